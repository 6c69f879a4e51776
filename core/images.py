"""Sampling and inpainting images, whose edges repeat.

Places are float32, given as one array (H, W, 2), or as their columns and their rows.
"""

from functools import lru_cache

import cv2
import numpy as np

_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32) / 4
_SWEEPS = 16


def grey_of(picture: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)


def looked_up(image: np.ndarray, places: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """Bilinear, which never overshoots."""
    return cv2.remap(image, places, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def resampled(image: np.ndarray, places: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """Bicubic, which keeps fine detail."""
    return cv2.remap(image, places, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


@lru_cache(maxsize=4)
def pixel_grid(shape: tuple[int, ...]) -> np.ndarray:
    """(H, W, 2) each pixel's own column and row."""
    return np.stack([*np.indices(shape, np.float32)[::-1]], axis=-1)


def read_at(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """`looked_up` for any number of pixels (..., 2)."""
    count = pixels.size // 2
    rows = np.zeros((count // 256 + 1, 256, 2), np.float32)
    pixels.reshape(-1).clip(-1e4, 1e4, out=rows.reshape(-1)[: 2 * count])
    values = looked_up(image, cv2.patchNaNs(rows)).reshape(-1, *image.shape[2:])
    return values[:count].reshape(*pixels.shape[:-1], *image.shape[2:])


def inside_by(pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """How far pixels (..., 2) are from an image's nearest edge; negative outside it."""
    x, y = pixels[..., 0], pixels[..., 1]
    return np.minimum(np.minimum(x, size[0] - 1 - x), np.minimum(y, size[1] - 1 - y))


def signed_distance(mask: np.ndarray) -> np.ndarray:
    """float32 pixels from a bool mask's outline, negative inside."""
    outside, inside = (
        np.minimum(cv2.distanceTransform(one.view(np.uint8), cv2.DIST_L2, 5), sum(mask.shape))
        for one in (~mask, mask)
    )
    return outside - inside + (mask - np.float32(0.5))


def extended(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`values` where `weights` (H, W) are 1, and elsewhere those of ever coarser pyramid levels."""
    shares = np.asarray(weights, np.float32)[..., None]
    return _pushed(values * shares, shares)


def membrane(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """`values` where known, and elsewhere the solution of Laplace's equation."""
    result, known = extended(values, is_known), is_known.view(np.uint8)
    for _ in range(_SWEEPS):
        result = cv2.copyTo(values, known, cv2.filter2D(result, -1, _NEIGHBOURS))
    return result.reshape(values.shape)


def _pushed(weighted: np.ndarray, shares: np.ndarray) -> np.ndarray:
    height, width, channels = weighted.shape
    if max(height, width) <= 2:
        return np.broadcast_to(weighted.sum((0, 1)) / (shares.sum() + 1e-20), weighted.shape).copy()
    coarse_shares = cv2.pyrDown(shares)[..., None]
    boost = 1 / np.maximum(coarse_shares, 0.25)  # a quarter of a coarse pixel stands for all of it
    coarse = cv2.pyrDown(weighted).reshape(*boost.shape[:2], channels)
    filler = cv2.pyrUp(_pushed(coarse * boost, coarse_shares * boost), dstsize=(width, height))
    return weighted + (1 - shares) * filler.reshape(weighted.shape)
