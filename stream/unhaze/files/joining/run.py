"""Restore the clips of a join one after another, into one file with a constant frame rate."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from threading import Lock

from av import VideoFrame

from unhaze.files.job import Job, Observer
from unhaze.files.joining.plan import JoinPlan, Piece, plan_join
from unhaze.files.offline import Restoring, run_offline
from unhaze.files.restoring import restoring_with, shown_as
from unhaze.files.trimming import Trim
from unhaze.files.video import Written, closed_on_failure, open_video, writing_for
from unhaze.media.clip import time_of
from unhaze.media.protocols import Captured, Restored
from unhaze.media.span import Span
from unhaze.media.writing.conformed import Beats, Conformed, Fitter, fitted_into
from unhaze.media.writing.containers import Y4M
from unhaze.media.writing.video_file import Joined, VideoFileSink
from unhaze.media.writing.y4m import Y4mSink


def restore_joined(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    plan = plan_join(job, observer)
    with writing_for(job) as partial:
        written = write_joined(plan, partial, observer)
    return written.frames, written.warnings


def write_joined(
    plan: JoinPlan, partial: Path, observer: Observer, most_bytes: float = float("inf")
) -> Written:
    warnings: list[str] = []
    with closing(_Film(plan, partial, most_bytes, observer)) as film:
        recording, last = None, None
        for piece in plan.pieces:
            # The next chapter goes on with all that the engine remembers of the last.
            if not (recording and last and piece.continues and piece.settings == last.settings):
                recording = _Recording(restoring_with(piece.settings, observer))
            found, last = _restore(piece, recording, film, observer), piece
            warnings += [f"{piece.job.source.name}: {warning}" for warning in found]
        observer.check_cancelled()
        film.sink.finish()
        every = [*plan.video.warnings, *film.sink.warnings, *warnings]
        return Written.by(film.sink, film.frames, list(dict.fromkeys(every)))


@dataclass
class _Recording:
    """One engine, and the clock on which it sees the frames: that of its first chapter."""

    restoring: Restoring
    offset: Fraction | None = None
    """How far the film's clock is ahead of that."""


def _restore(piece: Piece, recording: _Recording, film: "_Film", observer: Observer) -> list[str]:
    video, warm_up = piece.video, Fraction(piece.settings.memory_seconds)
    clip = open_video(piece.job)
    with closed_on_failure(clip):
        start = time_of(clip.first) + video.skipped
        if piece.job.choices.trim != Trim():
            # A tick earlier, as deinterlacing needs the frame before.
            clip.seek(max(video.skipped - warm_up - clip.time_base, Fraction(0)))
        frames = Conformed(clip, video, Span(start - warm_up, video.span.end))
        if recording.offset is None:
            recording.offset = film.seconds - start
        shift = film.seconds - start - recording.offset
        sink = film.begin(piece, frames.beats)

    def restoring(captured: Iterable[Captured]) -> Iterator[Restored]:
        shifted = (replace(each, time=float(time_of(each.frame) + shift)) for each in captured)
        restored = recording.restoring(shifted)
        kept = (each for each in restored if time_of(each.original.frame) >= start)
        return shown_as(video, kept)

    run_offline(frames, restoring, sink, check_cancelled=observer.check_cancelled)
    return clip.warnings()


class _Film:
    """The file, which outlasts the threads of each clip."""

    def __init__(
        self, plan: JoinPlan, partial: Path, most_bytes: float, observer: Observer
    ) -> None:
        self.frames = 0
        self.video, self._plan, self._observer = plan.video, plan, observer
        # After Ctrl-C it is closed while a clip's thread may still be writing.
        self._lock, self._is_closed = Lock(), False
        self.sink: VideoFileSink | Y4mSink
        if plan.container is Y4M:
            self.sink = Y4mSink(plan.video)
        else:
            name, joined = str(plan.job.target), Joined(plan.sound, plan.tags)
            self.sink = VideoFileSink(partial, name, plan.container, plan.video, joined, most_bytes)

    @property
    def seconds(self) -> Fraction:
        return self.frames / self.video.rate

    def begin(self, piece: Piece, beats: Beats) -> "_PieceSink":
        if isinstance(self.sink, VideoFileSink):
            self.sink.begin_sound(piece.job.source, beats.start, self.seconds, piece.continues)
        return _PieceSink(self, piece, beats)

    def show(self, frame: VideoFrame, until: int) -> None:
        """For as many frames as bring the film to this count."""
        rate, seconds = self.video.rate, self._plan.seconds
        while self.frames < until:
            stamp = VideoFrame(2, 2, "gray")
            stamp.pts, stamp.duration, stamp.time_base = self.frames, 1, 1 / rate
            with self._lock:
                if self._is_closed:
                    return
                self.sink.write(Restored(frame, Captured(stamp, float(self.seconds), 0)))
            self.frames += 1
            share = min(1, float(self.seconds) / seconds) if seconds else None
            self._observer.advanced(self._plan.job, self.frames, share)
            self._observer.check_cancelled()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self.sink.close()


class _PieceSink:
    """Each frame is shown until the next one's beat has come."""

    def __init__(self, film: _Film, piece: Piece, beats: Beats) -> None:
        self.name = film.sink.name
        self._film, self._beats, self._first = film, beats, film.frames
        self._end, self._fitter = piece.video.span.end, Fitter(film.video)
        self._size = fitted_into(piece.video.picture_size, film.video.picture_size)
        self._waiting: VideoFrame | None = None
        self._lasts_until = beats.start

    def write(self, restored: Restored) -> None:
        original = restored.original.frame
        time = time_of(original)
        if self._waiting:
            self._film.show(self._waiting, self._first + self._beats.number_at(time))
        self._waiting = self._fitter.fit(restored.frame, self._size)
        self._lasts_until = time + original.duration * (original.time_base or 0)

    def finish(self) -> None:
        if self._waiting:
            length = (self._end or self._lasts_until) - self._beats.start
            count = self._first + round(length * self._film.video.rate)
            self._film.show(self._waiting, max(count, self._first + 1))

    def close(self) -> None:
        """The film stays open for the next clip."""
