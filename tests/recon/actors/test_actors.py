import json
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import trimesh
from pygltflib import GLTF2

from mien.apps import export, make_actor, make_stimuli, reconstruct, transfer
from mien.core import EXPRESSION_NAMES, Actor, Animation, Face, MienError, PerformanceFrame, Rigid
from mien.core.head.expressions import expression_weights
from mien.core.head.rig import HeadRig
from mien.core.head.rims import lid_seam

pytestmark = pytest.mark.xdist_group("rgbd_scan")

VALIDATOR = Path(__file__).parents[3] / "build/node/node_modules/gltf-validator"


def turn_errors_deg(matrices, frames, swivel):
    true = [swivel.world_from_head(frame) for frame in frames]
    drifts = [t.inverse() @ Rigid.from_matrix(m) for t, m in zip(true, matrices, strict=True)]
    return np.degrees(
        [np.linalg.norm((drifts[0].inverse() @ one).rotation_vector) for one in drifts]
    )


def test_a_swivel_scan_gives_the_persons_head_and_every_pose(actor, swivel, off_skin_mm, model):
    true, found = swivel.true_vertices(0), actor.world_from_head.apply(actor.neutral)
    assert np.median(off_skin_mm(true, found)) < 0.4 and actor.warnings == ()
    assert np.linalg.norm(found - true, axis=1)[model.regions["face"] > 0.9].mean() < 3
    sweep = actor.sweep
    assert sweep.frames.tolist() == [*range(48)]
    assert turn_errors_deg(sweep.world_from_head, sweep.frames, swivel).max() < 1
    assert turn_errors_deg(sweep.world_from_torso, sweep.frames, swivel).max() < 2
    assert len(sweep.keys) > 15 and sweep.key_image(3).shape == (320, 400, 3)


def test_the_bust_holds_no_wall_and_follows_the_torso_as_the_face_follows_the_head(actor, model):
    bust, skeleton = actor.bust, actor.skeleton
    assert np.ptp(bust.vertices[:, 0]) > 200 and bust.vertices[:, 2].min() > -260
    assert bust.weights[bust.vertices[:, 1] < -180, 0].min() > 0.8
    assert skeleton.weights[model.mean[:, 1] > 0, 2].min() > 0.95
    assert bust.weights.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.diff(skeleton.joints[:, 1]).min() > 50 and np.abs(skeleton.joints[:, 0]).max() < 15


def test_blendshapes_are_like_the_templates_and_a_blink_closes(actor, model):
    for unit in map(EXPRESSION_NAMES.index, ("jawOpen", "mouthSmileLeft", "browInnerUp")):
        own, usual = actor.blendshapes[unit], model.expressions[unit]
        assert 0 < np.linalg.norm(own - usual) < 0.3 * np.linalg.norm(usual)
    shut = actor.rig(model).pose(expression_weights({"eyeBlink": 1}))
    assert lid_seam(model, "left").gap_mm(shut).max() < 0.3


@pytest.mark.usefixtures("geometry_only")
def test_frames_that_are_lost_are_named_and_left_out(actor, scan, swivel, tmp_path, off_skin_mm):
    take = Path(shutil.copytree(scan, tmp_path / "take"))
    files = sorted((take / "depth/cam1").iterdir())
    for frame in (6, 7, 8):
        bent = cv2.imread(files[frame], -1) + (25 + 25 * np.sin(np.arange(400) / 9)).astype(
            np.uint16
        )
        cv2.imwrite(files[frame], bent * np.uint16(frame != 8))
    made = make_actor(take, tmp_path / "actor", frames=slice(0, 20))
    assert "lost in frames 6 to 8" in made.warnings[0] and "person's left" in made.warnings[1]
    assert made.sweep.frames.tolist() == [*range(6), *range(9, 20)]
    assert (
        np.median(off_skin_mm(swivel.true_vertices(0), made.world_from_head.apply(made.neutral)))
        < 0.6
    )


def test_a_scanned_actor_serves_a_take_with_depth(actor, scan, swivel, tmp_path, off_skin_mm):
    result = reconstruct(scan, tmp_path / "out", actor=actor.path, frames=slice(5))
    assert np.array_equal(result.neutral, actor.neutral)
    assert [text for text in result.warnings if "is small" not in text] == []  # 400 pixels are few
    assert np.median(off_skin_mm(swivel.true_vertices(4), result[4].vertices)) < 0.5
    assert turn_errors_deg(result.world_from_head, range(5), swivel).max() < 2


def test_an_actor_exports_posed_and_with_its_bust(actor, tmp_path):
    meshes = np.load(export(actor.path, tmp_path / "a.npz"))
    both = np.vstack([actor.neutral, actor.bust.vertices])
    assert meshes["vertices"][0] == pytest.approx(actor.world_from_head.apply(both), abs=0.01)
    assert meshes["faces"].max() == len(both) - 1
    read = trimesh.load(export(actor, tmp_path / "a.obj"), process=False)
    lowest = read.visual.to_color().vertex_colors[read.vertices[:, 1].argsort()][:, :3]
    assert len(read.faces) == len(meshes["faces"]) and lowest.std() > 5


