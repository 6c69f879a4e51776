"""Writing a performance frame by frame, in constant memory."""

import io
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np

from ..appearance.appearance import Likeness
from ..appearance.storage import APPEARANCE, likeness_bytes
from ..errors import MienError
from ..head.expressions import EXPRESSION_NAMES
from ..meshes.topology import Topology
from ..sound.encoding import write_flac
from ..sound.sound import Sound
from ..storage.atomic import explaining_disk_errors
from ..storage.guard import checksum_of, guard_output
from ..storage.staging import StagedFolder
from .frame import PerformanceFrame, packed
from .manifest import (
    CHUNK_FOLDER,
    CREASES,
    DISPLACEMENT,
    DISPLACEMENT_STEP,
    FRAME_ARRAYS,
    MANIFEST,
    MESH_ARRAYS,
    PERFORMANCE,
    PORES,
    SOUND,
    TEXTURE,
    TORSO,
    FileRecord,
    Manifest,
    SoundRecord,
    chunk_file,
    frame_shapes,
)

CHUNK_FRAMES = 32  # 7 MB of vertices: few files, yet any frame loads in milliseconds


class PerformanceWriter:
    """Fills a hidden `folder`, which `finish` moves to `path`. Use it in a `with` block."""

    def __init__(
        self, path: str | Path, topology: Topology, neutral: np.ndarray, *, overwrite: bool = False
    ) -> None:
        self.path = Path(path)
        self._topology, self._overwrite = topology, overwrite
        self._shapes = frame_shapes(topology.vertex_count, len(EXPRESSION_NAMES))
        self._neutral = np.array(neutral)
        _check_values("neutral", self._neutral, self._shapes["head_vertices"])
        self._chunk = {
            name: np.empty((CHUNK_FRAMES, *self._shapes[name]), dtype)
            for name, dtype in FRAME_ARRAYS.items()
        }
        self._creases = np.zeros((CHUNK_FRAMES, *self._shapes[CREASES]), np.int8)
        self._torsos: dict[int, np.ndarray] = {}  # by row of the chunk
        self._frame_count = 0
        self._files: dict[str, FileRecord] = {}
        self._sound: SoundRecord | None = None
        guard_output(self.path, PERFORMANCE, overwrite)
        self._staged = StagedFolder(self.path)
        self.folder = self._staged.folder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._staged.close()

    def append(self, frame: PerformanceFrame) -> None:
        entries = {
            "times": np.asarray(frame.time),
            "head_vertices": frame.head_vertices,
            "world_from_head": frame.world_from_head.matrix,
            "weights": frame.weights,
            "confidence": np.rint(np.clip(frame.confidence, 0, 1) * 255.0),
            "quality": np.clip(frame.quality, 0, 1),
        }
        entries |= self._displacement_entries(frame.displacement)
        for name, values in entries.items():
            _check_values(f"{name} of frame {self._frame_count}", values, self._shapes[name])
            self._chunk[name][self._frame_count % CHUNK_FRAMES] = values
        if frame.creases is not None:
            self._creases[self._frame_count % CHUNK_FRAMES] = frame.creases
        if frame.head_from_torso is not None:
            self._torsos[self._frame_count % CHUNK_FRAMES] = frame.head_from_torso.matrix
        self._frame_count += 1
        if self._frame_count % CHUNK_FRAMES == 0:
            self._write_chunk(CHUNK_FRAMES)

    def write_sound(self, sound: Sound | None) -> None:
        """It starts with the first frame."""
        if sound is None or not sound.length:
            return
        file = self.folder / SOUND
        with explaining_disk_errors(self.path):
            write_flac(file, sound)
            self._sound = SoundRecord(
                size=file.stat().st_size,
                crc32=checksum_of(file),
                rate=sound.rate,
                channels=sound.channels,
                samples=sound.length,
            )

    def finish(
        self,
        texture_rgb: np.ndarray,
        *,
        inputs: Mapping[str, Any],
        settings: Mapping[str, Any],
        warnings: Sequence[str],
        neutral_frame: int | None,
        pores: np.ndarray | None = None,
        likeness: Likeness | None = None,
    ) -> None:
        if self._frame_count == 0:
            raise MienError(f"Cannot write {self.path}: it has no frames. Choose at least one.")
        if texture_rgb.dtype != np.uint8 or texture_rgb.shape[2:] != (3,):
            raise ValueError(f"Expected uint8 RGB, not {texture_rgb.dtype} {texture_rgb.shape}.")
        if remainder := self._frame_count % CHUNK_FRAMES:
            self._write_chunk(remainder)
        for name, dtype in MESH_ARRAYS.items():
            values = self._neutral if name == "neutral" else getattr(self._topology, name)
            self._write_array(f"{name}.npy", values.astype(dtype))
        if pores is not None:
            _check_values("pores", pores, self._shapes[DISPLACEMENT])
            self._write_array(PORES, pores.astype("<f2"))
        if likeness:
            self._write(APPEARANCE, likeness_bytes(likeness))
        png = cv2.imencode(".png", cv2.cvtColor(texture_rgb, cv2.COLOR_RGB2BGR))[1]
        self._write(TEXTURE, png.tobytes())
        with explaining_disk_errors(self.path):
            written = {entry.name for entry in self.folder.iterdir()}
            manifest = Manifest(
                frame_count=self._frame_count,
                chunk_frames=CHUNK_FRAMES,
                vertex_count=self._topology.vertex_count,
                topology_hash=self._topology.digest,
                parts=self._topology.parts,
                weight_names=EXPRESSION_NAMES,
                neutral_frame=neutral_frame,
                inputs=dict(inputs),
                settings=dict(settings),
                warnings=list(warnings),
                attachments=sorted(written - {CHUNK_FOLDER, *self._files}),
                files=self._files,
                sound=self._sound,
            )
            (self.folder / MANIFEST).write_bytes(manifest.to_json())
            # Again, as the run may have been long.
            guard_output(self.path, PERFORMANCE, self._overwrite)
            self._staged.commit()
        self._staged.close()

    def _displacement_entries(self, displacement: np.ndarray | None) -> dict[str, Any]:
        """The first frame decides whether there are any, so that readers need ask no other."""
        if displacement is not None and self._frame_count == 0:
            shape = CHUNK_FRAMES, *self._shapes[DISPLACEMENT]
            self._chunk[DISPLACEMENT] = np.empty(shape, np.int8)
            self._chunk[DISPLACEMENT_STEP] = np.empty(CHUNK_FRAMES, "<f4")
        if (displacement is not None) != (DISPLACEMENT in self._chunk):
            raise ValueError("Either every frame has a displacement map, or none has.")
        if displacement is None:
            return {}
        return dict(zip((DISPLACEMENT, DISPLACEMENT_STEP), packed(displacement), strict=True))

    def _write_chunk(self, length: int) -> None:
        chunk = (self._frame_count - 1) // CHUNK_FRAMES
        for name, values in self._chunk.items():
            self._write_array(chunk_file(name, chunk), values[:length])
        if self._creases.any():
            self._write_array(chunk_file(CREASES, chunk), self._creases[:length])
            self._creases[:] = 0
        if self._torsos:
            torsos = [self._torsos.pop(row, np.eye(4)) for row in range(length)]
            self._write_array(chunk_file(TORSO, chunk), np.array(torsos, "<f8"))

    def _write_array(self, file: str, values: np.ndarray) -> None:
        buffer = io.BytesIO()
        np.save(buffer, values, allow_pickle=False)
        self._write(file, buffer.getvalue())

    def _write(self, file: str, data: bytes) -> None:
        with explaining_disk_errors(self.path):
            (self.folder / file).parent.mkdir(exist_ok=True)
            (self.folder / file).write_bytes(data)
        self._files[file] = FileRecord(size=len(data), crc32=zlib.crc32(data))


def _check_values(what: str, values: np.ndarray, shape: tuple[int, ...]) -> None:
    if np.shape(values) != shape or not np.isfinite(values).all():
        raise ValueError(f"The {what} must be finite and of shape {shape}; got {np.shape(values)}.")
