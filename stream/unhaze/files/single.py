"""Restore one file."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from pathlib import Path
from threading import Event
from typing import Any

from unhaze.engine.keywords import taking
from unhaze.engine.option import Switch
from unhaze.engine.settings import DEFAULT_METHOD, Options
from unhaze.errors import Cancelled, UnhazeError
from unhaze.files.byte_counts import parse_max_size
from unhaze.files.job import Choices, Job, Observer, Outcome, parse_fps
from unhaze.files.part import Part
from unhaze.files.planning import single_job
from unhaze.files.trimming import Time, parse_trim
from unhaze.media.cropping import Crop, parse_crop
from unhaze.media.kinds import is_lut, is_still
from unhaze.media.memory import is_lack_of_memory
from unhaze.media.paths import has_date_of
from unhaze.media.sizes import parse_size
from unhaze.media.writing.codecs import Encoding
from unhaze.references import usable_settings


@dataclass
class _Arguments(Options):
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str] | Part]
    target: str | os.PathLike[str] | None = None
    method: str = DEFAULT_METHOD
    _: KW_ONLY
    codec: str | None = None
    crf: int | None = None
    preset: str | None = None
    fps: float | Fraction | None = None
    overwrite: bool = False
    start: Time | None = None
    end: Time | None = None
    size: str | tuple[int, int] | None = None
    max_size: int | str | None = None
    hardware: bool = False
    share: bool = False
    crop: str | Crop | None = None
    join: bool = False
    on_progress: Callable[[float | None], object] | None = None
    on_warning: Callable[[str], object] | None = None
    cancel: Event | None = None


class _Caller(Observer):
    def __init__(self, given: _Arguments, source: Path) -> None:
        self._given, self._source = given, source

    def check_cancelled(self) -> None:
        if self._given.cancel and self._given.cancel.is_set():
            raise Cancelled(f"{self._source}: cancelled")

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        if self._given.on_progress:
            self._given.on_progress(share)


@taking(_Arguments)
def restore_file(given: _Arguments) -> Path:
    """Restore a video, a still or a folder of numbered frames, and return the result's path.

    Without `target`, the result goes beside the source as NAME.unhazed.EXT. It appears only once
    it is whole. The other arguments are the options of `unhaze restore`.

    With `join`, `source` is a sequence of clips, which become one film. Each is a path, or a `Part`
    with its own trim, crop and picture options.

    Raises `UnhazeError` for a file or an argument that cannot be used. Damage, and anything that
    the target's format cannot hold, is reported as a `UserWarning`, or given to `on_warning`.

    `on_progress` is called from another thread with the share that is done, or None if that is not
    known. Setting `cancel` stops the work, leaves no file, and raises `unhaze.errors.Cancelled`.
    """
    choices = _choices_in(given)
    output = None if given.target is None else _as_path("target", given.target)
    if Switch().checked("join", given.join):
        from unhaze.files.joining.order import joined_job

        job = joined_job(_parts_in(given, choices), output, choices)
    elif isinstance(given.source, list | tuple | Part):
        raise UnhazeError("source must be a path; several clips, or a Part, need join=True")
    else:
        job = single_job([_as_path("source", given.source)], output, choices)
    caller = _Caller(given, job.source)
    outcome = run_job(job, caller)
    caller.advanced(job, outcome.frames, 1.0)
    for warning in outcome.warnings:
        if given.on_warning:
            given.on_warning(warning)
        else:
            warnings.warn(f"{job.subject}: {warning}", stacklevel=3)
    return job.target


def choices_of(**keywords: Any) -> Choices:
    """What `restore_file` would make of these keywords."""
    return _choices_in(_Arguments("", **keywords))


def _choices_in(given: _Arguments) -> Choices:
    hardware = Switch().checked("hardware", given.hardware)
    return Choices(
        usable_settings(vars(given)),
        Encoding(given.codec, given.crf, given.preset, parse_size(given.size), hardware),
        given.overwrite,
        parse_fps(given.fps),
        parse_trim(given.start, given.end),
        parse_max_size(given.max_size),
        share=Switch().checked("share", given.share),
        crop=parse_crop(given.crop),
    )


def _parts_in(given: _Arguments, choices: Choices) -> list[tuple[Path, Choices]]:
    is_several = isinstance(given.source, Iterable) and not isinstance(given.source, str | bytes)
    sources: Any = given.source if is_several else [given.source]
    parts = []
    for each in sources:
        part = each if isinstance(each, Part) else Part(each)
        path = _as_path("source", part.source)
        start, end = (
            shared if own is None else own
            for own, shared in ((part.start, given.start), (part.end, given.end))
        )
        try:
            settings = usable_settings(vars(choices.settings) | part.options)
            trim, crop = parse_trim(start, end), parse_crop(part.crop) or choices.crop
        except UnhazeError as error:
            raise UnhazeError(f"{path}: {error}") from error
        parts.append((path, replace(choices, settings=settings, trim=trim, crop=crop)))
    return parts


def run_job(job: Job, observer: Observer) -> Outcome:
    """Raise `UnhazeError` if it fails."""
    started = time.monotonic()
    observer.check_cancelled()
    with naming_lack_of_memory(job):
        frames, found = _restore(job, observer)
    if job.choices.sampling and not frames:
        return Outcome(job, "skipped", warnings=tuple(found))
    with suppress(OSError):
        dated_as = None if job.choices.sampling else job.dated_as
        if dated_as and not has_date_of(job.target.stat(), dated_as.stat()):
            found.append("the output could not be given its modification time")
    return Outcome(job, "restored", frames, time.monotonic() - started, (*job.warnings, *found))


@contextmanager
def naming_lack_of_memory(job: Job) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_lack_of_memory(error):
            raise
        raise UnhazeError(
            f"{job.source}: not enough memory; close other programs, or use a smaller --size"
        ) from error


def _restore(job: Job, observer: Observer) -> tuple[int, list[str]]:
    if is_lut(job.target):
        from unhaze.files.lut import write_lut

        return write_lut(job, observer)
    # Stills need Pillow, which a video's start-up can do without.
    if is_still(job.target) and not is_still(job.source):
        from unhaze.files.frames.run import restore_frame, restore_series

        sampling = job.choices.sampling
        return restore_series(job, sampling, observer) if sampling else restore_frame(job, observer)
    if is_still(job.target):
        from unhaze.files.still import restore_still

        return restore_still(job, observer)
    if job.choices.max_size:
        from unhaze.files.size_limit import restore_within

        return restore_within(job, job.choices.max_size, observer)
    if job.parts:
        from unhaze.files.joining.run import restore_joined

        return restore_joined(job, observer)
    from unhaze.files.video import restore_video

    return restore_video(job, observer)


def _as_path(name: str, value: Any) -> Path:
    try:
        return Path(value)
    except TypeError:
        raise UnhazeError(f"{name} must be a path, not {type(value).__name__}") from None
