"""From views of a board to a calibrated rig."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from ...core.cameras.camera import Camera
from ...core.errors import MienError
from ...core.geometry.rigid import Rigid
from ...core.parallel import parallel_map
from ...core.progress import Progress, no_progress
from ..boards.board import Board
from ..views import View, stillness
from .bundle_adjustment import Bundle, Observations, Sight, adjust, covariance, freedoms
from .camera_graph import camera_graph, chain_cameras, place_boards
from .cross_validation import (
    TERM_COUNTS,
    Trial,
    choose_terms,
    cross_validate,
    with_terms,
    without_slips,
)
from .projection import POSE
from .zhang import board_poses, fit_lens

LEAST_VIEWS = 3
_STRAY_MEDIANS, _STRAY_PX = 6.0, 1.5  # a view this far off is another moment's, or misread
_NEVER_TILTED_DEG = 4.0
_MEDIAN_SIGMAS = 1.177  # the median length of a 2D normal error
_USUAL_EXCESS = 1.2  # of the variance, which one shared pose adds even in a perfect rig
_STAGE = "Solving"


@dataclass(frozen=True, eq=False)
class RigFit:
    cameras: dict[str, Camera]
    board: Board
    bundle: Bundle  # in which a known lens is an ideal pinhole
    sights: list[Sight]  # those that were used
    strays: list[Sight]
    renumbered: int  # views of a checkerboard that were numbered from its other end
    terms: np.ndarray  # (C,) of distortion; -1 for a known lens
    trials: list[Trial]
    covariance: np.ndarray
    graph: nx.Graph


def solve_rig(
    views: Sequence[View],
    board: Board,
    sizes: Mapping[str, tuple[int, int]],
    lenses: Mapping[str, Camera] | None = None,
    terms: int | None = None,
    progress: Progress = no_progress,
    fisheye: bool | None = None,
) -> RigFit:
    """`lenses` are kept as they are. The others' `terms` and kind are chosen, unless given."""
    names, lenses = list(sizes), lenses or {}
    sights, is_known = sights_of(views, board, names, lenses), np.isin(names, list(lenses))
    _check_counts(names, sights, is_known)
    graph = camera_graph(names, sights)

    progress(_STAGE, 0, 4)
    bundle, poses = single_cameras(
        sights, sizes, lenses, fisheye if terms is None else bool(fisheye)
    )
    if not is_known.all():
        check_tilt(poses)
    noise_px = _noise_px(bundle, poses)
    bundle = replace(bundle, cameras_from_world=chain_cameras(graph, poses, board))
    bundle, sights, renumbered = place_boards(bundle, poses, board)

    progress(_STAGE, 1, 4)
    counts = np.where(is_known, -1, 2)
    bundle = adjust(bundle, Observations.of(sights), freedoms(counts))
    sights, strays = _without_strays(bundle, sights)
    sights = _with_slack(bundle, sights, noise_px)
    bundle = adjust(bundle, Observations.of(sights), freedoms(counts))
    progress(_STAGE, 2, 4)
    if terms is None and not is_known.all():
        counts = choose_terms(bundle, sights, is_known)
    elif terms is not None:
        counts = np.where(is_known, -1, np.minimum(terms, 5 - bundle.fisheyes))

    progress(_STAGE, 3, 4)
    seen, free = Observations.of(sights), freedoms(counts)
    bundle = adjust(with_terms(bundle, counts), seen, free)
    spread = covariance(bundle, seen, free)
    trials = cross_validate(bundle, sights, counts, is_final=True)
    bundle = without_slips(bundle, sights)
    cameras = {name: bundle.camera(n, name) for n, name in enumerate(names)}
    for name, lens in lenses.items():
        cameras[name] = replace(lens, camera_from_world=cameras[name].camera_from_world)
    progress(_STAGE, 4, 4)
    return RigFit(cameras, board, bundle, sights, strays, renumbered, counts, trials, spread, graph)


def sights_of(
    views: Sequence[View], board: Board, names: Sequence[str], lenses: Mapping[str, Camera]
) -> list[Sight]:
    """A known lens may be of any model, so its pixels become those of an ideal pinhole."""
    moments = {moment: n for n, moment in enumerate(sorted({view.moment for view in views}))}

    def sight(view: View) -> Sight:
        pixels = view.pixels
        if lens := lenses.get(view.camera):
            rays = replace(lens, camera_from_world=Rigid.identity()).rays(pixels)
            pixels = rays[:, :2] / rays[:, 2:] * _pinhole(lens)[:2] + _pinhole(lens)[2:4]
        points = board.corners[view.corners]
        return Sight(
            names.index(view.camera), moments[view.moment], points, pixels, stillness(view)
        )

    return list(map(sight, views))


