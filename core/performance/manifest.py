"""The layout of a performance's folder, and the manifest with its files' checksums."""

import json
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt, ValidationError

from ..appearance.storage import APPEARANCE
from ..errors import MienError
from ..storage.guard import Kind
from ..storage.text import read_text
from . import creases

FORMAT_VERSION = 1
MANIFEST = "performance.json"
TEXTURE = "texture.png"
REPORT = "report.html"
CALIBRATION = "calibration.toml"
PORES = "pores.npy"
SOUND = "sound.flac"
CHUNK_FOLDER = "frames"
MESH_ARRAYS = {"faces": "<i4", "uvs": "<f4", "uv_faces": "<i4", "neutral": "<f4"}
FRAME_ARRAYS = {
    "times": "<f8",
    "head_vertices": "<f4",
    "world_from_head": "<f8",
    "weights": "<f4",
    "confidence": "u1",  # 255 stands for 1
    "quality": "<f4",
}
CREASES = "creases"  # an array that only the chunks with creases have
TORSO = "head_from_torso"  # and one that only those with a torso have
DISPLACEMENT, DISPLACEMENT_STEP = "displacement", "displacement_step"  # in all chunks or none
OPTIONAL_ARRAYS = CREASES, TORSO, DISPLACEMENT, DISPLACEMENT_STEP


class FileRecord(BaseModel):
    size: NonNegativeInt
    crc32: NonNegativeInt


class SoundRecord(FileRecord):
    rate: PositiveInt
    channels: int = Field(ge=1, le=2)
    samples: PositiveInt


class Manifest(BaseModel):
    """Unknown keys are ignored, so additions that old readers can skip need no new version."""

    format: Literal["mien-performance"] = "mien-performance"
    version: PositiveInt = FORMAT_VERSION
    frame_count: PositiveInt
    chunk_frames: PositiveInt
    vertex_count: PositiveInt
    topology_hash: str
    parts: dict[str, tuple[int, int]]
    weight_names: tuple[str, ...]
    neutral_frame: int | None
    inputs: dict[str, Any]
    settings: dict[str, Any]
    warnings: list[str]
    attachments: list[str]  # what else the writer put in the folder, such as the report
    files: dict[str, FileRecord]
    sound: SoundRecord | None = None  # apart from `files`, which the digest is made of

    def to_json(self) -> bytes:
        loose = json.dumps(self.model_dump(), default=_plain)
        strict = json.loads(loose, parse_constant=lambda _: None)  # JSON has no NaN
        return json.dumps(strict, indent=1).encode()


def chunk_file(array: str, chunk: int) -> str:
    return f"{CHUNK_FOLDER}/{array}-{chunk:05}.npy"


def frame_shapes(vertex_count: int, weight_count: int) -> dict[str, tuple[int, ...]]:
    """The shape of one frame's entry in each of FRAME_ARRAYS."""
    return {
        "times": (),
        "head_vertices": (vertex_count, 3),
        "world_from_head": (4, 4),
        "weights": (weight_count,),
        "confidence": (vertex_count,),
        "quality": (),
        TORSO: (4, 4),
        CREASES: (creases.SIDE, creases.SIDE),
        DISPLACEMENT: (creases.SIDE, creases.SIDE),
        DISPLACEMENT_STEP: (),
    }


def read_manifest(folder: Path) -> Manifest:
    try:
        document = json.loads(read_text(folder / MANIFEST))
    except (ValueError, RecursionError):
        raise damaged(folder, MANIFEST, "is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != "mien-performance":
        raise damaged(folder, MANIFEST, "is not Mien's manifest")
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise MienError(
            f"{folder} has format version {version}, and this Mien reads up to {FORMAT_VERSION}. "
            "Update Mien."
        )
    try:
        return Manifest.model_validate(document)
    except ValidationError as error:
        raise damaged(folder, MANIFEST, f"has no valid {error.errors()[0]['loc'][0]}") from None


def performance_files(folder: Path) -> set[str]:
    """By their names too, as a damaged performance is just what one wants to replace."""
    own = {MANIFEST, TEXTURE, REPORT, CALIBRATION, PORES, APPEARANCE, CHUNK_FOLDER}
    own.update(f"{name}.npy" for name in MESH_ARRAYS)
    chunk = re.compile(rf"({'|'.join([*FRAME_ARRAYS, *OPTIONAL_ARRAYS])})-\d{{5,}}\.npy")
    chunks = (file for file in folder.glob(f"{CHUNK_FOLDER}/*") if chunk.fullmatch(file.name))
    own.update(f"{CHUNK_FOLDER}/{file.name}" for file in chunks)
    try:
        own.update(read_manifest(folder).attachments)
    except MienError:
        own.add(SOUND)  # otherwise it is Mien's only if it is listed, as people add their own
    return own


PERFORMANCE = Kind("a performance", lambda path: (path / MANIFEST).is_file(), performance_files)


def damaged(folder: Path, file: str, cause: str) -> MienError:
    return MienError(
        f"The performance {folder} is damaged: {file} {cause}. "
        "Copy the whole folder again, or reconstruct the take again."
    )


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, range) else str(value)
