"""Work through many jobs: skip what is finished, and go on past what fails."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from unhaze.errors import UnhazeError, cause_of
from unhaze.files.job import Job, Observer, Outcome
from unhaze.files.outputs import Output, find_output
from unhaze.files.planning import name_key
from unhaze.files.single import run_job
from unhaze.media.atomic_write import TargetTaken, check_target, writing
from unhaze.media.paths import check_readable, identity, is_folder
from unhaze.media.reading.provenance import read_origin

Runner = Callable[[Iterable[Job], Observer], None]

_RETRY_SECONDS = 1.0
# A file gets its name within this long of its last write.
_RENAMING_SECONDS = 2


def run_locally(jobs: Iterable[Job], observer: Observer) -> None:
    for job in jobs:
        try:
            outcome = run_job(job, observer)
        except Exception as error:
            outcome = failed_outcome(job, error)
        observer.finished(outcome)


def failed_outcome(job: Job, error: BaseException) -> Outcome:
    """Even a fault of our own must not cost the rest of a night's run."""
    logging.getLogger(__name__).debug("%s failed", job.source, exc_info=error)
    if isinstance(error, UnhazeError):
        return Outcome(job, "failed", error=str(error), was_taken=isinstance(error, TargetTaken))
    return Outcome(job, "failed", error=f"{job.source}: {type(error).__name__}: {cause_of(error)}")


def run_batch(jobs: Sequence[Job], observer: Observer, run: Runner = run_locally) -> None:
    """What another run is writing is put off, and then looked at again. So runs share a folder."""
    left, has_waited = list(jobs), False
    while left:
        attempt = _Attempt(observer)
        run(unfinished(left, attempt, among=jobs), attempt)
        if len(attempt.deferred) == len(left):
            if not has_waited:
                observer.waiting()
            has_waited = True
            time.sleep(_RETRY_SECONDS)
        left = [job for job in left if job.source in attempt.deferred]


class _Attempt(Observer):
    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self.deferred: set[Path] = set()

    def compiling(self) -> None:
        self._observer.compiling()

    def check_cancelled(self) -> None:
        self._observer.check_cancelled()

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        self._observer.advanced(job, frames, share)

    def finished(self, outcome: Outcome) -> None:
        if outcome.was_taken:
            self.deferred.add(outcome.job.source)
        else:
            self._observer.finished(outcome)


def unfinished(jobs: Iterable[Job], observer: Observer, among: Sequence[Job] = ()) -> Iterator[Job]:
    """Yield the jobs that are left to do, with their folders made, and report the others.

    An output gets its name only when it is whole, and its record says whose it is. A job whose
    name is another source's gets a numbered one, which no job that it is `among` has or reads.
    """
    jobs = list(jobs)
    targets = {name_key(job.target) for job in among or jobs}
    sources = {identity(job.source) for job in among or jobs} - {None}

    def output_of(job: Job) -> Output:
        def is_reserved(path: Path) -> bool:
            return path != job.target and (name_key(path) in targets or identity(path) in sources)

        return find_output(job.source, job.target, job.choices, is_reserved, presume=True)

    for job in jobs:
        try:
            if is_folder(job.source):
                raise UnhazeError(f"{job.source}: the folder cannot be listed")
            check_readable(job.source)
            with writing(job.target):
                output = output_of(job)
                job = _with_target(output, job)
                if output.exists and not job.choices.overwrite and _is_done(output.path):
                    observer.finished(Outcome(job, "skipped", warnings=_skip_warnings(job, output)))
                    continue
                if output.exists:
                    check_target(job.target, overwrite=job.choices.overwrite)
                job.target.parent.mkdir(parents=True, exist_ok=True)
        except UnhazeError as error:
            observer.finished(Outcome(job, "failed", error=str(error)))
        else:
            yield job


def _with_target(output: Output, job: Job) -> Job:
    if output.exists:
        return replace(job, target=output.path)
    notes = list(job.warnings)
    if output.path != job.target:
        notes.append(f"{job.target} was made from another file, so this one is {output.path.name}")
    # Whatever appears under a free name meanwhile may be another source's.
    careful = replace(job.choices, overwrite=False)
    return replace(job, target=output.path, choices=careful, warnings=tuple(notes))


def _is_done(target: Path) -> bool:
    return target.is_file() and target.stat().st_size > 0


def _skip_warnings(job: Job, output: Output) -> tuple[str, ...]:
    if output.changes:
        changes = "; ".join(output.changes)
        return (f"{job.target} was kept, but was made with {changes}; --overwrite would redo it",)
    if job.choices.share and output.state == "unrecorded":
        return (
            f"{job.target} was kept, but was not made with --share, so it may hold the GPS "
            "position; --overwrite would redo it",
        )
    if not output.is_presumed:
        return ()
    try:
        read_origin(job.target)
    except UnhazeError:
        return (f"{job.target} was kept, but cannot be read; --overwrite would redo it",)
    # The first release left each output the date of its making, and the next gave it its input's.
    source, target = job.source.stat(), job.target.stat()
    if target.st_mtime < source.st_mtime <= time.time():
        doubt = f"is newer than {job.target}, which was kept"
    elif target.st_ctime_ns < source.st_ctime_ns:
        doubt = f"has changed since {job.target} was made, which was kept"
    elif target.st_mtime < target.st_ctime - _RENAMING_SECONDS:
        doubt = f"has another date than {job.target}, which was kept"
    else:
        return ()
    return (
        f"{doubt} and does not record its source; --overwrite would redo it, "
        "and another output folder would keep both",
    )
