"""Reenactment of the scanned actor. It stands here to share that actor."""

from dataclasses import replace

import av
import numpy as np
import pytest
from PIL import Image

from mien.apps import Look, make_stimuli, reenact
from mien.apps.cli import main
from mien.apps.jobs.reconstruction.job import reconstruct
from mien.apps.synthesis.reenactment.background import upright_camera
from mien.apps.synthesis.reenactment.live import LiveActor
from mien.apps.synthesis.reenactment.onto_actor import ActorRenderer
from mien.apps.synthesis.reenactment.retargeting import Amounts, expression_on
from mien.apps.synthesis.rendering.renderer import Renderer
from mien.capture import simulate_take
from mien.capture.simulation import Keyframe, Script
from mien.core import Animation, MienError, PerformanceFrame, Rigid, open_take
from mien.core.head.expressions import expression_weights
from mien.core.head.eyeball import gaze_of
from mien.core.head.model import load_head_model
from mien.core.performance.creases import SIDE
from mien.recon.actors.gaze_clip import eyes_from
from mien.recon.appearance.from_actor import likeness_of_actor
from mien.recon.footage import Footage
from mien.recon.live import LiveFrame

pytestmark = pytest.mark.xdist_group("rgbd_scan")

SMILE = {"mouthSmile": 0.7, "jawOpen": 0.3}
GLANCE = {"eyeLookOutLeft": 0.7, "eyeLookInRight": 0.7}


@pytest.fixture(scope="module")
def renderer(actor):
    return ActorRenderer(actor)


def acted(actor, moments):
    """Of pairs of an expression and a pose, with the torso moving as the head does."""

    def frame_at(index):
        weights, pose = expression_weights(moments[index][0]), moments[index][1]
        head = actor.rig(load_head_model()).pose(weights)
        return PerformanceFrame(
            index / 30, head, pose, weights, np.ones(len(head)), 1.0, None, Rigid.identity()
        )

    return Animation(actor.face, np.arange(len(moments)) / 30, frame_at)


def turned(degrees, axis=(0, 1, 0)):
    return Rigid.from_vectors(np.radians(degrees) * np.array(axis))


def pictures_of(video):
    return [next(iter(frame.images.values())) for frame in open_take(video).frames()]


def test_frames_that_are_no_keys_are_rendered_upright_and_like_the_footage(actor, swivel, tmp_path):
    left_out = [0, *sorted({*range(48)} - {*actor.sweep.keys.tolist()})[::5]]
    result = reenact(
        acted(actor, [({}, swivel.world_from_head(n)) for n in left_out]),
        tmp_path / "self.mp4",
        onto=actor,
    )
    shown, true = pictures_of(result.video), [swivel.images(n)["cam1"] for n in left_out]
    turns = min(
        range(4),
        key=lambda k: (
            np.inf
            if np.rot90(true[0], k).shape != shown[0].shape
            else np.abs(np.rot90(true[0], k) / 1 - shown[0]).mean()
        ),
    )
    assert turns % 2 == 1 and result.warnings == []
    assert (
        upright_camera(actor.face.wearer).camera_from_world.rotation[1]
        @ actor.face.wearer.home.rotation[:, 1]
        < -0.9
    )
    errors, unmoved = [], []
    for frame, picture, footage in zip(left_out[1:], shown[1:], true[1:], strict=True):
        is_person = ((depth := swivel.depth(frame, "cam1")) > 0) & (depth < 1000)
        errors.append(
            np.linalg.norm(np.rot90(picture, -turns) / 255 - footage / 255, axis=2)[
                is_person
            ].mean()
        )
        unmoved.append(np.linalg.norm(true[0] / 255 - footage / 255, axis=2)[is_person].mean())
    assert np.mean(errors) < min(0.05, np.mean(unmoved) / 2)
    with av.open(str(result.video)) as video:
        assert video.metadata["comment"].startswith("Synthetic")


def test_the_masks_hold_the_person_and_not_the_room(actor, swivel):
    for key in range(0, len(actor.sweep.keys), 6):
        mask, depth = actor.sweep.masks[key], swivel.depth(actor.sweep.keys[key], "cam1")
        is_person = np.array(Image.fromarray((depth > 0) & (depth < 1000)).resize(mask.shape[::-1]))
        assert (mask & is_person).sum() > 0.9 * (mask | is_person).sum()


def test_the_command_opens_the_mouth_swaps_the_room_and_warns_of_a_pose_beyond_the_scan(
    actor, tmp_path, capsys
):
    moments = [({}, turned(0)), (SMILE, turned(0)), ({}, turned(60, (1, 0, 0)))]
    acted(actor, moments).save(tmp_path / "moves")
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "reenact",
                str(tmp_path / "moves"),
                "--onto",
                str(actor.path),
                "--background",
                "#00ff00",
                "-o",
                str(tmp_path / "a.mp4"),
            ]
        )
    assert "but was filmed only from" in capsys.readouterr().err
    rest, smile, _ = pictures_of(tmp_path / "a.mp4")
    assert np.abs(rest[:8, :8] - np.array([0, 255, 0])).max() < 8
    column, row = (
        upright_camera(actor.face.wearer)
        .project(ActorRenderer(actor).home.apply(np.array([0.0, -72, 15])))
        .astype(int)
    )
    mouth = np.s_[row - 12 : row + 12, column - 12 : column + 12]
    assert smile[mouth].min(axis=2).min() < rest[mouth].min(axis=2).min() - 15


