"""The tuned constants. They are in millimetres and seconds, so one set suits every rig."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Sharper footage is averaged down to this, which cuts its noise and bounds the cost.
    finest_pixel_mm: float = 0.5

    # Weights of the Laplacian energies, against measurements in 1/mm².
    shape_bending: float = 30.0  # low enough for a nostril, too high for a surfel's noise
    depth_suppleness: float = 0.2  # the share of that which a depth sensor's surface gets
    motion_bending: float = 300.0  # skin moves more smoothly than it is shaped
    motion_stretching: float = 1.0  # stops unseen skin from swinging out like a lever
    motion_holding: float = 0.002  # brings it back to the rig within about 25 mm
    suppleness: float = 0.7  # the share of bending that lids and lips are spared
    offset_memory: float = 0.7  # how much of the last frame's offsets unseen skin keeps

    # Expression weights are drawn to most of their last value, and to zero.
    weight_stiffness: float = 20.0
    weight_sparsity: float = 1.0
    weight_memory: float = 0.8

    # Alignment with the reference frame, on the finest level.
    fine_rounds: int = 2
    lone_fine_rounds: int = 1  # with one camera, whose error is mostly in depth
    patch_sigma_mm: float = 0.04  # no patch is believed to be surer than this
    outlier_mm: float = 0.5  # a patch this far from the mesh counts half
    carried_share: float = 0.1  # what frame-to-frame tracking, which drifts, still counts
    surfel_share: float = 0.3  # surfels see the same pixels as the tracked samples

    relights: bool = True  # with one camera; coarse views gain nothing by it

    depth_reach_mm: float = 2.0  # depth further from the tracked skin is teeth, or a hand

    longest_step_s: float = 0.5  # frames further apart are not tracked, but found anew
    restart_below: float = 0.6  # the quality under which whole images are searched for the face


# Coarser views, and no finest alignment, halve a frame's cost.
LIVE = Settings(finest_pixel_mm=0.9, lone_fine_rounds=0, relights=False)
LIVE_RIG = Settings(finest_pixel_mm=0.8, fine_rounds=1)
