"""Restore one file."""

import os
import time
import warnings
from fractions import Fraction
from pathlib import Path

from unhaze.engine.settings import DEFAULT_SMOOTHING, Colour, Settings, View
from unhaze.errors import UnhazeError
from unhaze.files.job import Choices, Job, Observer, Outcome, parse_fps
from unhaze.files.planning import single_job
from unhaze.media.kinds import is_still
from unhaze.media.writing.codecs import Encoding


def restore_file(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str] | None = None,
    method: str = "auto",
    *,
    strength: float = 1.0,
    ambient_light: Colour | None = None,
    smoothing: float = DEFAULT_SMOOTHING,
    view: View = "restored",
    exact: bool = False,
    threads: int | None = None,
    codec: str | None = None,
    crf: int | None = None,
    preset: str | None = None,
    fps: float | Fraction | None = None,
    overwrite: bool = False,
) -> Path:
    """Restore a video, a still or a folder of numbered frames, and return the result's path.

    Without `target`, the result goes beside the source as NAME.unhazed.EXT. It appears only once
    it is whole. The other arguments are the options of `unhaze restore`.

    Raises `UnhazeError` for a file or an argument that cannot be used. Damage, and anything that
    the target's format cannot hold, is reported as a `UserWarning`.
    """
    settings = Settings(
        method=method,
        strength=strength,
        ambient_light=ambient_light,
        smoothing=smoothing,
        view=view,
        exact=exact,
        threads=threads,
    )
    choices = Choices(settings, Encoding(codec, crf, preset), overwrite, parse_fps(fps))
    output = None if target is None else _as_path("target", target)
    job = single_job([_as_path("source", source)], output, choices)
    for warning in run_job(job, Observer()).warnings:
        warnings.warn(f"{job.source}: {warning}", stacklevel=2)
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
    return Outcome(job, "restored", frames, time.monotonic() - started, tuple(found))


def _as_path(name: str, value: str | os.PathLike[str]) -> Path:
    try:
        return Path(value)
    except TypeError:
        raise UnhazeError(f"{name} must be a path, not {type(value).__name__}") from None
