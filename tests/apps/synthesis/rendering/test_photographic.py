from dataclasses import replace

import cv2
import numpy as np
import pytest

from mien.apps import Look, attenuate, morph, move_head, retime, set_gaze, transfer
from mien.apps.synthesis.editing.morphing import with_hair_of
from mien.apps.synthesis.reenactment.onto_video import VideoRenderer
from mien.apps.synthesis.rendering.photographic.openings import MouthView, Teeth
from mien.apps.synthesis.rendering.renderer import Renderer, Stage
from mien.apps.synthesis.rendering.white_balance import cast_gains
from mien.capture import arc_rig
from mien.capture.simulation import Label
from mien.core import Animation, MienError
from mien.core.appearance.appearance import Likeness
from mien.core.appearance.mouth import Mouth

pytestmark = pytest.mark.xdist_group("portrait")

LOOK = Look(style="photographic", size=256)
MOUTH, CHEEK, HAIR = [0, -70.0, 22], [32, -38.0, 12], [0, 118.0, -40]


@pytest.fixture(scope="module")
def laugh(portrait):
    return move_head(portrait, 0)


def drawn(animation, frame, look=LOOK, camera=None):
    renderer = Renderer(animation.face, look, animation[0], camera)
    return renderer.cutout(animation[frame]) / 1, renderer.warnings()


def around(point, face, look=LOOK, reach=5):
    stage = Stage(face, look, look.style == "photographic" and face.wearer is not None)
    x, y = stage.camera.project(stage.stage_from_head.apply(np.array(point))).astype(int)
    return np.s_[y - reach : y + reach, x - 2 * reach : x + 2 * reach]


def with_pictures(face, change, **others):
    person = replace(face.wearer, pictures=tuple(change(face.wearer.pictures)), **others)
    return replace(face, load_likeness=lambda: Likeness((person,)))


def tinted(face, gains):
    def change(pictures):
        return [replace(one, gains=one.gains * gains) for one in pictures]

    texture = cv2.transform(face.texture, np.diag(np.array(gains, float)))
    colours = (face.wearer.colours * gains).clip(0, 255).astype(np.uint8)
    return replace(with_pictures(face, change, colours=colours), load_texture=lambda: texture)


@pytest.mark.parametrize(("frame", "intensity"), [(12, 1), (12, 0.5), (15, 1)])
def test_a_camera_that_was_not_there_sees_the_person(sitter, portrait, psnr, frame, intensity):
    camera = arc_rig(5, (416, 400), span_mm=380)["cam3"]
    shown, warnings = drawn(attenuate(portrait, intensity), frame, camera=camera)
    true, labels = (
        one(frame, camera, intensity) for one in (sitter.true_image, sitter.true_labels)
    )
    is_drawn, is_person = shown[..., 3] > 128, labels != Label.BACKGROUND
    assert (is_drawn & is_person).sum() > 0.93 * (is_drawn | is_person).sum() and not warnings
    floors = {Label.SKIN: 26, Label.MOUTH: 17, Label.HAIR: 21, Label.GLASSES: 17, Label.SHIRT: 21}
    for label, floor in floors.items():
        is_skin = (labels == Label.SKIN) & (shown[..., 3] == 255)
        assert psnr(shown, true, (labels == label) & is_drawn, is_skin) > floor, label


def test_slow_motion_does_not_pop(laugh):
    slow = retime(attenuate(laugh, 0.8), speed=0.25)
    renderer = Renderer(slow.face, LOOK, slow[0])
    pictures = np.array([renderer.picture(slow[n])[80:200, 80:176] for n in range(16, 40)], float)
    steps = np.abs(np.diff(pictures, axis=0)).mean(axis=(1, 2, 3))
    assert 0 < steps.max() < 1.8 * np.median(steps)


