"""Directions from a head, as yaw and pitch: degrees to the person's left, and up."""

import numpy as np


def direction_of(yaw_deg: float, pitch_deg: float) -> np.ndarray:
    yaw, pitch = np.radians(yaw_deg), np.radians(pitch_deg)
    return np.array([np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)])


def angles_of(directions: np.ndarray) -> np.ndarray:
    """(..., 2) of directions (..., 3) of any length."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))], axis=-1))
