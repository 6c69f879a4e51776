"""A take from separate cameras' files, which are copied as they are and put on one clock."""

import re
import shutil
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....calib.formats.reading import read_rig
from ....capture.recording.station import free_bytes
from ....capture.syncing.alignment import Alignment, chained
from ....capture.syncing.flash import align_flashes, find_flashes
from ....capture.syncing.sound import align_sounds, read_sound
from ....core.cameras.camera import name_key, quoted
from ....core.errors import MienError
from ....core.parallel import parallel_map, single_threaded_libraries
from ....core.progress import Progress, no_progress
from ....core.storage.atomic import explaining_disk_errors
from ....core.storage.pages import title_of
from ....core.storage.staging import StagedFolder
from ....core.takes.layout import VIDEO_SUFFIXES, check_camera_name
from ....core.takes.limits import MAX_CAMERAS
from ....core.takes.manifest import CameraRecord, Manifest
from ....core.takes.retiming import Shutter
from ....core.takes.take import take_of_videos
from ....core.takes.timeline import mean_period
from ....core.takes.video import Video
from ....recon.monocular.identity_fit import guessed_camera
from ....recon.timing.lags import find_timing
from ....recon.timing.rough_lags import MOST_LAG_S
from .folder import check_new_take, copy_calibration
from .report import Recording, write_take

Videos = Mapping[str, Video]
_ENCODER_DELAY_S = 0.025  # of compressed sound, which AVI has no place to state
_GOOD_ERROR = 0.25  # frames


def import_take(
    files: Sequence[str | Path],
    output: str | Path,
    *,
    by: str | None = None,
    names: Sequence[str] | None = None,
    calibration: str | Path | None = None,
    subject: str = "",
    expression: str = "",
    progress: Progress = no_progress,
) -> Recording:
    """By default by sound, or else a flash, or else the face. The take shows what all filmed."""
    take, paths = Path(output), _named(files, names)
    check_new_take(take, subject, expression)
    if by is not None and by not in _METHODS:
        raise MienError(f"Files cannot be aligned by {by!r}. Choose sound, flash or face.")
    if calibration:
        read_rig(Path(calibration))
    progress("Aligning", 0, 1)
    try:
        videos = dict(zip(paths, parallel_map(Video.open, paths.values()), strict=True))
    except MienError as error:
        raise MienError(str(error).replace("its camera out with --cameras", "it out")) from error
    if (needed := sum(path.stat().st_size for path in paths.values())) > free_bytes(take):
        raise MienError(
            f"The disk of {take} lacks the {needed / 1e6:,.0f} MB for the copies. Free some space."
        )
    method, aligned = _align(videos, by)
    progress("Aligning", 1, 1)

    times = {name: aligned[name].apply(video.index.times) for name, video in videos.items()}
    start_s, stop_s = _shared_span(times)
    records = {}
    for name, own in times.items():
        span_s = np.interp([start_s, stop_s], own, videos[name].index.times)
        records[name] = CameraRecord(
            frames=0,
            fps=0,
            clock_error_ms=round(1000 * aligned[name].error_over(*span_s), 3),
            clock=method,
            origin=paths[name].name,
            settings={
                "starts_s": f"{own[0] - start_s:.4f}",
                "drift_ppm": f"{1e6 * aligned[name].drift:.0f}",
            },
        )
    manifest = Manifest(
        subject=subject,
        expression=expression,
        span_s=(0.0, round(stop_s - start_s, 6)),
        cameras=records,
        warnings=tuple(_warnings(records, times)),
    )
    with closing(StagedFolder(take)) as staged, explaining_disk_errors(take):
        for done, (name, path) in enumerate(paths.items(), 1):
            shutil.copyfile(path, staged.folder / f"{name}{path.suffix.lower()}")
            progress("Copying", done, len(paths))
        if calibration:
            copy_calibration(Path(calibration), staged.folder)
        times = {name: own - start_s for name, own in times.items()}
        recording = write_take(staged.folder, manifest, times, title_of(take))
        check_new_take(take)
        staged.commit()
    return replace(recording, path=take)


