from dataclasses import replace

import cv2
import numpy as np
import pytest

from mien.calib import calibrate_lens
from mien.calib.assessment import assess
from mien.calib.homography import apply_homography, fit_homography
from mien.calib.solving.bundle_adjustment import Bundle, Observations, Sight
from mien.calib.solving.projection import CAMERA, UNKNOWNS, normal_equations
from mien.calib.solving.rig import solve_rig
from mien.calib.solving.zhang import closed_form
from mien.calib.verdict import judge
from mien.calib.views import MOST_MOMENTS, select_views
from mien.capture import arc_rig
from mien.core import Camera, MienError, Rigid


def focal_errors(fit, film):
    return np.array(
        [fit.cameras[name].focal_px / true.focal_px - 1 for name, true in film.cameras.items()]
    )


def baselines_mm(cameras):
    first, *others = cameras.values()
    return np.array([np.linalg.norm(other.position - first.position) for other in others])


@pytest.mark.parametrize("fisheye", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_analytic_jacobian_agrees_with_finite_differences(seed, fisheye):
    random = np.random.default_rng(seed)
    lens = np.r_[900, 880, 320, 250, random.normal(0, [0.2, 0.1, 0.01, 0.01, 0.1])]
    poses = [Rigid.from_vectors(random.normal(0, 0.3, 3), [9, -20, z]).matrix for z in (200, 300)]
    bundle = Bundle(
        np.array([[640, 480]]), lens[None], poses[0][None], poses[1][None], np.array([fisheye])
    )
    seen = Observations.of(
        [Sight(0, 0, random.normal(0, 80, (30, 2)), random.normal(300, 50, (30, 2)))]
    )
    local = (np.pad(seen.points, ((0, 0), (0, 1))) @ poses[1][:3, :3].T) + poses[1][:3, 3]
    assert bundle.residuals(seen) == pytest.approx(
        seen.pixels - bundle.camera(0, "").project(local)
    )

    def residuals(step):
        return bundle.stepped(step[None, :CAMERA], step[None, CAMERA:]).residuals(seen).ravel()

    jacobian = np.array([residuals(-h) - residuals(h) for h in 1e-6 * np.eye(UNKNOWNS)]).T / 2e-6
    normal, pull = normal_equations(*bundle.seen_by(seen), seen.pixels, seen.weights)
    scales = np.linalg.norm(jacobian, axis=0) + 1e-12
    assert np.abs((normal[0] - jacobian.T @ jacobian) / scales / scales[:, None]).max() < 1e-6
    assert pull[0] == pytest.approx(jacobian.T @ bundle.residuals(seen).ravel(), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_form_is_exact_without_noise_or_distortion(board_filming, seed):
    camera = replace(arc_rig(3, seed=seed)["cam1"], distortions=np.zeros(5))
    film = board_filming(cameras={"cam1": camera}, poses=4, seed=seed)
    homographies = np.array(
        [fit_homography(film.board.corners, film.pixels("cam1", n)) for n in range(4)]
    )
    assert apply_homography(homographies[2], film.board.corners) == pytest.approx(
        film.pixels("cam1", 2)
    )
    assert closed_form(homographies, camera.size) == pytest.approx(
        camera.matrix[[0, 1, 0, 1], [0, 1, 2, 2]]
    )


@pytest.mark.parametrize("seed", range(3))
def test_one_lens_agrees_with_opencv(board_filming, seed):
    film = board_filming(cameras={"cam1": arc_rig(3, seed=seed)["cam1"]}, poses=15, seed=seed)
    views = film.views(seed=seed)
    points, pixels = [film.board.corners[view.corners] for view in views], [v.pixels for v in views]
    ours = calibrate_lens(points, pixels, (640, 480), terms=4)
    solid = [np.pad(one, ((0, 0), (0, 1))).astype(np.float32) for one in points]
    single = [one.astype(np.float32) for one in pixels]
    _, matrix, terms, *_ = cv2.calibrateCamera(
        solid, single, (640, 480), None, None, flags=cv2.CALIB_FIX_K3
    )
    assert np.abs(ours.matrix - matrix).max() < 0.1
    assert np.abs(ours.distortions - terms.ravel())[[0, 2, 3]].max() < 5e-4


def test_a_rig_is_recovered_despite_wild_corners_and_a_view_of_another_moment(board_filming):
    film = board_filming()
    views = film.views()
    for view in views[::7]:
        view.pixels[3] += 9
    views[10] = replace(views[10], pixels=film.pixels(views[10].camera, 20)[views[10].corners])
    fit = solve_rig(views, film.board, film.sizes)
    assert len(fit.strays) == 1
    assert np.abs(focal_errors(fit, film)).max() < 0.002
    assert baselines_mm(fit.cameras) == pytest.approx(baselines_mm(film.cameras), rel=0.002)


def test_the_stated_uncertainty_matches_the_real_errors(board_filming):
    film, scores = board_filming(cameras=arc_rig(2), poses=20), []
    for seed in range(8):
        fit = solve_rig(film.views(0.2, seed=seed), film.board, film.sizes, terms=4)
        scores += list(focal_errors(fit, film) / [one.focal_sigma for one in assess(fit).cameras])
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_moving_board_before_cameras_out_of_step_does_not_bend_the_lenses(board_filming):
    film = board_filming(cameras=arc_rig(3))
    fit = solve_rig(film.views(0.04, slip_mm=0.8), film.board, film.sizes)
    assert np.abs(focal_errors(fit, film)).max() < 0.002
    assert "out of step" in judge(fit, assess(fit)).advice[0]


@pytest.mark.parametrize("spec", ["checker:8x6:25", "checker:7x7:25"])
def test_a_checkerboard_may_be_numbered_from_any_end(board_filming, spec):
    film, random = (
        board_filming(spec, cameras=arc_rig(4, rolls_deg=[0, 180, 90, 0]), poses=14),
        np.random.default_rng(1),
    )
    turns = film.board.symmetries
    views = [
        replace(v, corners=turns[random.integers(len(turns))][v.corners]) for v in film.views()
    ]
    fit = solve_rig(views, film.board, film.sizes)
    assert fit.renumbered > 5
    assert assess(fit).rms_px < 0.15
    assert baselines_mm(fit.cameras) == pytest.approx(baselines_mm(film.cameras), rel=0.005)


def test_thin_footage_gets_a_tame_lens_and_a_wide_one_gets_its_terms(board_filming):
    thin = board_filming("checker:6x5:10", cameras=arc_rig(2), poses=6)
    thin.simulation._waypoints[:, 3:5] *= 0.3
    fit = solve_rig(thin.views(0.25), thin.board, thin.sizes)
    assert fit.terms.max() <= 2
    assert not any(map(fit.bundle.folds_over, range(2)))
    assert judge(fit, assess(fit)).grade != "good"

    bent = np.array([-0.3, 0.2, 0.004, -0.003, 0])
    rig = arc_rig(2, distance_mm=320, span_mm=300)
    wide = board_filming(
        cameras={name: replace(one, distortions=bent) for name, one in rig.items()}
    )
    assert solve_rig(wide.views(), wide.board, wide.sizes).terms.min() >= 4


def fisheye_rig(focal_px, seed=0):
    """Two fisheyes, near enough for the board to fill them, and an ordinary lens further off."""
    rig, terms = arc_rig(3, seed=seed), np.array([-0.03, 0.01, -0.004, 0])
    for name in "cam0", "cam2":
        matrix, pose = rig[name].matrix.copy(), rig[name].camera_from_world
        matrix[[0, 1], [0, 1]] = focal_px
        nearer = Rigid(pose.rotation, pose.translation - [0, 0, 460])
        rig[name] = Camera(name, rig[name].size, matrix, terms, nearer, fisheye=True)
    return rig


@pytest.mark.parametrize(("focal_px", "seed"), [(230, 0), (280, 1), (340, 2)])
def test_fisheyes_are_told_from_ordinary_lenses_and_fitted(board_filming, focal_px, seed):
    film = board_filming(cameras=fisheye_rig(focal_px, seed), seed=seed)
    fit = solve_rig(film.views(), film.board, film.sizes)
    assert [one.fisheye for one in fit.cameras.values()] == [True, False, True]
    assert np.abs(focal_errors(fit, film)).max() < 0.003 and assess(fit).rms_px < 0.16
    assert baselines_mm(fit.cameras) == pytest.approx(baselines_mm(film.cameras), rel=0.003)
    assert not solve_rig(film.views(), film.board, film.sizes, fisheye=False).bundle.fisheyes.any()


def test_known_lenses_of_any_model_are_kept(board_filming):
    rig = arc_rig(3)
    rig["cam1"] = replace(rig["cam1"], distortions=np.array([0.1, 0, 0, 0]), fisheye=True)
    film = board_filming(cameras=rig, poses=12)
    fit = solve_rig(film.views(), film.board, film.sizes, {"cam1": rig["cam1"]})
    assert fit.cameras["cam1"].fisheye
    assert (fit.cameras["cam1"].matrix == rig["cam1"].matrix).all()
    assert baselines_mm(fit.cameras) == pytest.approx(baselines_mm(rig), rel=0.003)


def test_footage_that_cannot_give_a_rig_says_what_to_film(board_filming):
    flat = board_filming(cameras=arc_rig(2), tilting=0)
    with pytest.raises(MienError, match="never tilted"):
        solve_rig(flat.views(), flat.board, flat.sizes)
    film = board_filming(cameras=arc_rig(3))
    apart = [view for view in film.views() if (view.camera == "cam2") == (view.moment < 12)]
    with pytest.raises(MienError, match=r"'cam2' never saw the board at the same moment as 'cam0'"):
        solve_rig(apart, film.board, film.sizes)
    with pytest.raises(MienError, match="'cam1' never saw the board"):
        solve_rig([view for view in apart if view.camera != "cam1"], film.board, film.sizes)


def test_selection_prefers_sharp_still_and_rare_views(board_filming):
    film = board_filming(cameras=arc_rig(2), poses=40, frames_per_pose=3)
    views = [replace(v, blur_px=1.0, speed_px_s=300.0 * (v.moment % 3 == 0)) for v in film.views()]
    views[7] = replace(views[7], blur_px=4.0)
    chosen = select_views(views, film.board, film.sizes)
    kept = {view.moment for view in chosen}
    assert len(kept) == MOST_MOMENTS
    assert views[7] not in chosen
    assert np.mean([moment % 3 == 0 for moment in {v.moment for v in views} - kept]) > 0.8
