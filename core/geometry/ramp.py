"""A soft threshold."""

import numpy as np


def ramp(values: np.ndarray | np.floating | float, zero_at: float, one_at: float) -> np.ndarray:
    """A smooth step from 0 to 1. Unlike a hard threshold, it does not flicker over time."""
    share: np.ndarray = np.clip((values - zero_at) / (one_at - zero_at), 0, 1)
    return share * share * (3 - 2 * share)