def single_cameras(
    sights: Sequence[Sight],
    sizes: Mapping[str, tuple[int, int]],
    lenses: Mapping[str, Camera],
    fisheye: bool | None = None,
) -> tuple[Bundle, dict[Sight, np.ndarray]]:
    """Every lens on its own, and camera_from_board for each sight."""

    def fit(camera: int) -> tuple[np.ndarray, bool, dict[Sight, np.ndarray]]:
        name, own = list(sizes)[camera], [sight for sight in sights if sight.camera == camera]
        lens, is_fisheye = (
            (_pinhole(lenses[name]), False)
            if name in lenses
            else fit_lens(own, sizes[name], fisheye)
        )
        poses = board_poses(own, lens, sizes[name], is_fisheye) if own else np.zeros(0)
        return lens, is_fisheye, dict(zip(own, poses, strict=True))

    fitted, fisheyes, poses = zip(*parallel_map(fit, range(len(sizes))), strict=True)
    moments = max(sight.moment for sight in sights) + 1
    cameras, boards = (np.tile(np.eye(4), (count, 1, 1)) for count in (len(sizes), moments))
    bundle = Bundle(
        np.array([*sizes.values()]), np.array(fitted), cameras, boards, np.array(fisheyes)
    )
    return bundle, {sight: pose for own in poses for sight, pose in own.items()}


def tilt_deg(poses: np.ndarray) -> float:
    """How far the board's normal strays from its usual direction, in poses (N, 4, 4)."""
    normals = poses[:, :3, 2]
    usual = np.linalg.eigh(normals.T @ normals)[1][:, -1]
    return float(np.degrees(np.quantile(np.arccos(np.abs(normals @ usual).clip(0, 1)), 0.85)))


def _pinhole(lens: Camera) -> np.ndarray:
    return np.pad(lens.matrix[[0, 1, 0, 1], [0, 1, 2, 2]].astype(float), (0, 5))


def _check_counts(names: Sequence[str], sights: Sequence[Sight], is_known: np.ndarray) -> None:
    counts = np.bincount([sight.camera for sight in sights], minlength=len(names))
    for name, count, known in zip(names, counts.tolist(), is_known, strict=True):
        if count < (1 if known else LEAST_VIEWS):
            seen = f"saw the board in only {count} frame{'s' * (count > 1)}"
            raise MienError(
                f"Camera '{name}' {seen if count else 'never saw the board'}. Film it there at 15 "
                "or more places and slants, or leave the camera out with --cameras."
            )


def check_terms(terms: int | None) -> None:
    if terms not in (None, 0, *TERM_COUNTS):
        raise MienError(f"A lens cannot have {terms} distortion terms. Choose 0, 1, 2, 4 or 5.")


def check_tilt(poses: Mapping[Sight, np.ndarray]) -> None:
    cameras = {sight.camera for sight in poses}
    own = (np.array([pose for s, pose in poses.items() if s.camera == n]) for n in cameras)
    if np.median(list(map(tilt_deg, own))) < _NEVER_TILTED_DEG:
        raise MienError(
            "The board was never tilted, so a lens cannot be told from a distance. Film it again, "
            "leaning about 30 degrees up, down, left and right."
        )


def _noise_px(bundle: Bundle, poses: Mapping[Sight, np.ndarray]) -> float:
    """A corner's error along one axis, when each view has a pose to itself."""
    seen = Observations.of([replace(sight, moment=n) for n, sight in enumerate(poses)])
    errors = replace(bundle, world_from_boards=np.array(list(poses.values()))).errors_px(seen)
    fitted_share = POSE * len(poses) / (2 * len(errors))
    return max(float(np.median(errors)) / _MEDIAN_SIGMAS / np.sqrt(1 - fitted_share), 1e-3)


def _with_slack(bundle: Bundle, sights: Sequence[Sight], noise_px: float) -> list[Sight]:
    """What the cameras disagree by, beyond their noise, is put down to the board's motion."""
    seen = Observations.of(sights)
    _, lenses, poses, _ = bundle.seen_by(seen)
    pixel_mm = np.median(np.linalg.norm(poses[:, :3, 3], axis=1) / lenses[:, 0])
    excess = (np.median(bundle.errors_px(seen)) / _MEDIAN_SIGMAS / noise_px) ** 2 - _USUAL_EXCESS
    slack, usual = pixel_mm * np.sqrt(max(excess, 0)), np.median([one.weight for one in sights])
    return [replace(one, slack_mm_px=float(slack * usual / one.weight)) for one in sights]


def _without_strays(bundle: Bundle, sights: Sequence[Sight]) -> tuple[list[Sight], list[Sight]]:
    """Each camera is judged by its own median, so that a bad one is reported and not dropped."""
    seen = Observations.of(sights)
    errors = seen.of_views(bundle.errors_px(seen))
    usual = {camera: np.median(errors[seen.cameras == camera]) for camera in set(seen.cameras)}
    limits = np.maximum([_STRAY_MEDIANS * usual[camera] for camera in seen.cameras], _STRAY_PX)
    kept, strays = (
        [s for s, off in zip(sights, errors > limits, strict=True) if off == side]
        for side in (False, True)
    )
    return kept, strays
