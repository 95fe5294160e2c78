"""Restore one clip into one video file."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from unhaze.engine.settings import Settings
from unhaze.files.job import DEFAULT_FPS, Job, Observer
from unhaze.files.offline import FileSink, run_offline
from unhaze.files.record import record_for
from unhaze.files.restoring import restoring_with, shown_as
from unhaze.files.sidecars import carry_sidecars
from unhaze.files.trimming import Trim, locate, nothing_kept
from unhaze.media.atomic_write import written_whole
from unhaze.media.clip import Clip, time_of
from unhaze.media.kinds import is_still
from unhaze.media.protocols import Captured, Restored
from unhaze.media.reading.piped_video import PipedVideo
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.span import Span
from unhaze.media.writing.conformed import Conformed
from unhaze.media.writing.containers import Y4M, Container, container_for
from unhaze.media.writing.hardware import on_hardware
from unhaze.media.writing.output_video import OutputVideo, Treatment, plan_video
from unhaze.media.writing.video_file import VideoFileSink
from unhaze.media.writing.y4m import Y4mSink
from unhaze.references import with_lock_taken


@dataclass(frozen=True)
class Plan:
    job: Job
    settings: Settings
    """The job's, ready for an engine."""
    container: Container
    video: OutputVideo
    seconds: float | None
    """The output's length, where that is known beforehand."""
    clock_origin: Fraction = Fraction(0)
    """Where a player's count of the input's time begins."""

    @property
    def warm_up(self) -> Fraction:
        """Seconds that are restored and discarded, so that a trim begins as in a whole run."""
        return Fraction(self.job.choices.settings.memory_seconds)

    def sink(self, partial: Path, most_bytes: float = math.inf) -> VideoFileSink:
        name, original = str(self.job.target), None if self.job.stills else self.job.source
        return VideoFileSink(partial, name, self.container, self.video, original, most_bytes)

    def carry_sidecars(self) -> list[str]:
        job, span = self.job, self.video.span.counted_from(self.clock_origin)
        # A drone's subtitles are its flight log.
        if job.stills or job.reads_pipe or job.writes_pipe or job.parts or job.choices.share:
            return []
        return carry_sidecars(job.source, job.target, span, overwrite=job.choices.overwrite)


@dataclass(frozen=True)
class Written:
    frames: int
    warnings: list[str]
    seconds: float = 0
    size: int = 0
    video_bytes: int = 0
    sound_bytes: int = 0

    @classmethod
    def by(cls, sink: VideoFileSink | Y4mSink, frames: int, warnings: list[str]) -> "Written":
        if isinstance(sink, Y4mSink):
            return cls(frames, warnings)
        sizes = sink.size, sink.video_bytes, sink.sound_bytes
        return cls(frames, warnings, float(sink.seconds), *sizes)


def open_clip(job: Job) -> Clip:
    if job.stills:
        from unhaze.media.reading.numbered_frames import NumberedFrames  # Video needs no Pillow.

        return NumberedFrames(job.stills, job.choices.fps or DEFAULT_FPS)
    return open_video(job)


def open_video(job: Job) -> VideoFile:
    fps, hardware = job.choices.fps, job.choices.encoding.hardware
    if job.reads_pipe:
        is_bare = is_still(job.target) or (job.writes_pipe and not job.choices.encoding.codec)
        return PipedVideo(fps, None if is_bare else job.choices.trim.start, hardware)
    return VideoFile(job.source, fps=fps, hardware=hardware)


def with_own_lock(job: Job) -> Settings:
    """The job's settings, with a lock at a time alone taken from its own source."""
    settings = job.choices.settings
    if not job.stills:
        return with_lock_taken(settings, job.source)
    with closing(open_clip(job)) as clip:
        return with_lock_taken(settings, clip)


