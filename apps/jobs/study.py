"""What a study's folder holds, found from names alone so that thousands of takes list at once."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...calib.formats.reading import read_contents
from ...core.cameras.camera import name_key
from ...core.errors import MienError
from ...core.takes.layout import IMAGE_SUFFIXES, VIDEO_SUFFIXES, natural_order
from ...core.takes.manifest import MANIFEST, Manifest, read_manifest
from .reconstruction.choices import chosen_options

CALIBRATION = "calibration.toml"
_BOARD = re.compile(r"(?i)boards?(?![^\W\d_])")  # and so not "boardman"
_NOT_FOOTAGE = {"depth", "audio", "logs", "keyframes", "__macosx"}


@dataclass(frozen=True)
class StudyTake:
    name: str  # with slashes where it lies in subfolders
    path: Path
    root: Path

    @property
    def manifest(self) -> Manifest:
        return (
            read_manifest(self.path / MANIFEST) if (self.path / MANIFEST).is_file() else Manifest()
        )

    @property
    def is_board(self) -> bool:
        is_named = _BOARD.match(self.name.rpartition("/")[2])
        return bool(is_named) or self.manifest.expression.lower() == "board"

    @property
    def actor(self) -> Path | None:
        subject = self.manifest.subject or self.name.rpartition("/")[0].rpartition("/")[2]
        is_plain = subject.strip(".") and Path(subject).name == subject
        return self.nearest(f"actors/{subject}") if is_plain else None

    def options(self) -> dict[str, Any]:
        """For `reconstruct`: the nearest calibration, the subject's actor, and what was chosen."""
        calibration = self.nearest(CALIBRATION)
        beside = self.path.with_name("depth")
        depth = beside if self.path.name == "take" and beside.is_dir() else None
        return {"calibration": calibration, "actor": self.actor, "depth": depth} | chosen_options(
            self.path
        )

    def nearest(self, name: str) -> Path | None:
        folders = [one for one in (self.path, *self.path.parents) if one.is_relative_to(self.root)]
        return next((folder / name for folder in folders if (folder / name).exists()), None)


@dataclass(frozen=True)
class Study:
    root: Path
    takes: dict[str, StudyTake] = field(default_factory=dict)
    performances: list[Path] = field(default_factory=list)
    actors: list[Path] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)  # why, by path from the root

    @classmethod
    def find(cls, folder: str | Path) -> Study:
        """Whatever looks like footage is in one of the takes, or is listed as passed over."""
        study = cls(Path(folder).resolve())
        if not study.root.is_dir():
            raise MienError(f"{folder} is not a folder. Name the one that holds the takes.")
        found = [take.path for take in study._search(study.root)]
        takes = set(found)
        for take in found:
            study._add(take, next((one for one in take.parents[::-1] if one in takes), take))
        return study

    def _search(self, folder: Path) -> list[_Listing]:
        """The takes in and below a folder."""
        here = _Listing.of(folder)
        if "performance.json" in here.files:
            self.performances.append(folder)
        elif "actor.json" in here.files:
            self.actors.append(folder)
        elif "stimuli.json" in here.files or self._holds_clips(here):
            self._pass_over(folder, "It holds the clips of a stimulus set.")
        elif here.fault:
            self._pass_over(folder, f"It cannot be read: {here.fault}.")
        else:
            return self._choose(here, [take for one in here.folders for take in self._search(one)])
        return []

    def _choose(self, here: _Listing, inner: list[_Listing]) -> list[_Listing]:
        """A stray video hides no take that lies beside it, nor the take that it lies in."""
        is_take = self._is_plainly_a_take(here) if inner else bool(here.cameras or here.is_marked)
        if is_take or len(here.cameras) > sum(len(take.cameras) for take in inner):
            others = [take for take in inner if self._is_plainly_a_take(take)]
            for take in inner:
                if take not in others:
                    reason = f"It lies within the take {here.path.name}. Move it out to use it."
                    self._pass_over(take.path, reason)
            return [here, *others]
        for camera in here.cameras:
            self._pass_over(camera, "It lies beside takes. If it is one, give it its own folder.")
        for link in here.links:
            self._pass_over(link, "Links to folders are not followed.")
        for reserved in here.reserved:
            if _holds_videos(reserved):
                self._pass_over(reserved, "Its name is that of a part of a take. Rename it.")
        return inner

    def _is_plainly_a_take(self, found: _Listing) -> bool:
        """By its manifest, or by cameras that its calibration knows."""
        if found.is_marked:
            return True
        calibration = StudyTake("", found.path, self.root).nearest(CALIBRATION)
        if not (found.cameras and calibration):
            return False
        with suppress(MienError):
            known = {name_key(camera.name) for camera in read_contents(calibration).cameras}
            return any(name_key(camera.stem) in known for camera in found.cameras)
        return False

    def _holds_clips(self, found: _Listing) -> bool:
        """As a set does that was copied into an experiment without its stimuli.json."""
        is_listed = found.path.name == "videos" and (found.path.parent / "conditions.csv").exists()
        return is_listed and not (found.folders or self._is_plainly_a_take(found))

    def _pass_over(self, path: Path, reason: str) -> None:
        self.passed_over[path.relative_to(self.root).as_posix()] = reason

    def _add(self, folder: Path, outermost: Path) -> None:
        """A take within another has no slash between them, as its result cannot lie in theirs."""
        parts = outermost.relative_to(self.root).parts
        short = parts[parts[:1] == ("takes",) : -1 if parts[-1:] == ("take",) else None]
        within = folder.relative_to(outermost).parts
        name = "_".join(["/".join(short) or self.root.name, *within])
        name = folder.relative_to(self.root).as_posix() if name in self.takes else name
        self.takes[name] = StudyTake(name, folder, self.root)


@dataclass(frozen=True, eq=False)
class _Listing:
    path: Path
    files: set[str] = field(default_factory=set)
    folders: list[Path] = field(default_factory=list)
    links: list[Path] = field(default_factory=list)  # to folders
    reserved: list[Path] = field(default_factory=list)  # folders such as a take's depth
    fault: str = ""

    @classmethod
    def of(cls, folder: Path) -> _Listing:
        try:
            entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
        except OSError as error:
            return cls(folder, fault=error.strerror or str(error))
        found = cls(folder)
        for entry in entries:
            if not entry.is_dir():
                found.files.add(entry.name)
            elif entry.name.lower() in _NOT_FOOTAGE or entry.name.endswith(".partial"):
                found.reserved.append(folder / entry.name)
            else:
                (found.links if entry.is_symlink() else found.folders).append(folder / entry.name)
        found.folders.sort(key=natural_order)
        return found

    @property
    def is_marked(self) -> bool:
        return MANIFEST in self.files

    @property
    def videos(self) -> list[Path]:
        return [self.path / name for name in sorted(self.files) if _suffix(name) in VIDEO_SUFFIXES]

    @cached_property
    def cameras(self) -> list[Path]:
        return self.videos + list(filter(_is_camera, self.folders))


def _suffix(name: str) -> str:
    return name[name.rfind(".") :].lower()


def _holds_videos(folder: Path) -> bool:
    found = _Listing.of(folder)
    return bool(found.videos) or any(map(_holds_videos, found.folders))


def _is_camera(folder: Path) -> bool:
    """A folder of images, and of little else."""
    files = _Listing.of(folder).files
    return 2 * sum(_suffix(name) in IMAGE_SUFFIXES for name in files) > len(files)