def test_its_glb_has_a_skeleton_and_named_targets_and_is_valid(actor, tmp_path):
    path = export(actor.path, tmp_path / "a.glb")
    file = GLTF2().load(path)
    assert [file.nodes[joint].name for joint in file.skins[0].joints] == ["torso", "neck", "head"]
    face, bust = file.meshes
    assert tuple(face.extras["targetNames"]) == tuple(EXPRESSION_NAMES) and bust.name == "bust"
    jaw = file.accessors[face.primitives[0].targets[EXPRESSION_NAMES.index("jawOpen")]["POSITION"]]
    assert -0.06 < jaw.min[1] < -0.015
    if not (shutil.which("node") and VALIDATOR.is_dir()):
        pytest.skip("needs node and gltf-validator, which `make test` installs with npm")
    script = (
        "require(process.argv[1]).validateBytes(require('fs').readFileSync(process.argv[2]))"
        ".then(report => console.log(JSON.stringify(report.issues)))"
    )
    issues = json.loads(subprocess.check_output(["node", "-e", script, VALIDATOR, path]))
    assert (issues["numErrors"], issues["numWarnings"]) == (0, 0), issues["messages"][:3]


@pytest.fixture(scope="module")
def lopsided(model, tmp_path_factory):
    """A performance whose smile goes further than the unit does, and the mesh at its height."""
    rig, smile = HeadRig.for_person(model, model.mean), expression_weights({"mouthSmileLeft": 1})
    extra = 0.4 * np.tensordot(smile, model.expressions, 1)[:, ::-1].astype(np.float32)

    def frame_at(n):
        head = rig.pose(n / 4 * smile) + n / 4 * extra
        return PerformanceFrame(
            n / 30, head, Rigid.identity(), n / 4 * smile, np.ones(len(head)), 1
        )

    face = Face("mean", model.topology, rig.neutral, lambda: np.full((64, 64, 3), 150, np.uint8))
    path = tmp_path_factory.mktemp("lopsided") / "smile"
    return Animation(face, np.arange(5) / 30, frame_at).save(path)


def test_a_performances_actor_learns_the_expressions_that_were_made(lopsided, model, tmp_path):
    made, apex = make_actor(lopsided, tmp_path / "actor"), lopsided[4]
    misses = [
        np.linalg.norm(rig.pose(apex.weights) - apex.head_vertices, axis=1).max()
        for rig in (HeadRig.for_person(model, made.neutral), made.rig(model))
    ]
    assert misses[1] < 0.15 * misses[0] and made.bust is None and made.sweep is None
    unmade = EXPRESSION_NAMES.index("browDownLeft")
    assert made.blendshapes[unmade] == pytest.approx(model.expressions[unmade], abs=0.02)
    with pytest.raises(MienError, match="already exists"):
        make_actor(lopsided, made.path)
    with pytest.raises(MienError, match="is not an actor, so it is kept"):
        make_actor(lopsided, lopsided.path, overwrite=True)


def test_transfer_and_stimuli_take_an_actor_as_the_face(actor, lopsided, tmp_path):
    moved = transfer(lopsided, actor.path)
    assert moved[0].head_vertices == pytest.approx(actor.neutral, abs=0.05)
    assert np.abs(moved[4].head_vertices - actor.neutral).max() > 3
    (tmp_path / "recipe.toml").write_text(
        f"intensities = [1]\nfaces = ['own', 'cleo', 'mix']\n"
        f"[performances]\nsmile = '{lopsided.path}'\n"
        f"[actors]\ncleo = '{actor.path}'\n"
        f"[morphs]\nmix = {{ cleo = 0.5, smile = 0.5 }}\n[look]\nsize = 64",
        encoding="utf-8",
    )
    make_stimuli(tmp_path / "recipe.toml", tmp_path / "set")
    assert len({path.read_bytes() for path in (tmp_path / "set").rglob("*.mp4")}) == 3


@pytest.mark.parametrize("file", ["arrays.npz", "texture.png", "keyframes/002.jpg", "actor.json"])
def test_a_damaged_actor_names_its_file(actor, tmp_path, file):
    copy = Path(shutil.copytree(actor.path, tmp_path / "actor"))
    (copy / file).write_bytes((copy / file).read_bytes()[:-9])
    with pytest.raises(MienError, match=f"damaged: {file}"):
        Actor.open(copy)


def test_without_the_extra_the_error_says_how_to_get_it(scan, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(MienError, match=r"needs open3d.*\[rgbd\]"):
        make_actor(scan, tmp_path / "actor")