def plan_for(job: Job, clip: Clip, observer: Observer) -> Plan:
    choices, encoding = job.choices, job.choices.encoding
    container = container_for(job.target, encoding.codec)
    span = locate(clip, job.choices.trim, observer.check_cancelled)
    treatment = Treatment(choices.share, choices.crop, bool(choices.settings.input_lut))
    video = for_job(plan_video(clip, container, encoding, span, treatment), job)
    end = clip.duration if span.end is None else span.end - time_of(clip.first)
    seconds = float(end - video.skipped) if end and end > video.skipped else None
    return Plan(job, with_own_lock(job), container, video, seconds, clip.traits.clock_origin)


def for_job(video: OutputVideo, job: Job) -> OutputVideo:
    """With the job's record, and on its hardware."""
    video, encoding = replace(video, provenance=str(record_for(job))), job.choices.encoding
    return on_hardware(video, encoding.crf) if encoding.hardware else video


@contextmanager
def writing_for(job: Job) -> Iterator[Path]:
    """The file to write. It becomes the target if the block ends well."""
    if job.writes_pipe:
        yield job.target
        return
    with written_whole(
        job.target,
        overwrite=job.choices.overwrite,
        inputs=job.inputs,
        dated_as=job.dated_as,
    ) as partial:
        yield partial


@contextmanager
def closed_on_failure(clip: Clip) -> Iterator[None]:
    """Once a clip is being decoded, only the thread that does so may close it."""
    with ExitStack() as stack:
        stack.callback(clip.close)
        yield
        stack.pop_all()


def rewind(clip: Clip, plan: Plan) -> None:
    """To where reading must begin. Planning a trim leaves a clip elsewhere."""
    if plan.job.choices.trim != Trim():
        # A tick earlier, as deinterlacing needs the frame before.
        clip.seek(max(plan.video.skipped - plan.warm_up - clip.time_base, Fraction(0)))


def restore_video(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    clip = open_clip(job)
    with ExitStack() as stack:
        with closed_on_failure(clip):
            plan = plan_for(job, clip, observer)
            partial = stack.enter_context(writing_for(job))
            rewind(clip, plan)
            sink = _sink_for(plan, clip, partial)
        frames = restore_frames(plan, clip, sink, observer)
        if not frames and job.reads_pipe:
            raise nothing_kept(job.source, job.choices.trim, None)
        left_behind = plan.carry_sidecars()
    return frames, [*plan.video.warnings, *sink.warnings, *clip.warnings(), *left_behind]


def _sink_for(plan: Plan, clip: Clip, partial: Path) -> VideoFileSink | Y4mSink:
    if plan.container is Y4M:
        sink = Y4mSink(plan.video)
        if isinstance(clip, VideoFile) and clip.has_sound:
            sink.warnings.append("Y4M has no sound; --codec writes Matroska, which keeps it")
        return sink
    if isinstance(clip, PipedVideo):
        return VideoFileSink(partial, str(plan.job.target), plan.container, plan.video, clip)
    return plan.sink(partial)


def restore_frames(
    plan: Plan, clip: Clip, sink: FileSink, observer: Observer, segment: Span | None = None
) -> int:
    """Write the planned frames or a `segment` of them, close both ends, and count the frames."""
    span, trimmed_at = segment or plan.video.span, plan.video.span.start
    start = time_of(clip.first) if span.start is None else span.start
    read = Span(None if trimmed_at is None else trimmed_at - plan.warm_up, span.end)
    restoring, frames = restoring_with(plan.settings, observer), 0

    def after_warming_up(captured: Iterable[Captured]) -> Iterator[Restored]:
        kept = (each for each in restoring(captured) if time_of(each.original.frame) >= start)
        return shown_as(plan.video, kept)

    def count(restored: Restored) -> None:
        nonlocal frames
        frames += 1
        done = float(time_of(restored.original.frame) - start)
        observer.advanced(plan.job, frames, min(1, done / plan.seconds) if plan.seconds else None)

    run_offline(
        Conformed(clip, plan.video, read), after_warming_up, sink, count, observer.check_cancelled
    )
    return frames
