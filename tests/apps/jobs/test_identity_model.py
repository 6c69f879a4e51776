"""A lab's own morphable model: building it, its file, and its use as the prior."""

from dataclasses import replace

import numpy as np
import pytest

from mien.apps import build_model, reconstruct
from mien.apps.cli import main
from mien.apps.jobs.identity_model import MAX_FACES, load_model
from mien.apps.jobs.reconstruction.inputs import open_inputs
from mien.capture import Person, Simulation, arc_rig, simulate_take
from mien.capture.simulation.person import Anatomy
from mien.core import MienError, PerformanceFrame, Rigid
from mien.core.head.lab_model import aligned, face_shares, with_lab_prior
from mien.core.head.landmark_binding import landmark_binding
from mien.core.meshes.surface import lengths
from mien.core.performance.writer import PerformanceWriter
from mien.recon.fitting.constraints import Constraints
from mien.recon.landmarks.model_fit import mean_head_at, morphable_model, shape_prior


def write_performance(path, topology, neutral):
    sure = np.ones(len(neutral))
    with PerformanceWriter(path, topology, neutral) as writer:
        writer.append(PerformanceFrame(0, neutral, Rigid.identity(), np.zeros(52), sure, 1))
        texture = np.zeros((4, 4, 3), np.uint8)
        writer.finish(texture, inputs={}, settings={}, warnings=[], neutral_frame=0)
    return path


@pytest.fixture(scope="module")
def people(model):
    """Three members of the lab, and then four strangers."""
    return [Anatomy.of(model, Person(seed)).rig.neutral for seed in range(1, 8)]


@pytest.fixture(scope="module")
def members(tmp_path_factory, model, people):
    folder = tmp_path_factory.mktemp("lab")
    poses = [Rigid.from_vectors([0.1 * n, -0.2, n], [30, -9 * n, 4]) for n in range(3)]
    return [
        write_performance(folder / f"顔 {n}", model.topology, pose.apply(people[n]))
        for n, pose in enumerate(poses)
    ]


@pytest.fixture(scope="module")
def model_file(members):
    build_model(members, members[0].parent / "lab.model")
    return members[0].parent / "lab.model"


@pytest.fixture(scope="module")
def lab(model, model_file):
    return load_model(model_file, model.topology)


def test_all_components_give_back_each_whole_head_wherever_it_stood(model, people, lab):
    assert (len(lab.components), lab.face_count) == (2, 3)
    heads = np.stack([aligned(model, neutral) for neutral in people[:3]])
    amounts = np.einsum("nvd,kvd,v->nk", heads - lab.mean, lab.components, face_shares(model))
    assert np.abs(lab.mean + np.tensordot(amounts, lab.components, 1) - heads).max() < 0.01
    assert amounts.std(axis=0, ddof=1) == pytest.approx(lab.deviations_mm, rel=1e-3)
    assert lab.deviations_mm[0] > lab.deviations_mm[1]


def test_size_is_kept_and_a_blend_of_faces_adds_no_component(tmp_path, model):
    sizes = [
        write_performance(tmp_path / str(size), model.topology, size * model.mean)
        for size in (0.9, 1.0, 1.1)
    ]
    built = build_model(sizes, tmp_path / "sizes")
    assert len(built.components) == 1
    large = built.mean + built.deviations_mm[0] * built.components[0]
    assert abs(np.ptp(large[:, 0]) / np.ptp(built.mean[:, 0]) - 1) == pytest.approx(0.1, abs=1e-3)


def test_the_command_prints_the_variance_and_counts_no_face_twice(tmp_path, members, lab, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["model", "build", *map(str, [*members, members[1]]), "-o", str(tmp_path / "m")])
    out, err = capsys.readouterr()
    assert f"{lab.explained[0]:.1%}" in out.splitlines()[1]
    assert out.splitlines()[2].endswith("100.0%")
    assert "a model of 3 faces" in out
    assert f"Leaving out {members[1]}" in err


def test_a_model_is_replaced_only_when_asked(tmp_path, model, members, lab):
    (tmp_path / "m").write_text("precious")
    with pytest.raises(MienError, match="not a face model"):
        build_model(members, tmp_path / "m", overwrite=True)
    assert (tmp_path / "m").read_text() == "precious"
    (tmp_path / "m").unlink()
    build_model(members[:2], tmp_path / "m")
    with pytest.raises(MienError, match="--overwrite"):
        build_model(members, tmp_path / "m")
    build_model(members, tmp_path / "m", overwrite=True)
    assert load_model(tmp_path / "m", model.topology).digest == lab.digest


