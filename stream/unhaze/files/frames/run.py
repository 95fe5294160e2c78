"""Restore the chosen frames of a clip, each as a photo would be, and write them as stills."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av

from unhaze.errors import UnhazeError, cause_of
from unhaze.files.frames.choosing import ChosenFrames, interval_of
from unhaze.files.job import Job, Observer, Sampling
from unhaze.files.offline import run_offline
from unhaze.files.outputs import numbered
from unhaze.files.record import Record, read_record, record_for
from unhaze.files.restoring import restoring_with
from unhaze.files.still import cropped_and_fitted, encoded_for, kind_of
from unhaze.files.video import closed_on_failure, open_video, with_own_lock, writing_for
from unhaze.media.atomic_write import writing
from unhaze.media.protocols import Captured, Restored
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.writing.frame_still import FrameStills, with_exif

_STILL_NAME = re.compile(r"(.*)_(\d{2,})h(\d\d)m(\d\d\.\d{3})s(\.\w+)", re.ASCII | re.DOTALL)

_DEEP_KINDS = ("PNG", "TIFF")


@dataclass(frozen=True)
class Series:
    """One clip's stills in a folder."""

    base: Path
    """Each still's path, but for its time."""
    existing: dict[Fraction, Record | None]
    """By time. A still that was edited may have lost its record."""

    def path_at(self, seconds: Fraction) -> Path:
        minutes, thousandths = divmod(round(seconds * 1000), 60_000)
        clock = f"{minutes // 60:02}h{minutes % 60:02}m{thousandths / 1000:06.3f}s"
        return self.base.with_stem(f"{self.base.stem}_{clock}")


def _find_series(wanted: Path, own: Record) -> Series:
    """Under the first of NAME, NAME-2, NAME-3... that no other clip's stills have."""
    found: dict[str, list[tuple[Fraction, Path]]] = defaultdict(list)
    for name in os.listdir(wanted.parent):  # noqa: PTH208
        if match := _STILL_NAME.fullmatch(name):
            seconds = 3600 * int(match[2]) + 60 * int(match[3]) + Fraction(match[4])
            found[_folded(match[1])].append((seconds, wanted.with_name(name)))

    def series_at(base: Path) -> Series | None:
        records = [(at, path, read_record(path)) for at, path in found[_folded(base.stem)]]
        sources = {(record.source, record.interior) for *_, record in records if record}
        if records and sources != {(own.source, own.interior)}:
            return None
        return Series(base, {at: each for at, path, each in records if path.suffix == base.suffix})

    return next(filter(None, map(series_at, numbered(wanted))))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def restore_frame(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """The first frame that the trim keeps. Return the number of stills and the warnings."""
    clip = open_video(job)
    with closed_on_failure(clip):
        sink = _StillSink(job, clip, record_for(job), lambda seconds: job.target)
    return _run(job, ChosenFrames(clip, job.choices.trim, None), sink, observer, None)


def restore_series(job: Job, sampling: Sampling, observer: Observer) -> tuple[int, list[str]]:
    """A still for each interval that has none yet. Return their number and the warnings."""
    trim, overwrite = job.choices.trim, job.choices.overwrite
    clip = open_video(job)
    with closed_on_failure(clip), writing(job.target.parent):
        job.target.parent.mkdir(parents=True, exist_ok=True)
        record = record_for(job)
        series = _find_series(job.target, record)
        sink = _StillSink(job, clip, record, series.path_at)
    kept = {} if overwrite else series.existing
    current = [at for at, each in kept.items() if each and each.settings == record.settings]
    chosen = ChosenFrames(clip, trim, sampling, {interval_of(at, trim, sampling) for at in current})
    ends = [float(end) for end in (trim.end, clip.duration) if end and end > trim.start]
    count, warnings = _run(job, chosen, sink, observer, min(ends, default=None), kept)
    if count and series.base != job.target:
        warnings.append(
            f"another clip's stills are named {job.target.stem}, so these are {series.base.stem}"
        )
    if len(current) < len(kept):
        warnings.append(
            f"{len(kept) - len(current)} of its stills in {job.target.parent} were kept, but were "
            "made with other options or edited; --overwrite would redo those that are chosen again"
        )
    return count, warnings


def _run(
    job: Job,
    chosen: ChosenFrames,
    sink: "_StillSink",
    observer: Observer,
    end: float | None,
    kept: Iterable[Fraction] = (),
) -> tuple[int, list[str]]:
    restoring = restoring_with(with_own_lock(job), observer, is_each_alone=True)
    start, taken = float(job.choices.trim.start), set(map(float, kept))

    def restoring_the_missing(frames: Iterable[Captured]) -> Iterator[Restored]:
        return restoring(each for each in frames if each.time not in taken)

    def report(restored: Restored) -> None:
        share = end and min(1, max(0, restored.original.time - start) / (end - start))
        observer.advanced(job, sink.count, share)

    run_offline(chosen, restoring_the_missing, sink, report, observer.check_cancelled)
    return sink.count, list(dict.fromkeys(sink.warnings + chosen.warnings))


class _StillSink:
    def __init__(
        self, job: Job, clip: VideoFile, record: Record, path_at: Callable[[Fraction], Path]
    ) -> None:
        self.name = str(job.target)
        self.count = 0
        self.warnings: list[str] = []
        self._job, self._path_at, self._provenance = job, path_at, str(record)
        self._shot = clip.shot()
        # The size is that of the cropped picture.
        bounds = None if job.choices.crop else job.choices.encoding.size
        keeps_depth = kind_of(job.target) in _DEEP_KINDS
        self._stills = FrameStills(clip, bounds, keeps_depth, job.choices.share)

    def write(self, restored: Restored) -> None:
        seconds = round(Fraction(restored.original.time), 3)
        job = replace(self._job, target=self._path_at(seconds))
        try:
            still = cropped_and_fitted(self._stills.still_of(restored.frame), job.choices)
            still = with_exif(still, self._shot, seconds)
        except av.FFmpegError as error:
            raise UnhazeError(f"{job.source}: cannot convert: {cause_of(error)}") from error
        content, warnings = encoded_for(job, replace(still, provenance=self._provenance))
        with writing_for(job) as partial:
            partial.write_bytes(content)
        self.count += 1
        self.warnings += [each for each in still.warnings + warnings if each not in self.warnings]

    def finish(self) -> None:
        """Each still was whole as soon as it was written."""

    def close(self) -> None:
        """Nothing stays open."""
