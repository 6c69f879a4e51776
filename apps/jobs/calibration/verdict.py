"""What a check found, in the operator's terms. A face and a board give the same kind of result."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from ....core.cameras.camera import Camera, quoted
from ....recon.matching.views import native_pixel_mm
from ....recon.multiview.pose_refinement import PoseRefinement

PAIR_IS_BLIND = (
    "Two cameras cannot show a turn of one towards or away from the other: it only makes the "
    "subject seem nearer or further, and so changes its size."
)


@dataclass(frozen=True)
class CameraCheck:
    name: str
    offset_mm: float | None  # how far off its picture is, at the subject; None if not measured
    offset_px: float | None  # the same, in its own pixels
    moved: bool | None  # None where the footage cannot tell


@dataclass(frozen=True)
class CalibrationCheck:
    cameras: tuple[CameraCheck, ...]
    passed: bool  # some cameras could be compared, and none of them moved
    verdict: tuple[str, ...]  # in sentences


def conclude(
    cameras: Sequence[Camera],
    refinement: PoseRefinement | None,
    subject: str,
    strays: Collection[str] = (),
) -> CalibrationCheck:
    """`blame` covers the cameras that could be compared. `strays` are too far off for that."""
    rows = tuple(_row(camera, refinement, strays) for camera in cameras)
    if refinement is None:
        problem = (
            f"Nothing can be vouched for: no two cameras match enough of the {subject}. Add light "
            "and focus, and check that the calibration and the cameras' names belong to this take."
        )
        return CalibrationCheck(rows, False, (problem,))
    is_agreed = not (refinement.repaired or refinement.in_doubt)
    findings = _agreement(refinement, subject) if is_agreed else _disagreement(refinement, subject)
    verdict = (*_unmeasured(rows, subject), *findings)
    return CalibrationCheck(rows, is_agreed and not strays, verdict)


def with_mirrored(check: CalibrationCheck, names: Collection[str]) -> CalibrationCheck:
    """That explains more than anything else that was found."""
    rows = (replace(one, moved=None) if one.name in names else one for one in check.cameras)
    return CalibrationCheck(tuple(rows), False, tuple(map(mirrored_sentence, names)))


def mirrored_sentence(name: str) -> str:
    return (
        f"Camera '{name}' is mirrored: its picture fits the others only when flipped from left to "
        "right. Turn mirroring off in its settings, or flip its footage. No new pose repairs that."
    )


def _row(camera: Camera, refinement: PoseRefinement | None, strays: Collection[str]) -> CameraCheck:
    name = camera.name
    if refinement is None or name not in refinement.offsets_mm:
        return CameraCheck(name, None, None, True if refinement and name in strays else None)
    offset_mm, pixel_mm = (
        refinement.offsets_mm[name],
        float(native_pixel_mm([camera], refinement.centre)[0]),
    )
    moved = None if name in refinement.in_doubt else name in refinement.repaired
    return CameraCheck(name, offset_mm, offset_mm / pixel_mm, moved)


def _unmeasured(rows: Sequence[CameraCheck], subject: str) -> Iterator[str]:
    for row in rows:
        if row.offset_mm is None and row.moved:
            yield (
                f"Camera '{row.name}' sees a {subject} far from where the others do. It moved by "
                "more than a bump, or its name is swapped with another's: check the names, or "
                "calibrate again."
            )
        elif row.offset_mm is None:
            yield (
                f"Camera '{row.name}' was not checked: it shares too little of the {subject} with "
                "the others. It may be covered, out of focus or too far to the side."
            )


def _agreement(refinement: PoseRefinement, subject: str) -> Iterator[str]:
    yield (
        f"Cameras {quoted(refinement.offsets_mm)} agree on the {subject} within "
        f"{max(refinement.offsets_mm.values()):.2f} mm."
    )
    if len(refinement.offsets_mm) == 2:
        yield PAIR_IS_BLIND


def _disagreement(refinement: PoseRefinement, subject: str) -> Iterator[str]:
    for name in refinement.repaired:
        if name not in refinement.in_doubt:
            yield (
                f"Camera '{name}' moved: it sees the {subject} "
                f"{refinement.offsets_mm[name]:.1f} mm from where the others do."
            )
    if doubted := [name for name in refinement.offsets_mm if name in refinement.in_doubt]:
        apart_mm = max(refinement.offsets_mm[name] for name in doubted)
        if len(refinement.offsets_mm) == 2:
            cause = "With two cameras, there is no telling which moved."
        elif refinement.repaired:
            cause = "A bump of one looks like that of another, so there is no telling which moved."
        else:
            cause = "No two agree, so most of them moved, a lens changed, or they are out of step."
        yield f"Cameras {quoted(doubted)} see the {subject} up to {apart_mm:.1f} mm apart. {cause}"
    if not refinement.repaired:
        yield "Calibrate again."
    elif not refinement.is_bump:
        yield "That is more than a bump: a camera was carried, or its lens zoomed. Calibrate again."
    else:
        yield "Repair the calibration with `mien calibration refine`, or calibrate again."