def test_unusable_performances_are_refused(tmp_path, model, people, members, moving_sheet):
    moved_twin = write_performance(tmp_path / "twin", model.topology, people[0])
    for performances, cause in [
        ([], "two or more different faces"),
        (members[0], "two or more different faces"),
        ([members[0], moved_twin], "two or more different faces"),
        ([*members, moving_sheet()], "顔 5 has another topology"),
        ([*members, tmp_path / "nobody"], "nobody does not exist"),
        (members * MAX_FACES, f"at most {MAX_FACES}"),
    ]:
        with pytest.raises(MienError, match=cause):
            build_model(performances, tmp_path / "m")
    assert not (tmp_path / "m").exists()


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("identity_model_version", lambda version: version + 1, "Upgrade Mien"),
        ("topology", lambda digest: digest[::-1], "another topology"),
        ("face_count", lambda count: count - 1, "fewer components than faces"),
        ("mean", lambda mean: mean[1:], "has shape"),
        ("mean", lambda mean: mean.astype(object), "plain arrays"),
        ("components", lambda components: components * np.nan, "not finite"),
        ("deviations_mm", lambda mm: -mm, "millimetres"),
        ("deviations_mm", lambda mm: 1000 * mm, "millimetres"),
    ],
)
def test_a_file_with_wrong_contents_is_refused(tmp_path, model, model_file, name, change, cause):
    with np.load(model_file) as arrays:
        np.savez(tmp_path / "m.npz", **{**arrays, name: change(arrays[name])})
    with pytest.raises(MienError, match=rf"m\.npz.*{cause}"):
        load_model(tmp_path / "m.npz", model.topology)


def test_damaged_and_foreign_files_are_refused(tmp_path, model, model_file):
    whole = model_file.read_bytes()
    (tmp_path / "cut").write_bytes(whole[:-500])
    (tmp_path / "rotten").write_bytes(whole[:9000] + b"rot" + whole[9003:])
    np.savez(tmp_path / "other.npz", version=1)
    causes = {"cut": "damaged", "rotten": "damaged", "other.npz": "something else", "no": "no such"}
    for name, cause in causes.items():
        with pytest.raises(MienError, match=f"{cause}.*mien model build"):
            load_model(tmp_path / name, model.topology)


def test_the_prior_keeps_the_template_and_leans_more_on_a_larger_lab(model, lab):
    few, many = with_lab_prior(model, lab), with_lab_prior(model, replace(lab, face_count=100))
    assert few is with_lab_prior(model, replace(lab))
    assert few.mean is model.mean
    from_lab = [lengths(one.usual_identity - lab.mean).mean() for one in (model, few, many)]
    assert from_lab[0] > from_lab[1] > from_lab[2] > 0


def fit_error_mm(model, neutral):
    """The face's mean error, once `model` is fitted to landmarks with 1 mm of noise."""
    anchors = landmark_binding().points
    seen = anchors.on(neutral) + np.random.default_rng(0).normal(size=(len(anchors), 3))
    landmarks = Constraints(anchors, seen, np.tile(np.eye(3), (len(anchors), 1, 1)))
    morphable, start = morphable_model(model), mean_head_at(model, Rigid.identity())
    fit = morphable.fit([landmarks], start, shape_prior(model, np.zeros(52)), [20, 10, 5, 3])
    fitted = fit.world_from_head.apply(morphable.shape(fit.coefficients))
    return lengths(fitted - neutral) @ face_shares(model)


def test_the_prior_helps_members_and_does_not_harm_strangers(model, people, lab):
    ratios = [
        fit_error_mm(with_lab_prior(model, lab), neutral) / fit_error_mm(model, neutral)
        for neutral in people
    ]
    assert max(ratios[:3]) < 0.7
    assert np.mean(ratios[3:]) < 1.03  # any one of them may gain or lose about 7%


@pytest.mark.usefixtures("geometry_only")
def test_a_reconstruction_uses_the_model_and_records_it(tmp_path, model_file, lab, monkeypatch):
    sitting = Simulation(arc_rig(2, (320, 240)), Person(1), "still", frames=1)
    take, fitted = simulate_take(tmp_path, sitting), []
    monkeypatch.setattr(
        "mien.recon.multiview.stereo_scan.morphable_model",
        lambda model: fitted.append(model) or morphable_model(model),
    )
    performance = reconstruct(take, tmp_path / "out", neutral=0, model=model_file)
    assert len(fitted[0].identities) == 120 + 3
    assert np.median(lengths(performance[0].vertices - sitting.true_vertices(0))) < 3

    assert performance.inputs["model_digest"] == lab.digest
    plain, with_model = (
        open_inputs(take, neutral=0, model=path).identity() for path in (None, model_file)
    )
    assert with_model == {**plain, "model_digest": lab.digest} != plain
