from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes

from mien.apps import Look, attenuate, export, move_head, render, set_gaze
from mien.apps.synthesis.rendering.painter import cover
from mien.apps.synthesis.rendering.renderer import Renderer, Stage
from mien.apps.synthesis.rendering.skin import paint
from mien.core import MienError, open_take
from mien.core.head.eyeball import SIDES, eyeball_sphere
from mien.core.raster.rasteriser import project_mesh, rasterise
from mien.core.raster.render import orbit_camera, sample_texture

pytestmark = pytest.mark.xdist_group("animations")

GREEN = (0, 255, 0)


def picture(animation, frame, **look):
    return next(render(move_head(animation, 0), Look(**look), [frame])).astype(int)


def pixels_of(face, points, **look):
    stage = Stage(face, Look(**look), has_hair=False)
    return stage.camera.project(stage.stage_from_head.apply(points))


@pytest.mark.parametrize("yaw", [0, 35, -80])
def test_the_kernels_agree_with_the_plain_rasteriser(act, model, yaw):
    face, camera, ones = act().face, orbit_camera(yaw, span_mm=200), np.ones(len(model.mean))
    faces, (pixels, depths) = face.topology.faces, project_mesh(camera, face.neutral)
    plain = rasterise(camera, face.neutral, faces)
    triangles, depth = np.empty_like(plain.triangle), np.empty_like(plain.depth)
    cover(pixels, depths, faces, np.ones(len(faces), bool), triangles, depth)
    assert np.mean(triangles != plain.triangle) < 0.002

    painted = np.empty((*depth.shape, 4), np.uint8)
    paint(painted, plain.triangle, pixels, face.topology, face.texture, None, ones, ones)
    wrong = painted[..., :3] - sample_texture(plain, face.topology, face.texture).astype(int)
    assert np.median(np.abs(wrong[plain.covered])) <= 1
    assert np.abs(wrong[plain.covered].mean(axis=0)).max() < 0.2
    assert (painted[..., 3] == 255 * plain.covered).all()


@pytest.mark.parametrize("style", ["textured", "clay"])
@pytest.mark.parametrize("view", [0, 30, (-45, 20)])
def test_the_head_has_no_holes_and_a_soft_edge(act, style, view):
    wide = act(units={"jawOpen": 0.8, "eyeWide": 1})
    frame = wide[2]
    look = Look(style=style, view=view, size=256)
    opacity = Renderer(wide.face, look, frame).cutout(frame)[:200, :, 3]
    assert (binary_fill_holes(opacity == 255) == (opacity == 255)).all()
    assert len(np.unique(opacity[:100])) >= 4


def test_everyones_eyes_land_on_the_same_pixels(act, model):
    places = []
    for seed in (1, 2, 3):
        face = act(seed).face
        eyes = [eyeball_sphere(face.neutral[model.topology.part(f"{s}_eye")])[0] for s in SIDES]
        places.append(pixels_of(face, np.array(eyes), view=25))
    assert np.ptp(places, axis=0).max() < 0.01


def test_the_mouth_is_dark_and_teeth_do_not_graze_through_the_lips(act, model):
    gaping = act(units={"jawOpen": 0.7})
    (x, y), (_, cheek) = pixels_of(gaping.face, np.array([[0, -80.0, 20], [0, 30, 20]])).astype(int)
    shown = picture(gaping, 2)
    assert shown[y, x].mean() < 0.35 * shown[cheek, x].mean()

    rest, teeth = gaping[0], model.topology.part("upper_teeth")
    pushed = rest.head_vertices.copy()
    pushed[teeth, 2] += 9
    bucked = replace(gaping, frame_at=lambda n: replace(rest, head_vertices=pushed))
    assert (np.abs(picture(bucked, 0) - picture(gaping, 0)).max(axis=2) > 40).sum() < 150


def test_creases_fade_with_the_intensity(act):
    def darkening(intensity):
        faded = attenuate(act(), intensity)
        return (picture(faded, 2, creases=False) - picture(faded, 2)).sum()

    assert darkening(0) == 0
    assert darkening(0.5) == pytest.approx(0.55 * darkening(1), rel=0.1)


def test_gaze_light_mask_and_flip_each_show(act):
    still = act(course=[0])
    plain = picture(still, 0, background=GREEN)
    changed = np.argwhere((picture(set_gaze(still, 25), 0, background=GREEN) != plain).any(axis=2))
    assert np.ptp(changed[:, 0]) < 130 < np.ptp(changed[:, 1])
    assert (picture(still, 0, background=GREEN, flip=True) == plain[:, ::-1]).all()
    from_left = picture(still, 0, light=60, style="clay", background="black")
    assert from_left[:, 256:].sum() > 1.3 * from_left[:, :256].sum()
    masked = picture(still, 0, background=GREEN, mask="oval")
    assert (masked[80, 256] == GREEN).all() and (plain[80, 256] != GREEN).any()
    assert (masked[200:350, 200:310] == plain[200:350, 200:310]).all()


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ({"size": 511}, "multiple of 2"),
        ({"colour": 1}, "no such key"),
        ({"background": "x"}, "#rr"),
    ],
)
def test_a_look_that_cannot_be_drawn_is_explained(look, message):
    with pytest.raises(MienError, match=message):
        Look(**look)


def test_an_exported_video_has_a_constant_rate_despite_a_gap(act, tmp_path):
    gapped = replace(act(), times=np.array([0, 1, 2, 4]) / 30)
    video = open_take(export(gapped, tmp_path / "clip.mp4"))
    assert video.times == pytest.approx(np.arange(5) / 30, abs=1e-3)
    assert video.frame(2).images["clip"][360, 360].std() > 10  # skin, not the grey behind it
