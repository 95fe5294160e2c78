"""Work through many jobs: skip what is finished, and go on past what fails."""

import logging
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.files.job import Job, Observer, Outcome
from unhaze.files.single import run_job
from unhaze.media.paths import cause_of, check_readable, has_date_of, is_folder, writing


def run_here(jobs: Iterable[Job], observer: Observer) -> None:
    for job in jobs:
        try:
            outcome = run_job(job, observer)
        except Exception as error:
            outcome = failure(job, error)
        observer.finished(outcome)


def failure(job: Job, error: BaseException) -> Outcome:
    """Even a fault of our own must not cost the rest of a night's run."""
    logging.getLogger(__name__).debug("%s failed", job.source, exc_info=error)
    if isinstance(error, UnhazeError):
        return Outcome(job, "failed", error=str(error))
    return Outcome(job, "failed", error=f"{job.source}: {type(error).__name__}: {cause_of(error)}")


def unfinished(jobs: Iterable[Job], observer: Observer) -> Iterator[Job]:
    """Yield the jobs that are left to do, with their folders made, and report the others.

    An output gets its name only when it is whole, so its being there is the record that it is done.
    """
    for job in jobs:
        try:
            if is_folder(job.source):
                raise UnhazeError(f"{job.source}: the folder cannot be listed")
            check_readable(job.source)
            with writing(job.target):
                if _is_done(job.target) and not job.choices.overwrite:
                    observer.finished(Outcome(job, "skipped", warnings=_doubts(job)))
                    continue
                job.target.parent.mkdir(parents=True, exist_ok=True)
        except UnhazeError as error:
            observer.finished(failure(job, error))
        else:
            yield job


def _is_done(target: Path) -> bool:
    return target.is_file() and target.stat().st_size > 0


def _doubts(job: Job) -> tuple[str, ...]:
    """An output has its input's date. One from version 0.1 has the later date of its making."""
    source, target = job.source.stat(), job.target.stat()
    if has_date_of(target, source):
        return ()
    if target.st_mtime < source.st_mtime <= time.time():
        return (f"is newer than {job.target}, which was kept; --overwrite would redo it",)
    if target.st_ctime_ns < source.st_ctime_ns:
        return (
            f"has changed since {job.target} was made, which was kept; --overwrite would redo it",
        )
    return ()
