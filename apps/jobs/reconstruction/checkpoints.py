"""What a stopped run resumes from: the frames tracked so far, and the scanned head.

The frames are kept in `NAME.partial`. The stretches of a long take all start from one stored head.
"""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock

from ....core.appearance.storage import glasses_arrays, read_glasses
from ....core.errors import MienError
from ....core.geometry.rigid import Rigid
from ....core.head.rig import HeadRig
from ....core.images import grey_of
from ....core.storage.archive import save_arrays
from ....core.storage.atomic import acquire_or_refuse, explaining_disk_errors, replacing
from ....core.storage.staging import unfinished
from ....recon.fitting.deformable_head import DeformableHead, HeadState
from ....recon.inputs import Inputs
from ....recon.landmark_track import LandmarkTrack
from ....recon.landmarks.neutral_frame import Neutral
from ....recon.method import Initialisation
from ....recon.tracking.subject import Alignment, Subject
from ....recon.tracking.tracked_frame import TrackedFrame, pack, unpack

_VERSION = 1
_HEADER, _LOCK = "journal.json", "journal.lock"

_LANDMARKS = ".landmarks"


class Journal:
    """Use it in a `with` block. `identity` says what the frames were tracked from."""

    def __init__(
        self, output: Path, identity: Mapping[str, Any], overwrite: bool, keep: bool = False
    ) -> None:
        self._keep = keep
        self.folder = unfinished(output)
        self._header = {"format": "mien-journal", "version": _VERSION, **identity}
        self._lock = FileLock(self.folder / _LOCK, thread_local=False)
        self._chunks = self._frames = 0
        with explaining_disk_errors(output):
            self._refuse_a_foreign_folder()
            self.folder.mkdir(parents=True, exist_ok=True)
            acquire_or_refuse(
                self._lock, f"Another run is writing {output}. Wait for it, or choose another name."
            )
            try:
                self._take_over(overwrite)
            except BaseException:
                self._lock.release()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """Frames are kept after a failure or on request, and an empty journal never is."""
        with suppress(OSError):
            if (failure is None and not self._keep) or self._frames == 0:
                self._clear()
        self._lock.release()
        with suppress(OSError):
            if not (self.folder / _HEADER).exists():
                (self.folder / _LOCK).unlink(missing_ok=True)
                self.folder.rmdir()

    def __len__(self) -> int:
        return self._frames

    def __iter__(self) -> Iterator[TrackedFrame]:
        for chunk in range(self._chunks):
            yield from self._read(chunk)

    def last(self) -> TrackedFrame:
        return self._read(self._chunks - 1)[-1]

    def append(self, frames: Sequence[TrackedFrame]) -> None:
        save_arrays(self._file(self._chunks), pack(frames))
        self._chunks, self._frames = self._chunks + 1, self._frames + len(frames)

    def _take_over(self, overwrite: bool) -> None:
        header = None
        with suppress(OSError, ValueError):
            header = json.loads((self.folder / _HEADER).read_bytes())
        if header == json.loads(json.dumps(self._header)):
            # Stops at the first chunk that is missing or damaged, which is then tracked again.
            with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                while True:
                    self._frames += len(self._read(self._chunks))
                    self._chunks += 1
            return
        if header and self._file(0).exists() and not overwrite:
            raise MienError(
                f"{self.folder} holds an unfinished run with other footage, options or version of "
                "Mien. Repeat that run's command to finish it, or pass --overwrite to start anew."
            )
        self._clear()
        with replacing(self.folder / _HEADER) as temporary:
            temporary.write_text(json.dumps(self._header))

    def _refuse_a_foreign_folder(self) -> None:
        if self.folder.exists() and not (self.folder / _HEADER).exists():
            entries = self.folder.iterdir() if self.folder.is_dir() else [self.folder]
            if not all(map(self._is_own, entries)):
                raise MienError(
                    f"{self.folder} is in the way, and Mien did not make it. "
                    "Move it, or choose another name."
                )

    def _clear(self) -> None:
        (self.folder / _HEADER).unlink(missing_ok=True)  # first, so that no part passes for whole
        for entry in self.folder.iterdir():
            if self._is_own(entry) and entry.name != _LOCK:
                entry.unlink()

    @staticmethod
    def _is_own(entry: Path) -> bool:
        return entry.name.lstrip(".").startswith(("journal.", "tracked-"))

    def _read(self, chunk: int) -> list[TrackedFrame]:
        with np.load(io.BytesIO(self._file(chunk).read_bytes()), allow_pickle=False) as arrays:
            return unpack(dict(arrays))

    def _file(self, chunk: int) -> Path:
        return self.folder / f"tracked-{chunk:05}.npz"


def save_initialisation(path: Path, start: Initialisation) -> None:
    subject, buffer = start.subject, io.BytesIO()
    picture = (start.pictures or {}).get(subject.cameras[0].name)
    facts = {
        "frame": start.neutral.frame,
        "cameras": [camera.name for camera in subject.cameras],
        "astray": {name: asdict(one) for name, one in subject.misaligned.items()},
        "pixel_mm": subject.pixel_mm,
        "matched_share": subject.matched_share,
        "depth": list(start.depth.tracks),
        "warnings": start.warnings,
        "is_at_rest": start.is_at_rest,
    }
    np.savez(
        buffer,
        allow_pickle=False,
        facts=json.dumps(facts, default=lambda value: value.tolist()),
        expression=start.neutral.expression,
        neutral=subject.head.rig.neutral,
        units=subject.head.rig.expressions,
        pose=subject.state.world_from_head.matrix,
        weights=subject.state.weights,
        offsets=subject.state.offsets,
        **glasses_arrays(subject.head.glasses),
        **(
            {"matrix": subject.cameras[0].matrix, "picture": picture} if picture is not None else {}
        ),
    )
    if start.landmark_track:
        with replacing(path.with_suffix(_LANDMARKS)) as draft, draft.open("wb") as file:
            start.landmark_track.write_to(file)
    with replacing(path) as draft:
        draft.write_bytes(buffer.getvalue())


def load_initialisation(path: Path, inputs: Inputs) -> Initialisation:
    with np.load(path, allow_pickle=False) as stored:
        arrays = dict(stored)
    facts = json.loads(arrays["facts"].item())
    cameras = tuple(camera for camera in inputs.cameras if camera.name in facts["cameras"])
    pictures, landmark_track = None, None
    if "picture" in arrays:  # of a single video, whose lens was solved too
        cameras, pictures = (
            (replace(cameras[0], matrix=arrays["matrix"]),),
            {cameras[0].name: arrays["picture"]},
        )
        images = {cameras[0].name: grey_of(arrays["picture"])}
    else:
        images = inputs.take.frame(facts["frame"], grey=True).images
    if path.with_suffix(_LANDMARKS).exists():
        landmark_track = LandmarkTrack(inputs.frames, path.with_suffix(_LANDMARKS).open("rb"))
    subject = Subject(
        DeformableHead(
            HeadRig(inputs.head_model(), arrays["neutral"], arrays["units"]), read_glasses(arrays)
        ),
        HeadState(Rigid.from_matrix(arrays["pose"]), arrays["weights"], arrays["offsets"]),
        cameras,
        {name: Alignment(**one) for name, one in facts["astray"].items()},
        facts["pixel_mm"],
        facts["matched_share"],
    )
    return Initialisation(
        Neutral(facts["frame"], arrays["expression"]),
        images,
        subject,
        inputs.depth.only(facts["depth"]),
        facts["warnings"],
        facts["is_at_rest"],
        landmark_track,
        pictures,
    )
