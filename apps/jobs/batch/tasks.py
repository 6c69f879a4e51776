"""What a worker does. Every task may be run again after a kill, and goes on from the disk."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import wraps
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from ....core.errors import MienError
from ....core.parallel import limit_threads, single_threaded_libraries
from ....core.performance.manifest import PERFORMANCE
from ....core.performance.performance import Performance
from ....core.progress import no_progress
from ....core.storage.atomic import replacing
from ....core.storage.guard import guard_output
from ....recon import pipeline
from ....recon.inputs import Inputs
from ....recon.method import Initialisation
from ....recon.rig_survey import SURVEY, RigSurvey
from ....recon.settings import Settings
from ....recon.tracking.tracked_frame import TrackedFrame
from ...jobs.reconstruction.inputs import open_inputs
from ..reconstruction.checkpoints import Journal, load_initialisation, save_initialisation
from ..reconstruction.job import full_identity, write_performance
from ..reconstruction.survey import survey_rig
from ..study import StudyTake

_NOT_IDENTITY = "take", "calibration", "reference_frame", "measured_share"
_CHANGED = "The take changed while it was reconstructed. Run the batch again."
_RUN_UP_FRAMES = 12  # before a stretch, in which its tracking settles


@dataclass(frozen=True)
class Job:
    take: StudyTake
    output: Path
    scratch: Path
    stretch_frames: int
    threads: int


@dataclass(frozen=True)
class Outcome:
    problem: str = ""
    stretches: int = 0  # that are still to be tracked
    was_current: bool = False


def _task(work: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """One bad take must not stop the rest."""

    @wraps(work)
    def run(job: Job, *arguments: Any) -> Outcome:
        limit_threads(job.threads)
        try:
            with single_threaded_libraries():
                return work(job, *arguments)
        except MienError as error:
            hint = " In a batch, options go in the take's reconstruction.toml." * (
                " --" in str(error)
            )
            return Outcome(f"{error}{hint}")
        except Exception as error:
            return Outcome(f"Mien failed unexpectedly ({type(error).__name__}: {error}).")

    return run


@_task
def begin(job: Job) -> Outcome:
    """Scan the head. A short take is then finished here, and a long one is handed back."""
    if not job.take.path.is_dir():
        raise MienError(f"The worker cannot see {job.take.path}. Put the study on shared storage.")
    if _is_current(job):
        return Outcome(was_current=True)
    guard_output(job.output, PERFORMANCE, overwrite=True, inputs=[job.take.path])
    work = _Work(job, may_survey=True)
    if not work.start_path.exists():
        save_initialisation(work.start_path, work.method.initialise(no_progress))
    if len(work.stretches) > 1:
        return Outcome(stretches=len(work.stretches))
    start = load_initialisation(work.start_path, work.inputs)
    work.track(0, start)
    return work.finish(start)


@_task
def track_stretch(job: Job, stretch: int) -> Outcome:
    work = _Work(job)
    work.track(stretch, work.load_initialisation())
    return Outcome()


@_task
def finish(job: Job) -> Outcome:
    if _is_current(job):
        return Outcome()
    work = _Work(job)
    return work.finish(work.load_initialisation())


class _Work:
    def __init__(self, job: Job, may_survey: bool = False) -> None:
        """The rig is surveyed once, as other workers might round its figures differently."""
        self._job, stated = job, open_inputs(job.take.path, **job.take.options())
        key = json.dumps([full_identity(stated, Settings()), job.stretch_frames], sort_keys=True)
        self._folder = job.scratch / hashlib.sha256(key.encode()).hexdigest()[:16]
        self.start_path, survey_path = self._folder / "start.npz", self._folder / "survey.json"
        if not survey_path.exists():
            if not may_survey:
                raise MienError(_CHANGED)
            shutil.rmtree(job.scratch, ignore_errors=True)  # what is there had other inputs
            record = json.dumps(survey_rig(stated).record())
            with replacing(survey_path) as draft:
                draft.write_text(record)
        survey = RigSurvey.from_record(json.loads(survey_path.read_bytes()))
        self.inputs = _surveyed(job, survey) if survey else stated
        self.method = pipeline.method_for(self.inputs, Settings())
        self.identity = full_identity(self.inputs, Settings())
        # The cuts do not depend on the workers, so neither does the result.
        frames = self.inputs.frames
        count = max(round(len(frames) / job.stretch_frames), 1)
        cuts = [len(frames) * cut // count for cut in range(count + 1)]
        self.stretches = [slice(*pair) for pair in pairwise(cuts)]

    def load_initialisation(self) -> Initialisation:
        if not self.start_path.exists():
            raise MienError(_CHANGED)
        return load_initialisation(self.start_path, self.inputs)

    def track(self, stretch: int, start: Initialisation) -> None:
        frames, rows = self.inputs.frames, self.stretches[stretch]
        run_up = frames[max(rows.start - _RUN_UP_FRAMES, 0) : rows.start]
        with self._journal(stretch) as journal:
            pipeline.track(self.method, start, frames[rows], journal, no_progress, run_up)

    def finish(self, start: Initialisation) -> Outcome:
        with ExitStack() as stack:
            tracked = _Joined(
                [stack.enter_context(self._journal(one)) for one in range(len(self.stretches))]
            )
            if len(tracked) != len(self.inputs.frames):
                raise MienError(f"Part of {self._folder} was lost. Run the batch again.")
            result = pipeline.finish(self.method, start, tracked)
            write_performance(self._job.output, result, True, no_progress)
        shutil.rmtree(self._job.scratch, ignore_errors=True)
        return Outcome()

    def _journal(self, stretch: int) -> Journal:
        return Journal(
            self._folder / f"stretch-{stretch}", self.identity, overwrite=True, keep=True
        )


@dataclass(frozen=True)
class _Joined:
    journals: list[Journal]

    def __len__(self) -> int:
        return sum(map(len, self.journals))

    def __iter__(self) -> Iterator[TrackedFrame]:
        return chain.from_iterable(self.journals)


def _surveyed(job: Job, survey: RigSurvey) -> Inputs:
    return open_inputs(job.take.path, **job.take.options(), survey=survey, is_quiet=True)


def _is_current(job: Job) -> bool:
    with suppress(MienError):
        made = Performance.open(job.output)
        now = _surveyed(job, RigSurvey.from_record(made.inputs.get(SURVEY)))
        inputs = {k: v for k, v in made.inputs.items() if k not in _NOT_IDENTITY}
        settings = {k: v for k, v in made.settings.items() if k not in ("method", "mien")}
        then = inputs | {"mien": made.settings.get("mien"), "settings": settings}
        return then == full_identity(now, Settings())
    return False
