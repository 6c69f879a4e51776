"""`track_live`: from whatever a user may name as a source to its frames, and keeping them."""

import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import numpy as np

from ...calib.formats.reading import read_rig
from ...capture.recording.coordinator import Coordinator
from ...capture.recording.preflight import wait_until_live
from ...capture.rigs.rig import Rig
from ...capture.sources.webcam_devices import list_webcams
from ...core.actor import Actor
from ...core.cameras.camera import Camera, name_key, quoted
from ...core.errors import MienError
from ...core.landmarks.region import check_image
from ...core.parallel import single_threaded_libraries
from ...core.performance.manifest import PERFORMANCE
from ...core.performance.writer import PerformanceWriter
from ...core.storage.guard import guard_output
from ...core.takes.limits import MAX_FRAMES, check_image_size
from ...core.takes.matching import fitted_to_footage
from ...core.takes.take import open_take
from ...recon.live import LiveFrame, LiveSession, Moment, Timed
from ...recon.monocular.identity_fit import guessed_camera
from ...recon.warnings import ASSUMED_SCALE
from ..jobs.wrinkle_model import choose_detail

LiveSource = str | Path | Iterable[Timed] | None

_POLL_S, _STALE_S = 0.003, 0.07


def track_live(
    source: LiveSource = None,
    output: str | Path | None = None,
    *,
    camera: str | None = None,
    calibration: str | Path | None = None,
    actor: str | Path | None = None,
    detail: str | None = None,
    detail_model: str | Path | None = None,
    seconds: float | None = None,
    stop: threading.Event | None = None,
    overwrite: bool = False,
) -> Generator[LiveFrame, None, None]:
    """Track a face as it is filmed, until `seconds` have passed, `stop` is set or the source ends.

    `source` is a rig file, a stream's address, a video or a take, or any pairs of a time and an RGB
    picture. By default it is the first webcam. Without `camera`, a calibrated rig uses all.
    With an `output`, the frames become a performance.
    """
    if detail == "shading":
        raise MienError(
            "Shading needs the whole take, and cannot run live. Use --detail regression."
        )
    if seconds is not None and not seconds > 0:
        raise MienError(f"--seconds is {seconds}. Give a number above 0.")
    if output is not None:
        named = source if isinstance(source, str | Path) else None
        guard_output(output, PERFORMANCE, overwrite, (named, calibration, actor, detail_model))
    wrinkles = choose_detail(detail, detail_model).wrinkle_model()
    person, stop = None if actor is None else Actor.open(actor), stop or threading.Event()
    with ExitStack() as stack:
        feed = open_feed(source, camera, calibration, stop, stack)
        moments, lens = _checked(feed.moments, stop), feed.calibration
        if (first := next((k for k in moments if len(k[1]) == len(feed.cameras)), None)) is None:
            raise MienError(f"Camera {quoted(feed.cameras)} gave no picture. Check the source.")
        filming = [_camera(name, one.shape[1::-1], lens) for name, one in first[1].items()]
        stack.enter_context(single_threaded_libraries())
        session = LiveSession(filming, lens is None, person, wrinkles)
        frames = stack.enter_context(closing(session.follow(chain([first], moments))))
        timed = _for(seconds, frames) if seconds else frames
        warnings = [] if person or filming[1:] else [ASSUMED_SCALE]
        kept = output and _kept(timed, Path(output), feed.cameras, warnings, overwrite)
        yield from kept or timed


def _checked(moments: Iterable[Moment], stop: threading.Event) -> Iterator[Moment]:
    """Timed from the first."""
    began, shapes, last_s = None, dict[str, tuple](), -1.0
    for time, pictures in moments:
        began = time if began is None else began
        for name, picture in pictures.items():
            check_image(picture)
            shape = shapes.setdefault(name, (*picture.shape[:2], 3))
            if picture.shape != shape or not time - began > last_s:
                raise MienError(
                    f"A picture of shape {picture.shape} came at {time - began:.3f} s. All must be "
                    "RGB and of one size, and their times must rise."
                )
        last_s = time - began
        if stop.is_set():
            return
        yield last_s, pictures


def _for(seconds: float, frames: Iterator[LiveFrame]) -> Iterator[LiveFrame]:
    """Counted from the end of the head's scan, or from the start if no face comes."""
    tracked, began_s = 0, 0.0
    for live in frames:
        tracked += live.frame is not None
        began_s = live.time if tracked in (1, 2) else began_s
        if live.time - began_s >= seconds:
            return
        yield live