def test_a_face_keeps_its_own_teeth_under_anothers_expression(laugh, act):
    stranger = act(3, {"mouthSmile": 0.6, "jawOpen": 0.3, "mouthUpperUp": 0.6}, turn_deg=0)

    def painted_blue(pictures):
        """Stock teeth come from the texture, which stays as it is."""
        return [replace(one, gains=np.array([0.2, 0.2, 1])) for one in pictures]

    shown, warnings = drawn(transfer(stranger, with_pictures(laugh.face, painted_blue)), 2)
    red, _, blue, _ = shown[around(MOUTH, laugh.face)].mean(axis=(0, 1))
    assert blue > 2 * red and not warnings


def test_a_mouth_that_never_opened_gets_stock_teeth_in_its_light_and_says_so(laugh):
    def at_rest(pictures):
        return [one for one in pictures if one.frame is pictures[0].frame]

    shut, place = with_pictures(laugh.face, at_rest), around(MOUTH, laugh.face)
    (white, warnings), (blue, _) = (
        drawn(transfer(laugh, k), 12) for k in (shut, tinted(shut, [0.5, 0.5, 1]))
    )
    assert warnings == ["The mouth never opened in the footage, so stock teeth are drawn."]
    assert white[place][..., 1].max() > 2 * white[place][..., 1].min() + 30
    assert blue[place][..., 0].max() == pytest.approx(white[place][..., 0].max() / 2, rel=0.15)
    assert drawn(transfer(laugh, shut), 0)[1] == []


def test_teeth_are_never_drawn_much_longer_than_they_were_filmed(laugh, act):
    snarl = transfer(act(3, {"mouthUpperUp": 1, "mouthLowerDown": 1}), laugh.face, intensity=2)[2]
    neutral, teeth = laugh.face.neutral, Teeth.of(laugh.face.neutral, laugh.face.likeness)
    mouth = Mouth.of(snarl.head_vertices, neutral)
    view = MouthView.of(mouth.upper_lip, np.array([0, 0, 900.0]), mouth, teeth)
    assert (mouth.uncovered_mm(mouth.edges_mm(teeth.edges_mm)) > teeth.longest_mm + 1).any()
    assert (mouth.uncovered_mm(view.edges_mm) < teeth.longest_mm + 0.01).all()


def test_the_hair_follows_another_heads_skin_and_the_hem_stays(laugh):
    proxy, shift = laugh.face.wearer.proxy, np.array([0, 4.0, 0])
    moves = proxy.around(laugh.face.neutral + shift).rest - proxy.rest
    assert np.allclose(moves[proxy.from_face_mm < 10], shift, atol=0.01)
    assert not moves[proxy.rest[:, 1] < -300].any()


def test_a_view_beyond_the_footage_warns_with_the_range(laugh):
    (warning,) = drawn(laugh, 0, LOOK.model_copy(update={"view": (85, 0)}))[1]
    assert "shown from yaw 8" in warning and "only from yaw -" in warning and "within" in warning


def test_the_gaze_moves_the_irises_and_nothing_far_from_them(laugh):
    look = LOOK.model_copy(update={"zoom": 2})
    left, right = (drawn(set_gaze(laugh, yaw), 0, look)[0][..., 1] for yaw in (15, -15))
    eye = around([31, -1, 12], laugh.face, look, 6)

    def iris_column(picture):
        return cv2.blur(picture[eye], (9, 9))[6].argmin()

    assert iris_column(left) > iris_column(right) + 5
    assert np.abs(left - right)[around(MOUTH, laugh.face, look)].max() < 3


def test_a_morph_mixes_faces_and_wears_the_hair_of_one_or_none(sitter, laugh, tmp_path):
    pale, dark = laugh.face, tinted(laugh.face, [0.4, 0.4, 0.4])
    own = drawn(laugh, 0)[0]
    for hair, share in (0, 1), (1, 0.4):
        mixed = transfer(laugh, morph([pale, dark], [0.5, 0.5], hair=hair))
        shown = drawn(mixed, 0)[0]
        for point, wanted in (CHEEK, 0.7), (HAIR, share):
            place = (*around(point, pale), 0)
            assert shown[place].mean() == pytest.approx(wanted * own[place].mean(), rel=0.08)
    assert np.abs(drawn(Animation.of(mixed.save(tmp_path / "mixed")), 0)[0] - shown).mean() < 0.2
    assert with_hair_of(mixed.face, pale).wearer is pale.wearer

    bare = transfer(laugh, morph([pale, dark], hair=None))
    crown = np.s_[:130, :, 3]
    hairy, bald = (
        drawn(k, 0, camera=sitter.cameras["cam1"])[0][crown].sum() for k in (mixed, bare)
    )
    assert bald < 0.9 * hairy
    with pytest.raises(MienError, match="from 0 to 1"):
        morph([pale, dark], hair=2)


