"""Repairing the poses of bumped cameras from the face that they filmed, and writing the result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ....calib.formats.reading import read_rig
from ....core.cameras.calibration import CALIBRATION_FILE, save_calibration
from ....core.cameras.camera import Camera, name_key, quoted
from ....core.errors import MienError
from ....core.parallel import single_threaded_libraries
from ....core.storage.atomic import replacing
from ....core.storage.guard import guard_output
from ....core.storage.text import read_toml
from ....recon.inputs import Inputs
from ....recon.multiview.pose_refinement import PoseRefinement
from .check import FaceEvidence, in_step_by_face, open_rig_take
from .verdict import CalibrationCheck


@dataclass(frozen=True, eq=False)
class Repair:
    before: Camera
    after: Camera
    offset_before_mm: float
    offset_after_mm: float

    @property
    def turn_deg(self) -> float:
        bump = self.after.camera_from_world @ self.before.camera_from_world.inverse()
        return float(np.degrees(np.linalg.norm(bump.rotation_vector)))

    @property
    def shift_mm(self) -> float:
        return float(np.linalg.norm(self.after.position - self.before.position))

    def record(self) -> dict[str, Any]:
        figures = "turn_deg", "shift_mm", "offset_before_mm", "offset_after_mm"
        return {"name": self.before.name} | {key: round(getattr(self, key), 3) for key in figures}


def write_refined(
    inputs: Inputs,
    output: Path,
    repairs: Sequence[Repair],
    record: Mapping[str, Any],
    overwrite: bool,
) -> None:
    """Cameras keep the file's names and lenses, however the take spells or sizes them."""
    assert inputs.calibration_path  # several cameras never go without
    rig, _ = read_rig(inputs.calibration_path, size=inputs.cameras[0].size)
    poses = {name_key(repair.after.name): repair.after.camera_from_world for repair in repairs}
    cameras = [
        replace(camera, camera_from_world=poses.get(name_key(name), camera.camera_from_world))
        for name, camera in rig.items()
    ]
    tables = _tables(inputs.calibration_path)
    metadata = tables.pop("metadata", {})
    earlier = metadata.get("refinements")
    latest = {**record, "cameras": [repair.record() for repair in repairs]}
    metadata["refinements"] = [*(earlier if isinstance(earlier, list) else []), latest]

    guard_output(output, CALIBRATION_FILE, overwrite)
    with replacing(output) as draft:
        save_calibration(cameras, draft, metadata, overwrite=True)
        document = read_toml(draft)
        _restore_rotations(document, tables)
        draft.write_bytes(tomli_w.dumps(document).encode())


def _tables(path: Path) -> dict[str, dict[str, Any]]:
    """There are none if the file is not TOML."""
    try:
        return {key: table for key, table in read_toml(path).items() if isinstance(table, dict)}
    except MienError:
        return {}


def _restore_rotations(document: dict[str, Any], source: Mapping[str, dict[str, Any]]) -> None:
    """A rotation's last digits change on its way through a matrix, and would clutter a diff."""
    vectors = {str(table.get("name")): table.get("rotation") for table in source.values()}
    for table in document.values():
        vector = vectors.get(table.get("name", ""))
        if vector and np.shape(vector) == (3,) and np.allclose(vector, table["rotation"], 0, 1e-12):
            table["rotation"] = vector


def refine_calibration(
    take: str | Path,
    output: str | Path,
    *,
    calibration: str | Path | None = None,
    cameras: Sequence[str] | None = None,
    frame: int | None = None,
    moved: Sequence[str] | None = None,
    overwrite: bool = False,
) -> CalibrationCheck:
    """Write the calibration with new poses for the cameras that moved, and return its check.

    `moved` names them, for when the face cannot tell. A repair that fails the check is not written.
    """
    inputs = open_rig_take(take, calibration, cameras)
    guard_output(output, CALIBRATION_FILE, overwrite, [inputs.calibration_path])
    failure = f"Cannot repair {inputs.calibration_path} from {inputs.take.path}"
    with single_threaded_libraries():
        before = FaceEvidence.gather(in_step_by_face(inputs, cameras), frame)
        named = _named(before, [moved] if isinstance(moved, str) else moved or [])
        refinement, is_lost = before.refinement(named), before.survey.strays or before.mirrored
        is_strange = refinement and set(refinement.repaired) & set(before.timing.strangers)
        if refinement is None or is_lost or is_strange or not refinement.is_repairable:
            raise MienError(f"{failure}. {' '.join(before.check(named).verdict)}")
        after = before.with_cameras(refinement.repaired) if refinement.repaired else before
        check = after.check()
    if not check.passed or not set(refinement.repaired) <= {
        one.name for one in after.survey.cameras
    }:
        remedy = "Name other cameras with --moved" if moved else "Try another --frame"
        raise MienError(
            f"{failure}: with new poses for {quoted(refinement.repaired)}, the cameras still "
            f"disagree, so nothing was written. {remedy}, or calibrate again."
        )

    repairs = [
        Repair(
            camera,
            refinement.repaired[row.name],
            refinement.offsets_mm[row.name],
            row.offset_mm or 0.0,
        )
        for camera, row in zip(inputs.cameras, check.cameras, strict=True)
        if row.name in refinement.repaired
    ]
    verdict = (*_account(repairs, refinement), *check.verdict)
    record = {
        "mien": version("mien"),
        "take": inputs.take.path.resolve().name,
        "footage_digest": inputs.take.fingerprint(),
        "frame": before.frame.index,
        "verdict": list(verdict),
    }
    write_refined(inputs, Path(output), repairs, record, overwrite)
    return replace(check, verdict=verdict)


def _named(evidence: FaceEvidence, moved: Sequence[str]) -> set[str]:
    """The cameras that the user knows to have moved, as the take spells them."""
    compared = {name_key(camera.name): camera.name for camera in evidence.survey.cameras}
    if unknown := [name for name in moved if name_key(name) not in compared]:
        raise MienError(
            f"--moved names {quoted(unknown)}, but the cameras that match the face are "
            f"{quoted(compared.values()) or 'none'}. Choose from those, or try another --frame."
        )
    names = {compared[name_key(name)] for name in moved}
    if len(names) > max(len(compared) - 2, 1):
        raise MienError(
            f"--moved names {len(names)} of {len(compared)} cameras, which leaves too few to hold "
            "the scale and the world frame. Name fewer, or calibrate again."
        )
    return names


def _account(repairs: Sequence[Repair], refinement: PoseRefinement) -> Iterator[str]:
    if not repairs:
        yield "No camera moved, so the calibration is written unchanged."
    for repair in repairs:
        yield (
            f"Camera '{repair.before.name}' was {repair.offset_before_mm:.1f} mm off. Its pose was "
            f"turned by {repair.turn_deg:.2f} degrees and shifted by {repair.shift_mm:.1f} mm."
        )
    if refinement.in_doubt:
        yield (
            f"The face cannot tell which of {quoted(sorted(refinement.in_doubt))} moved, so the "
            "likeliest was taken. If that is wrong, the cameras agree, but the face's place and "
            "size are off. If you know which moved, name it with --moved."
        )