def _camera(name: str, size: tuple[int, int], calibration: str | Path | None) -> Camera:
    check_image_size(Path(name), size)
    if calibration is None:
        return guessed_camera(name, size)
    rig, _ = read_rig(Path(calibration), size=size)
    for known, camera in rig.items():
        if name_key(known) == name_key(name):
            return fitted_to_footage(replace(camera, name=name), size)[0]
    raise MienError(
        f"{calibration} has no camera '{name}'. Choose from {quoted(rig)} with --camera."
    )


def _kept(
    frames: Iterator[LiveFrame],
    output: Path,
    cameras: list[str],
    warnings: list[str],
    overwrite: bool,
) -> Iterator[LiveFrame]:
    """From the first that has a face. They are written however the stream ends."""
    for first in frames:
        if face := first.face:
            break
        yield first
    else:
        raise MienError(
            f"No face was seen, so {output} was not written. Light it, and face the camera."
        )
    with PerformanceWriter(output, face.topology, face.neutral, overwrite=overwrite) as writer:
        try:
            for _, live in zip(range(MAX_FRAMES), chain([first], frames), strict=False):
                assert live.frame
                writer.append(replace(live.frame, time=live.time - first.time))
                yield live
        finally:
            writer.finish(
                face.texture,
                inputs={"cameras": cameras},
                settings={"method": "live", "mien": version("mien")},
                warnings=[*warnings, *face.warnings],
                neutral_frame=0,
                pores=face.pores,
            )


@dataclass(frozen=True)
class Feed:
    cameras: list[str]
    moments: Iterable[Moment]
    calibration: str | Path | None  # the one given, or else that which the source names


def open_feed(
    source: LiveSource,
    camera: str | None,
    calibration: str | Path | None,
    stop: threading.Event,
    stack: ExitStack,
) -> Feed:
    """`stack` frees the cameras."""
    if source is not None and not isinstance(source, str | Path):
        name = camera or "live"
        return Feed([name], ((time, {name: picture}) for time, picture in source), calibration)
    if source is None or "://" in str(source):
        rig = Rig.of_one(camera or "live", _device(source))
    elif Path(source).suffix.lower() == ".toml":
        rig = Rig.read(source)
    else:
        take = open_take(source, [camera] if camera else None)
        calibration = calibration or take.calibration_path
        names = _chosen(source, take.cameras, camera, calibration)
        return Feed(names, ((k.time, k.images) for k in take.frames() if k.images), calibration)
    named = rig.settings.calibration
    calibration = calibration or (rig.find(named) if named else None)
    names = _chosen(rig.path, rig.cameras, camera, calibration)
    coordinator = stack.enter_context(Coordinator(rig, Path.cwd()))
    wait_until_live(coordinator, stop)
    return Feed(names, _newest_moments(coordinator, names, stop), calibration)


def _newest_moments(
    coordinator: Coordinator, cameras: list[str], stop: threading.Event
) -> Iterator[Moment]:
    """At the first camera's beat. Another's picture counts if it is about as new."""
    lead, *others = cameras
    for time, picture in newest_pictures(coordinator, lead, stop):
        newest = {name: coordinator.picture(name, after_s=time - _STALE_S) for name in others}
        yield time, {lead: picture} | {name: one[1] for name, one in newest.items() if one}


def newest_pictures(
    coordinator: Coordinator, camera: str, stop: threading.Event
) -> Generator[Timed, None, None]:
    """Whatever came while the reader was busy is skipped, so that it never falls behind."""
    last_s = -np.inf
    while not stop.is_set():
        if newest := coordinator.picture(camera, after_s=last_s):
            last_s = newest[0]
            yield newest
        elif not stop.wait(_POLL_S):
            status = coordinator.status().sources[camera]
            if status.state == "lost":
                raise MienError(f"Camera '{camera}' was lost: {status.problem}")
            if status.state == "ended":
                return


def _device(address: str | Path | None) -> dict[str, str]:
    if address is not None:
        return {"source": "stream", "url": str(address)}
    if not (webcams := list_webcams()):
        raise MienError("No webcam is plugged in. Plug one in, or name a rig file or a video.")
    return {"source": "webcam", "device": webcams[0].device}


def _chosen(
    source: str | Path, names: Iterable[str], wanted: str | None, calibration: str | Path | None
) -> list[str]:
    """The one that is wanted, or else all of a calibrated rig."""
    names = list(names)
    fitting = [name for name in names if wanted is None or name_key(name) == name_key(wanted)]
    if not fitting or (fitting[1:] and not calibration):
        lack = f"has no camera '{wanted}'" if wanted else "has several cameras, and no calibration"
        raise MienError(f"{source} {lack}. Choose one of {quoted(names)} with --camera.")
    return fitting
