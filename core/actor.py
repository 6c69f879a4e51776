"""An actor: one person's rigged head, and its folder, with a manifest of checksums.

Lengths are in mm, in the head's frame unless a name says otherwise.
"""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal

import cv2
import numpy as np
from pydantic import BaseModel, ValidationError

from .appearance.appearance import Likeness
from .appearance.storage import APPEARANCE, likeness_bytes, read_likeness
from .cameras.calibration import camera_table, parse_camera
from .cameras.camera import Camera
from .errors import MienError
from .geometry.rigid import Rigid
from .head.expressions import EXPRESSION_NAMES
from .head.model import HeadModel
from .head.rig import HeadRig
from .head.skeleton import JOINTS, Skeleton
from .meshes.topology import Topology
from .performance.face import Face, naming_source
from .storage.atomic import explaining_disk_errors
from .storage.guard import Kind, guard_output
from .storage.staging import StagedFolder, last_committed
from .storage.text import read_text

FORMAT_VERSION = 1
MANIFEST, PREVIEW = "actor.json", "preview.jpg"
_ARRAYS, _TEXTURE, _KEYS = "arrays.npz", "texture.png", "keyframes"
_BUST = "vertices", "faces", "colours", "weights"
_SWEEP = "frames", "world_from_head", "world_from_torso", "keys", "masks"
_EYES = "stills", "weights", "viewpoints"


@dataclass(frozen=True, eq=False)
class Bust:
    vertices: np.ndarray  # (B, 3)
    faces: np.ndarray  # (T, 3)
    colours: np.ndarray  # (B, 3) uint8 RGB
    weights: np.ndarray  # (B, 3) for the skeleton's joints


@dataclass(frozen=True, eq=False)
class Sweep:
    """The F tracked frames of a scan, of which K are kept as pictures."""

    camera: Camera
    frames: np.ndarray  # (F,) numbers in the take
    world_from_head: np.ndarray  # (F, 4, 4)
    world_from_torso: np.ndarray  # (F, 4, 4); the torso's frame is the head's at rest
    keys: np.ndarray  # (K,) rows of those
    masks: np.ndarray  # (K, h, w) bool: the person in each, coarsely
    jpegs: tuple[bytes, ...] = field(repr=False)

    def key_image(self, key: int) -> np.ndarray:
        """uint8 RGB."""
        return cv2.imdecode(np.frombuffer(self.jpegs[key], np.uint8), cv2.IMREAD_COLOR_RGB)


@dataclass(frozen=True, eq=False)
class Eyes:
    """S stills of both eyes, each projected from its camera onto the head's plane z = 0."""

    SIZE: ClassVar = 320, 128
    TEXEL_MM: ClassVar = 0.4

    stills: np.ndarray  # (S, height, width, 3) uint8 RGB, centred on the head's origin
    weights: np.ndarray  # (S, 52) the expression in each
    viewpoints: np.ndarray  # (S, 3) where the camera was

    @classmethod
    def plane(cls) -> np.ndarray:
        """(height, width, 3) the point at each texel."""
        rows, columns = (
            np.indices(cls.SIZE[::-1]) - (np.array(cls.SIZE[::-1]) - 1)[:, None, None] / 2
        )
        return cls.TEXEL_MM * np.dstack([columns, -rows, 0 * rows])


@dataclass(frozen=True, eq=False)
class Actor:
    topology: Topology
    neutral: np.ndarray  # (V, 3) float32
    blendshapes: np.ndarray  # (52, V, 3) float32 displacements, in the order of EXPRESSION_NAMES
    texture: np.ndarray  # (H, W, 3) uint8 RGB
    skeleton: Skeleton
    world_from_head: Rigid  # in its take's first frame
    weights: np.ndarray  # (52,) the expression that it was scanned with
    bust: Bust | None = None
    sweep: Sweep | None = None
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None  # once it is stored
    digest: str = ""
    eyes: Eyes | None = None  # from a gaze clip
    likeness: Likeness | None = None  # actors of the first release have none

    @classmethod
    def open(cls, path: str | Path) -> Actor:

        return read_actor(Path(path))

    @cached_property
    def face(self) -> Face:
        return Face(
            str(self.path or "the actor"),
            self.topology,
            self.neutral,
            lambda: self.texture,
            warnings=naming_source(self.path, self.warnings) if self.path else self.warnings,
            inputs=(self.path.resolve(),) if self.path else (),
            load_likeness=lambda: self.likeness,
        )

    def rig(self, model: HeadModel) -> HeadRig:
        if self.topology.digest != model.topology.digest:
            raise MienError(
                f"{self.face.name} is a mesh of another topology. Make the actor again."
            )
        return HeadRig(model, self.neutral, self.blendshapes)


class _Manifest(BaseModel):
    format: Literal["mien-actor"] = "mien-actor"
    version: int = FORMAT_VERSION
    topology_hash: str
    parts: dict[str, tuple[int, int]]
    weight_names: tuple[str, ...] = EXPRESSION_NAMES
    joint_names: tuple[str, ...] = JOINTS
    camera: dict[str, Any] | None
    inputs: dict[str, Any]
    warnings: tuple[str, ...]
    crc32: dict[str, int]


def is_actor(path: str | Path) -> bool:
    return (last_committed(Path(path)) / MANIFEST).is_file()


def _actor_files(folder: Path) -> set[str]:
    keys = [f"{_KEYS}/{file.name}" for file in folder.glob(f"{_KEYS}/[0-9][0-9][0-9].jpg")]
    with suppress(MienError):  # a damaged actor is just what one wants to replace
        keys = list(_read_manifest(folder).crc32)
    return {MANIFEST, PREVIEW, _ARRAYS, _TEXTURE, _KEYS, APPEARANCE, *keys}


