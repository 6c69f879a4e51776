"""Reading a performance, lazily and without its take."""

from __future__ import annotations

import hashlib
import io
import operator
import zlib
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path

import cv2
import numpy as np

from ..appearance.appearance import Likeness
from ..appearance.storage import APPEARANCE, read_likeness
from ..errors import MienError
from ..geometry.rigid import Rigid
from ..meshes.topology import Topology
from ..sound.decoding import read_track
from ..sound.sound import Blocks, Sound
from ..storage.guard import checksum_of
from ..storage.staging import last_committed, unfinished
from .creases import SIDE
from .frame import PerformanceFrame
from .manifest import (
    CHUNK_FOLDER,
    CREASES,
    DISPLACEMENT,
    DISPLACEMENT_STEP,
    FRAME_ARRAYS,
    MANIFEST,
    OPTIONAL_ARRAYS,
    PORES,
    SOUND,
    TEXTURE,
    TORSO,
    Manifest,
    chunk_file,
    damaged,
    frame_shapes,
    read_manifest,
)


class Performance:
    """F frames of one head with V vertices, in millimetres and seconds."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self.weight_names = manifest.weight_names
        self.neutral_frame = manifest.neutral_frame
        self.inputs, self.settings = manifest.inputs, manifest.settings
        self.warnings = manifest.warnings
        self._manifest = manifest
        self._chunks: dict[int, dict[str, np.ndarray]] = {}

    @classmethod
    def open(cls, path: str | Path) -> Performance:
        folder = _find_folder(Path(path))
        manifest = read_manifest(folder)
        sound = {SOUND: manifest.sound} if manifest.sound else {}
        for file, record in {**manifest.files, **sound}.items():
            if not (folder / file).is_file():
                raise damaged(folder, file, "is missing")
            if (folder / file).stat().st_size != record.size:
                raise damaged(folder, file, "has the wrong size")
        return cls(folder, manifest)

    def __len__(self) -> int:
        return self._manifest.frame_count

    def __iter__(self) -> Iterator[PerformanceFrame]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> PerformanceFrame:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"{self.path} has {len(self)} frames, and no frame {index}.")
        chunk, row = divmod(index % len(self), self._manifest.chunk_frames)
        arrays = self._loaded(chunk)
        steps, steps_mm = arrays.get(DISPLACEMENT), arrays.get(DISPLACEMENT_STEP)
        return PerformanceFrame(
            time=float(arrays["times"][row]),
            head_vertices=arrays["head_vertices"][row].copy(),
            world_from_head=Rigid.from_matrix(arrays["world_from_head"][row]),
            weights=arrays["weights"][row].copy(),
            confidence=arrays["confidence"][row] / np.float32(255),
            quality=float(arrays["quality"][row]),
            creases=arrays[CREASES][row].copy() if CREASES in arrays else None,
            head_from_torso=Rigid.from_matrix(arrays[TORSO][row]) if TORSO in arrays else None,
            displacement=None if steps is None or steps_mm is None else steps[row] * steps_mm[row],
        )

    @property
    def digest(self) -> str:
        """Equal for performances whose meshes, frames, textures and appearances are equal."""
        records = sorted((name, *dict(one).values()) for name, one in self._manifest.files.items())
        return hashlib.sha256(repr(records).encode()).hexdigest()[:16]

    @cached_property
    def topology(self) -> Topology:
        faces, uvs, uv_faces = map(self._array, ("faces.npy", "uvs.npy", "uv_faces.npy"))
        return Topology(faces, uvs, uv_faces, self._manifest.parts)

    @property
    def faces(self) -> np.ndarray:
        """(T, 3) triangles."""
        return self.topology.faces

    @cached_property
    def neutral(self) -> np.ndarray:
        """(V, 3) the face at rest, in the head's own frame."""
        return self._array("neutral.npy")

    @cached_property
    def pores(self) -> np.ndarray | None:
        """The displacement map that no expression changes, if there is one."""
        if PORES not in self._manifest.files:
            return None
        if (values := self._array(PORES)).shape != (SIDE, SIDE):
            raise damaged(self.path, PORES, f"has shape {values.shape} in place of {SIDE, SIDE}")
        return values.astype(np.float32)

    @cached_property
    def times(self) -> np.ndarray:
        """(F,)"""
        return self._all_chunks("times")

    @cached_property
    def weights(self) -> np.ndarray:
        """(F, 52) in the order of `weight_names`."""
        return self._all_chunks("weights")

    @cached_property
    def quality(self) -> np.ndarray:
        """(F,) how far to trust each frame, from 0 to 1."""
        return self._all_chunks("quality")

    @cached_property
    def world_from_head(self) -> np.ndarray:
        """(F, 4, 4)"""
        return self._all_chunks("world_from_head")

    @cached_property
    def texture(self) -> np.ndarray:
        """(H, W, 3) uint8 RGB."""
        return cv2.imdecode(np.frombuffer(self._bytes(TEXTURE), np.uint8), cv2.IMREAD_COLOR_RGB)

    @cached_property
    def likeness(self) -> Likeness | None:
        """The person's appearance. Live results have none, nor have those of the first release."""
        if APPEARANCE not in self._manifest.files:
            return None
        return read_likeness(self._bytes(APPEARANCE), self.path)

    @cached_property
    def sound(self) -> Sound | None:
        """From the first frame to the end of the last, if the take had any."""
        if (record := self._manifest.sound) is None:
            return None
        file = self.path / SOUND

        def refuse() -> None:
            raise damaged(self.path, SOUND, "cannot be decoded")

        @cache
        def check() -> None:
            try:
                checksum = checksum_of(file)
            except OSError as error:
                raise damaged(self.path, SOUND, f"cannot be read ({error.strerror})") from error
            if checksum != record.crc32:
                raise damaged(self.path, SOUND, "has changed since it was written")

        def read(start: int, stop: int) -> Blocks:
            check()
            return read_track(file, record.rate, record.channels, range(start, stop), refuse)

        return Sound(record.rate, record.channels, record.samples, read, f"{record.crc32:08x}")

    def vertices(self, stabilize: bool = False) -> np.ndarray:
        """(F, V, 3) in the world, all in memory. `stabilize` holds the first frame's head pose."""
        first = self[0]
        vertices = np.empty((len(self), *first.head_vertices.shape), np.float32)
        for index, frame in enumerate(self):
            pose = first.world_from_head if stabilize else frame.world_from_head
            vertices[index] = pose.apply(frame.head_vertices)
        return vertices

    def _loaded(self, chunk: int) -> dict[str, np.ndarray]:
        """Two chunks stay in memory, as threads and interpolation read on both sides of a join."""
        kept = self._chunks
        if chunk not in kept:
            files = self._manifest.files
            names = [*FRAME_ARRAYS, *(n for n in OPTIONAL_ARRAYS if chunk_file(n, chunk) in files)]
            arrays = {name: self._chunk(name, chunk) for name in names}
            self._chunks = kept = dict([*list(kept.items())[-1:], (chunk, arrays)])
        return kept[chunk]

    def _all_chunks(self, name: str) -> np.ndarray:
        chunks = range(-(-len(self) // self._manifest.chunk_frames))
        return np.concatenate([self._chunk(name, chunk) for chunk in chunks])

    def _chunk(self, name: str, chunk: int) -> np.ndarray:
        manifest, file = self._manifest, chunk_file(name, chunk)
        length = min(manifest.chunk_frames, len(self) - chunk * manifest.chunk_frames)
        shape = (length, *frame_shapes(manifest.vertex_count, len(self.weight_names))[name])
        values = self._array(file)
        if values.shape != shape:
            raise damaged(self.path, file, f"has shape {values.shape} in place of {shape}")
        return values

    def _array(self, file: str) -> np.ndarray:
        data = self._bytes(file)
        try:
            header = io.BytesIO(data)
            np.lib.format.read_magic(header)
            shape, by_columns, dtype = np.lib.format.read_array_header_1_0(header)
            values = np.frombuffer(data, dtype, offset=header.tell())  # which refuses objects
            values = values.reshape(shape, order="F" if by_columns else "C")
        except ValueError:
            raise damaged(self.path, file, "is not a plain array") from None
        # Chunks are large, and only copies of their rows are handed out.
        return values if file.startswith(CHUNK_FOLDER) else values.copy()

    def _bytes(self, file: str) -> bytes:
        if file not in self._manifest.files:
            raise damaged(self.path, file, "is not in the manifest")
        try:
            data = (self.path / file).read_bytes()
        except OSError as error:
            raise damaged(self.path, file, f"cannot be read ({error.strerror})") from error
        if zlib.crc32(data) != self._manifest.files[file].crc32:
            raise damaged(self.path, file, "has changed since it was written")
        return data


def _find_folder(path: Path) -> Path:
    folder = last_committed(path)
    if (folder / MANIFEST).is_file():
        return folder
    partial = path if path.suffix == ".partial" else unfinished(path)
    if partial.is_dir():
        raise MienError(
            f"The reconstruction of {partial.with_suffix('')} is unfinished. "
            "Run the same command again, and it goes on from where it stopped."
        )
    if (path / "actor.json").exists():
        raise MienError(f"{path} is an actor, which has no motion. Name a performance.")
    if not path.exists():
        raise MienError(f"{path} does not exist. Check the path.")
    raise MienError(
        f"{path} is not a performance: it has no {MANIFEST}. "
        "Name the folder that `mien reconstruct` wrote."
    )