def test_a_mixed_face_has_one_complexion_and_its_warnings_say_whose_footage(laugh):
    own = drawn(laugh, 0)[0]
    shown = drawn(transfer(laugh, morph([laugh.face, tinted(laugh.face, [0.4, 0.6, 0.8])])), 0)[0]
    for point in CHEEK, [0, 30.0, 14]:
        place = (*around(point, laugh.face, reach=3), slice(3))
        ratios = shown[place].mean(axis=(0, 1)) / own[place].mean(axis=(0, 1))
        assert ratios == pytest.approx([0.7, 0.8, 0.9], abs=0.06)
    shut = with_pictures(laugh.face, lambda all: [k for k in all if k.frame is all[0].frame])
    warnings = drawn(transfer(laugh, morph([laugh.face, shut])), 12)[1]
    assert warnings[-1].startswith("Person 2 of the mixed face: The mouth never opened")


def test_the_textured_head_stays_bare_but_has_the_persons_mouth(laugh):
    look = Look(size=256)
    shown = drawn(laugh, 12, look)[0]
    plain = drawn(replace(laugh, face=replace(laugh.face, load_likeness=lambda: None)), 12, look)[0]
    changes = np.abs(shown - plain)
    assert changes[around(MOUTH, laugh.face, look)].mean() > 5
    assert not changes[:70].any() and not changes[..., 3].max() > 8


def test_a_face_with_no_appearance_is_drawn_textured_and_says_so(act):
    (shown, warnings), (plain, _) = drawn(act(), 2), drawn(act(), 2, Look(size=256))
    assert (shown == plain).all() and "has no appearance" in warnings[0]


def test_a_colour_cast_is_taken_out_by_the_skin_or_by_a_grey(laugh):
    green, place = tinted(laugh.face, [0.8, 1, 0.65]), (*around(CHEEK, laugh.face), slice(3))

    def hue(face, setting):
        look = Look(style="photographic", size=256, white_balance=setting)
        red, green, blue = drawn(transfer(laugh, face), 0, look)[0][place].mean(axis=(0, 1))
        return np.log([red / green, blue / green])

    assert np.abs(hue(green, "none") - hue(laugh.face, "none")).min() > 0.2
    assert np.abs(hue(green, "auto") - hue(laugh.face, "auto")).max() < 0.1
    assert np.abs(hue(green, "#a0c882") - hue(laugh.face, "none")).max() < 0.02
    grey = replace(green, load_texture=lambda: np.full((8, 8, 3), 90, np.uint8))
    assert cast_gains(grey, "auto").tolist() == [1, 1, 1]
    with pytest.raises(MienError, match='"none", "auto"'):
        Look(white_balance="daylight")


def test_a_reenacted_video_closes_the_jaw_and_leaves_the_glasses(sitter, portrait, psnr):
    animation, image = Animation.of(portrait), sitter.images(12)["cam1"]
    renderer = VideoRenderer(animation.face, portrait.likeness, sitter.cameras["cam1"])
    shown = renderer.picture(image, animation[12], attenuate(animation, 0.2)[12])
    true, labels = (one(12, "cam1", 0.2) for one in (sitter.true_image, sitter.true_labels))
    is_skin, below_nose = labels == Label.SKIN, np.arange(400)[:, None] > 230
    before, after = (psnr(one, true, is_skin & below_nose, is_skin) for one in (image, shown))
    assert after > max(before + 4, 27)
    assert np.median(np.abs(shown / 1 - image)[labels == Label.GLASSES]) == 0
