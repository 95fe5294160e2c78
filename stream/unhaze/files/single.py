"""Restore one file."""

import os
import time
import warnings
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from pathlib import Path

from unhaze.engine.keywords import taking
from unhaze.engine.settings import DEFAULT_METHOD, Options, settings_from
from unhaze.errors import UnhazeError
from unhaze.files.job import Choices, Job, Observer, Outcome, parse_fps
from unhaze.files.planning import single_job
from unhaze.media.kinds import is_still
from unhaze.media.paths import has_date_of
from unhaze.media.writing.codecs import Encoding


@dataclass
class _Arguments(Options):
    source: str | os.PathLike[str]
    target: str | os.PathLike[str] | None = None
    method: str = DEFAULT_METHOD
    _: KW_ONLY
    codec: str | None = None
    crf: int | None = None
    preset: str | None = None
    fps: float | Fraction | None = None
    overwrite: bool = False


@taking(_Arguments)
def restore_file(given: _Arguments) -> Path:
    """Restore a video, a still or a folder of numbered frames, and return the result's path.

    Without `target`, the result goes beside the source as NAME.unhazed.EXT. It appears only once
    it is whole. The other arguments are the options of `unhaze restore`.

    Raises `UnhazeError` for a file or an argument that cannot be used. Damage, and anything that
    the target's format cannot hold, is reported as a `UserWarning`.
    """
    settings, encoding = settings_from(vars(given)), Encoding(given.codec, given.crf, given.preset)
    choices = Choices(settings, encoding, given.overwrite, parse_fps(given.fps))
    output = None if given.target is None else _as_path("target", given.target)
    job = single_job([_as_path("source", given.source)], output, choices)
    for warning in run_job(job, Observer()).warnings:
        warnings.warn(f"{job.source}: {warning}", stacklevel=3)
    return job.target


def run_job(job: Job, observer: Observer) -> Outcome:
    """Raise `UnhazeError` if it fails."""
    started = time.monotonic()
    # Stills need Pillow, which a video's start-up can do without.
    if is_still(job.target):
        from unhaze.files.still import restore_still

        frames, found = restore_still(job, observer)
    else:
        from unhaze.files.video import restore_video

        frames, found = restore_video(job, observer)
    with suppress(OSError):
        if not has_date_of(job.target.stat(), job.dated_as.stat()):
            found.append("the output could not be given its modification time")
    return Outcome(job, "restored", frames, time.monotonic() - started, (*job.warnings, *found))


def _as_path(name: str, value: str | os.PathLike[str]) -> Path:
    try:
        return Path(value)
    except TypeError:
        raise UnhazeError(f"{name} must be a path, not {type(value).__name__}") from None
