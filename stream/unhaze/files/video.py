"""Restore one clip into one video file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from unhaze.files.job import DEFAULT_FPS, Job, Observer
from unhaze.files.offline import run_offline
from unhaze.files.restoring import restoring_with
from unhaze.media.clip import Clip
from unhaze.media.kinds import is_still
from unhaze.media.paths import written_whole
from unhaze.media.protocols import Restored
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.writing.conformed import Conformed
from unhaze.media.writing.containers import container_for
from unhaze.media.writing.output_video import OutputVideo, plan_video
from unhaze.media.writing.video_file import VideoFileSink


@dataclass(frozen=True)
class Opened:
    clip: Clip
    video: OutputVideo
    sink: VideoFileSink

    def warnings(self) -> list[str]:
        return [*self.video.warnings, *self.sink.warnings, *self.clip.warnings()]


@contextmanager
def opened(job: Job) -> Iterator[Opened]:
    """Open both ends, which the block must close. The target appears if the block ends well."""
    choices = job.choices
    stills = job.frames or ((job.source,) if is_still(job.source) else ())
    with ExitStack() as on_failure:
        clip: Clip
        if stills:
            from unhaze.media.reading.numbered_frames import (
                NumberedFrames,  # Video needs no Pillow.
            )

            clip = NumberedFrames(stills, choices.fps or DEFAULT_FPS)
        else:
            clip = VideoFile(job.source, fps=choices.fps)
        on_failure.callback(clip.close)
        container = container_for(job.target, choices.encoding.codec)
        video = plan_video(clip, container, choices.encoding)
        inputs = (job.source, *stills)
        with written_whole(
            job.target, overwrite=choices.overwrite, inputs=inputs, dated_as=job.dated_as
        ) as partial:
            original = None if stills else job.source
            sink = VideoFileSink(partial, str(job.target), container, video, original)
            on_failure.pop_all()
            yield Opened(clip, video, sink)


def restore_video(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    frames = 0
    with opened(job) as ends:
        start, duration = ends.clip.first.time, ends.clip.duration

        def count(restored: Restored) -> None:
            nonlocal frames
            frames += 1
            share = min(1, (restored.original.time - start) / duration) if duration else None
            observer.advanced(job, frames, share)

        restoring = restoring_with(job.choices.settings, observer)
        run_offline(Conformed(ends.clip, ends.video), restoring, ends.sink, count)
    return frames, ends.warnings()
