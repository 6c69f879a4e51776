import cv2
import numpy as np
import pytest

from mien.recon.appearance.matting import matte

HAIR, RADII = np.array([90, 60, 40]), np.hypot(*(np.indices((240, 240)) - 120))


def filmed(opacity, room):
    noise = np.random.default_rng(0).normal(0, 1.5, (*opacity.shape, 3))
    mixed = opacity[..., None] * HAIR + (1 - opacity[..., None]) * room
    return np.clip(mixed + noise, 0, 255).astype(np.uint8)


def belief(radius):
    return cv2.resize(np.clip((radius - RADII) / 6 + 0.5, 0, 1), (120, 120)).astype(np.float32)


@pytest.mark.parametrize("room", [(40, 170, 230), (200, 200, 190)])
@pytest.mark.parametrize("believed", [66, 70, 74])
def test_a_soft_edge_is_found_and_keeps_none_of_the_rooms_colour(room, believed):
    true = np.clip((70 - RADII) / 4 + 0.5, 0, 1)
    rgba = matte(filmed(true, room), belief(believed), 1.0)
    assert np.abs(rgba[..., 3] / 255 - true)[np.abs(RADII - 70) < 10].mean() < 0.05
    assert np.abs(rgba[rgba[..., 3] > 50, :3] - HAIR).mean(axis=0).max() < 4


@pytest.mark.parametrize(("is_cluttered", "is_kept"), [(False, True), (True, False)])
def test_a_loose_strand_is_kept_before_a_plain_wall_but_not_among_furniture(is_cluttered, is_kept):
    opacity, room = 1.0 * (RADII < 70), np.full((240, 240, 3), 200)
    opacity[120, 190:197] = 1
    if is_cluttered:
        room[::8], room[1::8] = 30, 30
    assert (matte(filmed(opacity, room), belief(70), 1.0)[120, 195, 3] > 128) == is_kept


@pytest.mark.parametrize("level", [0, 1])
def test_a_picture_that_is_all_person_or_all_room_stays_as_it_is(level):
    image = filmed(1.0 * (RADII < 70), 200)
    rgba = matte(image, np.full((120, 120), level, np.float32), 1.0)
    assert (rgba[..., :3] == image).all() and (rgba[..., 3] == 255 * level).all()


def test_a_brow_of_the_walls_colour_is_no_hole_and_a_far_door_is_no_person():
    opacity = 1.0 * (RADII < 70)
    opacity[112:120, 100:130], opacity[:, 225:] = 0, 1
    rgba = matte(filmed(opacity, 200), belief(70), 1.0)
    assert rgba[112:120, 100:130, 3].min() == 255 and rgba[:, 225:, 3].max() == 0


def test_hair_as_dark_as_a_grained_wall_keeps_a_smooth_outline():
    grain = cv2.GaussianBlur(np.random.default_rng(1).normal(0, 50, (240, 240)), None, 2)
    image = filmed(1.0 * (RADII < 70), HAIR + 10 + grain[..., None])
    opacity = matte(image, belief(70), 1.0)[..., 3]
    assert opacity[RADII < 66].min() > 240 and opacity[RADII > 74].max() < 15
