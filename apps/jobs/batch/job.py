"""`batch`: every take of a study that is not yet done."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock

from ....core.errors import MienError
from ....core.performance.manifest import MANIFEST
from ....core.performance.performance import Performance
from ....core.progress import Progress, no_progress
from ....core.storage.atomic import acquire_or_refuse, explaining_disk_errors, replacing
from ....recon.rig_survey import SURVEY, RigSurvey
from ....recon.settings import Settings
from ...jobs.reconstruction.inputs import open_inputs
from ..study import Study, StudyTake
from .cluster import connected, import_dask, local_shares
from .summary import PAGE, TABLE, TakeResult, worst_first, write_summary
from .tasks import Job, Outcome, begin, finish, track_stretch

_log = logging.getLogger("mien")
_SCRATCH = ".batch"
_LEAST_STRETCH = 16


@dataclass(frozen=True)
class Batch:
    takes: list[TakeResult]  # the worst first
    table: Path
    page: Path
    passed_over: dict[str, str] = field(default_factory=dict)  # why, by path within the study


def batch(
    folder: str | Path,
    output: str | Path | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    stretch_frames: int = 600,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Batch:
    """A take that fails is reported in the result, and raises nothing.

    The study's own stale results are always renewed. `overwrite` also replaces other performances.
    """
    study = Study.find(folder)
    output = Path(output or study.root / "performances").resolve()
    if stretch_frames < _LEAST_STRETCH:
        raise MienError(
            f"A stretch cannot have {stretch_frames} frames. Choose {_LEAST_STRETCH} or more."
        )
    if scheduler and workers:
        raise MienError("A cluster has its own workers. Leave out --workers, or --scheduler.")
    workers, threads = local_shares(workers) if scheduler is None else (0, 1)
    passed_over = study.passed_over | _boards(study)
    for name, reason in passed_over.items():
        _log.warning("Passing over '%s'. %s", name, reason)
    jobs = _jobs(study, output, stretch_frames, threads)
    if not overwrite:
        _refuse_to_replace_others(jobs, output)
    with _holding(output):
        results, stamps = [], {}
        for job in jobs:
            try:
                stamps[job] = inputs_stamp(job)
            except (MienError, OSError) as error:
                results.append(_told(TakeResult.of(job, Outcome(str(error)))))
                continue
            if (
                is_stamped(job, stamps[job])
                and (done := TakeResult.of(job, Outcome(was_current=True))).frames
            ):
                results.append(done)
                del stamps[job]
        progress("Takes", len(results), len(jobs))
        for job, outcome in _run(list(stamps), scheduler, workers):
            results.append(_told(TakeResult.of(job, outcome)))
            if results[-1].state != "failed":
                write_stamp(job, stamps[job])
            progress("Takes", len(results), len(jobs))
        write_summary(output, study.root.name, results := worst_first(results), passed_over)
    return Batch(results, output / TABLE, output / PAGE, passed_over)


def _told(result: TakeResult) -> TakeResult:
    if result.notes:
        ending = " failed." if result.state == "failed" else ":"
        _log.warning("Warning: '%s'%s %s", result.take, ending, result.notes)
    return result


def _boards(study: Study) -> dict[str, str]:
    return {name: "It shows a board." for name, take in study.takes.items() if _is_board(take)}


def _is_board(take: StudyTake) -> bool:
    try:
        return take.is_board
    except MienError:
        return False  # it fails with this message once it is read for its options


def _refuse_to_replace_others(jobs: Sequence[Job], output: Path) -> None:
    for job in jobs:
        try:
            made_from = Performance.open(job.output).inputs
        except MienError:
            continue  # missing or damaged. If it is no performance, its take fails and says so.
        if not _is_of_this_take(made_from, job):
            source = f"was made from {made_from['take']}" if "take" in made_from else "is an edit"
            raise MienError(
                f"{job.output} {source}, and the result of {job.take.path} would replace it. "
                f"Name another folder than {output}, or pass --overwrite."
            )


def _is_of_this_take(made_from: Mapping[str, Any], job: Job) -> bool:
    if "take" not in made_from:
        return False
    take = Path(made_from["take"])
    has_moved_along = job.output.is_relative_to(job.take.root) and not take.exists()
    if take == job.take.path or has_moved_along:
        return True
    with suppress(MienError):  # the study may have been copied, or have moved without its results
        survey = RigSurvey.from_record(made_from.get(SURVEY))
        footage = open_inputs(job.take.path, **job.take.options(), survey=survey).take
        return footage.fingerprint() == made_from.get("footage_digest")
    return False


def _jobs(study: Study, output: Path, stretch_frames: int, threads: int) -> list[Job]:
    jobs = []
    for name, take in study.takes.items():
        if _is_board(take):
            continue
        if take.path == output / name:
            raise MienError(f"The results would land on the takes in {output}. Name a new folder.")
        scratch = output / _SCRATCH / hashlib.sha256(ascii(name).encode()).hexdigest()[:16]
        jobs.append(Job(take, output / name, scratch, stretch_frames, threads))
    if not jobs:
        raise MienError(
            f"{study.root} holds no take of a face. A take is a folder with a video, or a folder "
            "of images, for each camera."
        )
    return jobs


@contextmanager
def _holding(output: Path) -> Iterator[None]:
    lock = FileLock(output / _SCRATCH / "lock")
    with explaining_disk_errors(output):
        is_new = not (output / _SCRATCH).exists()
        if is_new and any((output / name).exists() for name in (TABLE, PAGE)):
            raise MienError(f"{output} holds a summary that is not Mien's. Name another folder.")
        (output / _SCRATCH).mkdir(parents=True, exist_ok=True)
        acquire_or_refuse(lock, f"Another batch is writing {output}. Wait for it to end.")
    try:
        yield
    finally:
        lock.release()


def _run(jobs: Sequence[Job], scheduler: str | None, workers: int) -> Iterator[tuple[Job, Outcome]]:
    if not jobs:
        return
    with connected(scheduler, workers) as client:
        coming = import_dask().as_completed(loop=client.loop)
        tasks: dict[Any, tuple[Job, Callable]] = {}
        tracked: dict[Job, list[Outcome | None]] = {}

        def submit(task: Callable, job: Job, *arguments: int) -> None:
            # Takes that have begun come first, so that few are half done at a time.
            future = client.submit(
                task, job, *arguments, pure=False, priority=int(task is not begin)
            )
            tasks[future] = job, task
            coming.add(future)

        for job in jobs:
            submit(begin, job)
        for future in coming:
            (job, task), outcome = tasks.pop(future), _outcome_of(future)
            if outcome.stretches:
                tracked[job] = [None] * outcome.stretches
                for stretch in range(outcome.stretches):
                    submit(track_stretch, job, stretch)
            elif task is not track_stretch:
                yield job, outcome
            else:
                tracked[job] = [*tracked[job][1:], outcome]
                if failed := [
                    one for one in tracked[job] if one and one.problem and all(tracked[job])
                ]:
                    yield job, failed[0]
                elif all(tracked[job]):
                    submit(finish, job)


def _outcome_of(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition('.')[0]}"
        return Outcome(
            f"Its worker failed ({cause}). Check that workers have this Mien, and 2 GB each."
        )


def inputs_stamp(job: Job) -> str:
    files = [value for value in job.take.options().values() if isinstance(value, Path)]
    listing = [entry for path in (job.take.path, *files) for entry in _entries(path)]
    return hashlib.sha256(
        ascii([listing, version("mien"), asdict(Settings())]).encode()
    ).hexdigest()


def is_stamped(job: Job, stamp: str) -> bool:
    with suppress(OSError):
        return _path(job).read_text() == _with_output(job, stamp)
    return False


def write_stamp(job: Job, stamp: str) -> None:
    with replacing(_path(job)) as draft:
        draft.write_text(_with_output(job, stamp))


def _with_output(job: Job, stamp: str) -> str:
    return f"{stamp} {hashlib.sha256((job.output / MANIFEST).read_bytes()).hexdigest()}"


def _path(job: Job) -> Path:
    return job.scratch.with_suffix(".stamp")


def _entries(path: Path) -> list[tuple[str, int, int]]:
    files = (
        [Path(folder, name) for folder, _, names in os.walk(path) for name in names]
        if path.is_dir()
        else [path]
    )
    return sorted((str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files)
