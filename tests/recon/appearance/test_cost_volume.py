import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from mien.recon.appearance.cost_volume import add_pair, regularised


@pytest.mark.parametrize("seed", range(3))
def test_a_pairs_costs_equal_plain_numpy(seed):
    random = np.random.default_rng(seed)
    pictures = random.normal(size=(2, 30, 40)).astype(np.float32)
    ends = random.uniform(0, 28, (2, 4, 5, 2, 2)).astype(np.float32)
    weights, costs = random.uniform(0.1, 1, (4, 5)).astype("f"), np.zeros((4, 5, 7), np.float32)
    add_pair(costs, weights, pictures[0], ends[0], pictures[1], ends[1])
    places = np.linspace(ends[..., 0, ::-1], ends[..., 1, ::-1], 7, axis=-2)
    first, second = (
        map_coordinates(picture, np.moveaxis(own, -1, 0), order=1)
        for picture, own in zip(pictures, places, strict=True)
    )
    assert np.allclose(costs, weights[..., None] * np.minimum(abs(first - second), 2), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_smoothed_a_gap_is_filled_and_a_step_stays(seed):
    true = np.where(np.arange(60) < 30, 6.3, 14.6) + np.zeros((40, 1))
    costs = np.minimum(np.abs(np.arange(21) - true[..., None]) / 3, 1)
    costs += np.random.default_rng(seed).normal(0, 0.3, costs.shape)
    costs[10:18, 8:16] = 0.5
    found = regularised(costs.astype(np.float32), np.full(true.shape, 0.3, np.float32), 10)
    assert np.abs(found - true).mean() < 0.5 < np.abs(costs.argmin(axis=2) - true).mean()
    assert np.abs(found - true)[10:18, 8:16].mean() < 1.5
    assert (found[:, 32] - found[:, 27]).mean() > 7