def test_each_part_of_the_movement_can_be_turned_off(actor, renderer):
    moments = (
        [({}, turned(0))] * 9
        + [(SMILE | GLANCE | {"eyeBlink": 1}, turned(20))]
        + [({}, turned(0))] * 9
    )
    source = acted(actor, moments)

    def shown(**amounts):
        frame = expression_on(actor.face, source, Amounts(**amounts))[9]
        nodding = replace(source[9], head_from_torso=turned(-8))
        posture = renderer.retargeter(source[0], Amounts(**amounts)).posture(nodding)
        torso, head = (np.degrees(one.rotation_vector[1]) for one in posture)
        jaw, blink = (
            frame.weights @ expression_weights({unit: 1}) for unit in ("jawOpen", "eyeBlinkLeft")
        )
        return np.array([jaw, blink, gaze_of(frame.weights)[0, 0], torso / 100, head / 100])

    whole = np.array([0.3, 1, 0.7, 0.12, 0.2])
    assert shown() == pytest.approx(whole, abs=0.02)
    assert shown(intensity=0) == pytest.approx([0, *whole[1:]], abs=0.02)
    assert shown(blinks=0, gaze=0.5) == pytest.approx([0.3, 0, 0.35, 0.12, 0.2], abs=0.02)
    assert shown(head=0)[3:] == pytest.approx([0.12, 0.12], abs=0.02)
    assert shown(torso=0)[3:] == pytest.approx([0, 0.08], abs=0.02)


def test_borrowed_creases_are_folds_and_no_more(actor, renderer):
    frame = acted(actor, [(SMILE, turned(0))])[0]
    retargeter = renderer.retargeter(frame, Amounts())

    def darkening(steps):
        creased = replace(frame, creases=np.full((SIDE, SIDE), steps, np.int8))
        return (
            renderer.picture(frame, retargeter) / 1 - renderer.picture(creased, retargeter)
        ).sum()

    assert darkening(90) == 0 < darkening(-20) < darkening(-40) == darkening(-120)


def test_a_gaze_clip_gives_the_persons_own_eyes(actor, swivel, tmp_path):
    keys = [Keyframe(0), Keyframe(0.04), Keyframe(0.17, GLANCE), Keyframe(0.2, GLANCE)]
    looking = replace(swivel, script=Script(keys), frames=7, swivel_deg=0, depth_cameras=())
    made = reconstruct(simulate_take(tmp_path, looking), tmp_path / "gaze", actor=actor.path)
    eyes, warnings = eyes_from(Footage.open(made))
    assert "never shut" in warnings[0]
    seeing = replace(actor, likeness=likeness_of_actor(replace(actor, eyes=eyes)))
    camera, pose = actor.sweep.camera, made[6].world_from_head
    column, row = camera.project(pose.translation).astype(int)
    around = np.s_[row - 40 : row + 40, column - 10 : column + 10, :3]
    true = looking.images(6)["cam1"][around]

    def missed(one, expression):
        frame = acted(one, [(expression, pose)])[0]
        shown = Renderer(one.face, Look(style="photographic"), frame, camera).picture(frame)
        return np.abs(shown[around] / 1 - true).mean()

    assert missed(seeing, GLANCE) < min(0.85 * missed(seeing, {}), missed(actor, GLANCE))


def test_a_scan_of_the_first_release_gets_its_appearance_when_it_is_drawn(actor, renderer):
    frame = acted(actor, [(SMILE, turned(0))])[0]
    retargeter = renderer.retargeter(frame, Amounts())
    pictures = [
        one.picture(frame, retargeter) / 1
        for one in (renderer, ActorRenderer(replace(actor, likeness=None)))
    ]
    assert np.abs(pictures[0] - pictures[1]).mean() < 0.2


def test_a_recipe_makes_photographic_stimuli_of_a_scanned_actor(actor, tmp_path):
    acted(actor, [({}, turned(0)), (SMILE, turned(0))]).save(tmp_path / "smile")
    tables = f"[performances]\nsmile = 'smile'\n[actors]\nann = '{actor.path}'\n"
    look = "[look]\nstyle = 'photographic'\nsize = 128\n"
    (tmp_path / "recipe.toml").write_text(f"faces = 'ann'\nviews = 20\n{tables}{look}", "utf-8")
    (row,) = make_stimuli(tmp_path / "recipe.toml", tmp_path / "set").rows
    still = Image.open(tmp_path / "set" / row["still"])
    (red, _, blue), jumper = np.array(still)[[64, -1], 64].astype(int)
    assert still.info["Comment"].startswith("Synthetic") and red > blue + 20
    assert jumper[2] > jumper[0] + 15 and "ann: The mouth never opened" in row["warnings"]


def test_live_pictures_follow_the_performer(actor):
    moves, camera = acted(actor, [({}, turned(0)), ({}, turned(25))]), actor.sweep.camera
    first, second = (
        LiveFrame(0, actor.sweep.key_image(0), camera, moves.face, frame) for frame in moves
    )
    live = LiveActor(actor)
    assert np.abs(live.picture(second, first) / 1 - live.picture(first, first)).mean() > 3
    assert np.abs(live.picture(second, second) / 1 - live.picture(first, first)).mean() < 0.1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mp4", {"has_keys": False}, "has no appearance"),
        ("a.gif", {}, "End the name in .mp4"),
        ("a.mp4", {"blinks": 2}, "from 0 to 1"),
        ("a.mp4", {"background": "room.png"}, "no picture"),
        ("a.mp4", {"background": "plaid"}, "#rrggbb"),
    ],
)
def test_what_cannot_be_done_is_named(actor, tmp_path, name, options, message):
    options = dict(options)
    onto = actor if options.pop("has_keys", True) else replace(actor, sweep=None, likeness=None)
    with pytest.raises(MienError, match=message):
        reenact(acted(actor, [({}, turned(0))]), tmp_path / name, onto=onto, **options)
    assert not [*tmp_path.iterdir()]