ACTOR = Kind("an actor", is_actor, _actor_files)


def write_actor(actor: Actor, path: Path, preview: np.ndarray, overwrite: bool) -> None:
    topology, sweep, arrays = actor.topology, actor.sweep, io.BytesIO()
    np.savez_compressed(
        arrays,
        allow_pickle=False,
        **{name: getattr(topology, name) for name in ("faces", "uvs", "uv_faces")},
        **{name: getattr(actor, name) for name in ("neutral", "blendshapes", "weights")},
        world_from_head=actor.world_from_head.matrix,
        joints=actor.skeleton.joints,
        skin_weights=actor.skeleton.weights,
        **{f"bust_{name}": getattr(actor.bust, name) for name in _BUST if actor.bust},
        **{f"sweep_{name}": getattr(sweep, name) for name in _SWEEP if sweep},
        **{f"eye_{name}": getattr(actor.eyes, name) for name in _EYES if actor.eyes},
    )
    files = {_ARRAYS: arrays.getvalue(), _TEXTURE: encoded(actor.texture, ".png")}
    files |= {_key_file(key): jpeg for key, jpeg in enumerate(sweep.jpegs if sweep else ())}
    if actor.likeness:
        files[APPEARANCE] = likeness_bytes(actor.likeness)
    manifest = _Manifest(
        topology_hash=topology.digest,
        parts=topology.parts,
        camera=camera_table(sweep.camera) if sweep else None,
        inputs=dict(actor.inputs),
        warnings=actor.warnings,
        crc32={name: zlib.crc32(data) for name, data in files.items()},
    )
    files |= {
        PREVIEW: encoded(preview),
        MANIFEST: json.dumps(manifest.model_dump(), indent=1).encode(),
    }
    with closing(StagedFolder(path)) as staged, explaining_disk_errors(path):
        for name, data in files.items():
            (staged.folder / name).parent.mkdir(exist_ok=True)
            (staged.folder / name).write_bytes(data)
        guard_output(path, ACTOR, overwrite)
        staged.commit()


def read_actor(path: Path) -> Actor:
    if not is_actor(path):
        cause = f"is not an actor: it has no {MANIFEST}" if path.exists() else "does not exist"
        raise MienError(f"{path} {cause}. Name the folder that `mien actor` wrote.")
    folder = last_committed(path)
    manifest = _read_manifest(folder)

    def read(name: str) -> bytes:
        with suppress(OSError):
            if zlib.crc32(data := (folder / name).read_bytes()) == manifest.crc32.get(name):
                return data
        raise _damaged(folder, name)

    try:
        with np.load(io.BytesIO(read(_ARRAYS)), allow_pickle=False) as arrays:
            return _assembled(folder, manifest, dict(arrays), read)
    except (KeyError, ValueError, zipfile.BadZipFile):
        raise _damaged(folder, _ARRAYS) from None


def encoded(rgb: np.ndarray, suffix: str = ".jpg") -> bytes:
    quality = [cv2.IMWRITE_JPEG_QUALITY, 95] * (suffix == ".jpg")
    return cv2.imencode(suffix, cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), quality)[1].tobytes()


def _assembled(
    folder: Path, manifest: _Manifest, arrays: dict[str, np.ndarray], read: Callable[[str], bytes]
) -> Actor:
    bust = Bust(*(arrays[f"bust_{name}"] for name in _BUST)) if "bust_faces" in arrays else None
    sweep = None
    if manifest.camera:
        jpegs = tuple(read(_key_file(key)) for key in range(len(arrays["sweep_keys"])))
        poses = {name: arrays[f"sweep_{name}"] for name in _SWEEP}
        sweep = Sweep(camera=parse_camera(manifest.camera), jpegs=jpegs, **poses)
    return Actor(
        Topology(arrays["faces"], arrays["uvs"], arrays["uv_faces"], manifest.parts),
        arrays["neutral"],
        arrays["blendshapes"],
        cv2.imdecode(np.frombuffer(read(_TEXTURE), np.uint8), cv2.IMREAD_COLOR_RGB),
        Skeleton(arrays["joints"], arrays["skin_weights"]),
        Rigid.from_matrix(arrays["world_from_head"]),
        arrays["weights"],
        bust,
        sweep,
        manifest.warnings,
        manifest.inputs,
        folder,
        hashlib.sha256(repr(sorted(manifest.crc32.items())).encode()).hexdigest()[:16],
        Eyes(*(arrays[f"eye_{name}"] for name in _EYES)) if "eye_stills" in arrays else None,
        read_likeness(read(APPEARANCE), folder) if APPEARANCE in manifest.crc32 else None,
    )


def _read_manifest(folder: Path) -> _Manifest:
    try:
        document = json.loads(read_text(folder / MANIFEST))
        if document["version"] > FORMAT_VERSION:
            raise MienError(f"{folder} was written by a later Mien. Update Mien.")
        return _Manifest.model_validate(document)
    except (ValueError, KeyError, TypeError, RecursionError, ValidationError):
        raise _damaged(folder, MANIFEST) from None


def _key_file(key: int) -> str:
    return f"{_KEYS}/{key:03}.jpg"


def _damaged(folder: Path, file: str) -> MienError:
    return MienError(
        f"The actor {folder} is damaged: {file} is missing, or has changed. "
        "Copy the whole folder again, or make the actor again."
    )
