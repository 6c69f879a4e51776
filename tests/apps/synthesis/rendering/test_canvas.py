import numpy as np
import pytest

from mien.apps.synthesis.rendering.photographic.canvas import COLUMNS, Canvas, Layer
from mien.apps.synthesis.rendering.photographic.selection import nearest_shares
from mien.core.images import looked_up, pixel_grid

CORNERS = np.array([[9.6, 9.6], [49.4, 9.6], [49.4, 39.4], [9.6, 39.4]], np.float32)
FACES = np.array([[0, 2, 1], [0, 3, 2]], np.int32)


def square(fringe_px):
    return Canvas(
        CORNERS, np.full(4, 500, np.float32), FACES, np.ones(2, bool), (60, 50), fringe_px
    )


def layer(picture, linear, shift, weight, reach_px=0, gain=1):
    values = np.empty((4, COLUMNS), np.float32)
    values[:] = weight, 0, 0, 0, 0, reach_px, gain
    values[:, 1:3] = values[:, 3:5] = CORNERS @ linear.T + shift
    return Layer(picture, values, linear.astype(np.float32))


@pytest.mark.parametrize("seed", range(4))
def test_two_warped_layers_equal_plain_numpy(seed):
    random, canvas, colours, opacity, says = np.random.default_rng(seed), square(0), 0, 0, 0
    for weight, gain in (0.3, 1.0), (0.7, 0.8):
        picture = random.integers(0, 256, (90, 90, 4), np.uint8)
        linear, shift = np.eye(2) + random.normal(0, 0.1, (2, 2)), random.uniform(10, 20, 2)
        canvas.add(layer(picture, linear, shift, weight, gain=gain))
        seen = looked_up(picture.astype("f"), (pixel_grid((50, 60)) @ linear.T + shift).astype("f"))
        say = weight * (seen[..., 3:] / 255 + 0.02)
        colours, says = colours + say * gain * seen[..., :3], says + say
        opacity = opacity + weight * seen[..., 3:] / 255
    plain, drawn = np.dstack([colours / says * opacity, 255 * opacity]), canvas.cutout()
    assert np.abs(drawn - plain)[10:40, 10:50].mean() < 2 and not drawn[:10].any()


def test_loose_hair_is_drawn_beyond_the_mesh_as_far_as_a_key_may_reach():
    picture = np.zeros((50, 60, 4), np.uint8)
    picture[25], picture[10:40, 10:50] = 255, 255
    for reach_px, columns in (8, range(2, 7)), (0, range(9, 11)):
        canvas = square(10)
        canvas.add(layer(picture, np.eye(2), 0, 1, reach_px))
        is_drawn = canvas.cutout()[..., 3] > 128
        assert is_drawn[25].argmax() in columns and is_drawn[20].argmax() == 10


def test_the_keys_shares_change_without_a_jump():
    keys, places = np.array([0.0, 1, 3, 4, 4.5, 9])[:, None], np.linspace(-1, 10, 2201)
    squares = (keys - places) ** 2 + 0.3**2
    shares = nearest_shares((squares.min(axis=0) / squares) ** 2)
    assert np.allclose(shares.sum(axis=0), 1) and np.abs(np.diff(shares)).max() < 0.02
    assert shares[2, places.searchsorted(3)] == 1