def _named(files: Sequence[str | Path], names: Sequence[str] | None) -> dict[str, Path]:
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    if len(paths) == 1 and paths[0].is_dir():
        visible = sorted(one for one in paths[0].iterdir() if not one.name.startswith("."))
        paths = [path for path in visible if path.suffix.lower() in VIDEO_SUFFIXES]
    if not 2 <= len(paths) <= MAX_CAMERAS:
        raise MienError(
            f"Name 2 to {MAX_CAMERAS} videos, or a folder of them. This is {len(paths)}."
        )
    for path in paths:
        if path.suffix.lower() not in VIDEO_SUFFIXES:
            raise MienError(f"{path} is not a kind of video that Mien reads. Convert it to MP4.")
    stems = (unicodedata.normalize("NFC", path.stem) for path in paths)
    names = names or [re.sub(r"[^\w -]+", "_", stem)[:60].strip(" -") for stem in stems]
    if len(names) != len(paths) or len(set(map(name_key, names))) < len(paths):
        raise MienError(
            f"The {len(paths)} videos need a name each, not {quoted(names)}. Give --names."
        )
    for name in names:
        check_camera_name(name)
    return dict(zip(names, paths, strict=True))


def _align(videos: Videos, by: str | None) -> tuple[str, dict[str, Alignment]]:
    causes = []
    for method in [by] if by else _METHODS:
        try:
            return method, _METHODS[method](videos)
        except MienError as error:
            causes.append(str(error))
    raise MienError(
        f"The files cannot be aligned. {' '.join(causes)} "
        "Film again, and clap or flash once while all cameras run."
    )


def _by_sound(videos: Videos) -> dict[str, Alignment]:
    sounds = {}
    for name, video in videos.items():
        if (sound := read_sound(video.path)) is None:
            raise MienError(f"{video.path} has no sound.")
        sounds[name] = sound[0], sound[1] - video.index.origin_s

    def align(reference: str, name: str) -> Alignment | None:
        found = align_sounds(sounds[reference][0], sounds[name][0])
        if found and ".avi" in {videos[one].path.suffix.lower() for one in (reference, name)}:
            found = replace(found, error_s=found.error_s + _ENCODER_DELAY_S)
        return found and found.between(sounds[reference][1], sounds[name][1])

    return _all_aligned(videos, align, "no sound, or only one that repeats,")


def _by_flash(videos: Videos) -> dict[str, Alignment]:
    flashes = dict(zip(videos, parallel_map(find_flashes, videos.values()), strict=True))
    if dark := [name for name in videos if not len(flashes[name])]:
        raise MienError(f"{videos[dark[0]].path} shows no flash.")
    return _all_aligned(
        videos,
        lambda one, other: align_flashes(flashes[one], flashes[other]),
        "no clear pattern of flashes",
    )


def _by_face(videos: Videos) -> dict[str, Alignment]:
    cameras = [guessed_camera(name, video.size) for name, video in videos.items()]
    with single_threaded_libraries():
        timing = find_timing(take_of_videos(videos), cameras)
    if alone := [name for name in videos if name not in timing.errors_s]:
        raise MienError(
            f"No face moves in {quoted(alone)} as it does in another, within {MOST_LAG_S:g} s."
        )
    shutters = {name: timing.shutters.get(name, Shutter()) for name in videos}
    return {n: Alignment(k.lag_s, k.drift, timing.errors_s[n]) for n, k in shutters.items()}


_METHODS = {"sound": _by_sound, "flash": _by_flash, "face": _by_face}


def _all_aligned(
    videos: Videos, align: Callable[[str, str], Alignment | None], lack: str
) -> dict[str, Alignment]:
    aligned = chained(list(videos), align)
    if alone := [name for name in videos if name not in aligned]:
        raise MienError(f"There is {lack} common to {quoted(aligned)} and {quoted(alone)}.")
    return aligned


def _shared_span(times: Mapping[str, np.ndarray]) -> tuple[float, float]:
    latest, earliest = max(times, key=lambda n: times[n][0]), min(times, key=lambda n: times[n][-1])
    start_s, stop_s = float(times[latest][0]), float(times[earliest][-1])
    if any(((own >= start_s) & (own <= stop_s)).sum() < 3 for own in times.values()):
        raise MienError(f"'{earliest}' ends before '{latest}' begins. Leave one of them out.")
    return start_s - 0.001, stop_s + 0.001  # so that rounding loses neither end


def _warnings(
    records: Mapping[str, CameraRecord], times: Mapping[str, np.ndarray]
) -> Iterator[str]:
    for name, record in records.items():
        if record.clock_error_ms > 1000 * _GOOD_ERROR * mean_period(times[name]):
            yield (
                f"Camera '{name}' may be {record.clock_error_ms:.0f} ms out of step, which spoils "
                "fast movement. Clap, or flash several times, at the start and at the end."
            )
