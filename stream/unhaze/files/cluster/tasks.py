"""What a worker is asked to do. Only paths, settings and short results cross the network."""

import json
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, replace
from importlib.metadata import version
from pathlib import Path

import av

from unhaze.errors import UnhazeError
from unhaze.files.cluster.segments import Segment, cut, find_keyframes
from unhaze.files.job import Job, Observer
from unhaze.files.offline import run_offline
from unhaze.files.restoring import restoring_with
from unhaze.files.single import run_job
from unhaze.files.video import opened
from unhaze.media.kinds import is_still
from unhaze.media.paths import check_target, identity, writing, written_whole
from unhaze.media.protocols import Captured, Restored
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.writing.conformed import Conformed
from unhaze.media.writing.containers import container_for
from unhaze.media.writing.output_video import plan_video
from unhaze.media.writing.segment_file import SegmentSink, read_segment

MATCHING_PACKAGES = ("unhaze", "av")
_LOOK_EVERY_SECONDS = 0.5


@dataclass(frozen=True)
class Order:
    job: Job
    """With absolute paths."""
    folder: Path
    """For segments and receipts. Removing it calls the job off, as Dask cannot stop a task."""
    versions: tuple[str, ...]


@dataclass(frozen=True)
class Done:
    frames: int
    warnings: tuple[str, ...]


def installed_versions() -> tuple[str, ...]:
    return tuple(map(version, MATCHING_PACKAGES))


def plan(order: Order, workers: int) -> list[Segment]:
    """Fewer than two segments mean that the job is to be done whole."""
    job = order.job
    with _working_on(order):
        container = container_for(job.target, job.choices.encoding.codec)
        # A container without timestamps moves each frame according to those before it.
        if job.frames or is_still(job.source) or job.choices.fps or not container.keeps_timestamps:
            return []
        try:
            keyframes = find_keyframes(job.source)
        except av.FFmpegError:
            return []
        return cut(keyframes, workers, job.choices.settings.memory_seconds) if keyframes else []


def restore_whole(order: Order) -> Done:
    def work(job: Job, watch: _Watch) -> Done:
        outcome = run_job(job, watch)
        return Done(outcome.frames, outcome.warnings)

    return _delivered(order, "whole", work)


def restore_segment(order: Order, number: int, segment: Segment) -> Done:
    job = order.job

    def work(watch: _Watch) -> Done:
        container = container_for(job.target, job.choices.encoding.codec)
        restoring = restoring_with(job.choices.settings, watch)

        def after_warming_up(frames: Iterable[Captured]) -> Iterator[Restored]:
            for restored in restoring(frames):
                watch.look()
                if segment.start is None or (restored.original.frame.pts or 0) >= segment.start:
                    yield restored

        clip = VideoFile(job.source)
        video = plan_video(clip, container, job.choices.encoding)
        if segment.warm_from is not None:
            clip.skip_to(segment.warm_from)
        with written_whole(_segment_path(order, number), overwrite=True) as partial:
            sink = SegmentSink(partial, str(job.target), container, video)
            run_offline(Conformed(clip, video, segment.end), after_warming_up, sink)
        return Done(sink.frames, tuple(clip.warnings()))

    return _only_once(order, str(number), work)


def join(order: Order, count: int) -> Done:
    """Hand the segments' packets to the sink of a local run, in place of its own encoder's."""

    def work(job: Job, watch: _Watch) -> Done:
        with opened(job) as ends, closing(ends.sink) as sink:
            ends.clip.close()
            for number in range(count):
                watch.look()
                path = _segment_path(order, number)
                sink.write_packets(read_segment(path, sink.codec_header, ends.video.time_base))
            sink.finish()
        return Done(0, tuple(ends.warnings()))

    return _delivered(order, "joined", work)


def _delivered(order: Order, name: str, work: Callable[[Job, "_Watch"], Done]) -> Done:
    """The output gets its name after the receipt, so a second try never finds it in its way."""
    target, choices = order.job.target, order.job.choices
    waiting = order.folder / target.name
    job = replace(order.job, target=waiting, choices=replace(choices, overwrite=True))
    try:
        done = _only_once(order, name, lambda watch: work(job, watch))
    except UnhazeError as error:
        raise UnhazeError(str(error).replace(str(waiting), str(target))) from error
    with writing(target):
        if waiting.exists() or not target.exists():
            check_target(target, overwrite=choices.overwrite)
            waiting.replace(target)
    return done


def _only_once(order: Order, name: str, work: Callable[["_Watch"], Done]) -> Done:
    """Dask runs a finished task again if its worker dies before the result has been fetched."""
    receipt = order.folder / f"{name}.json"
    with _working_on(order) as watch:
        if receipt.exists():
            frames, warnings = json.loads(receipt.read_text())
            return Done(frames, tuple(warnings))
        done = work(watch)
        with written_whole(receipt, overwrite=True) as partial:
            partial.write_text(json.dumps(astuple(done)))
    return done


def _segment_path(order: Order, number: int) -> Path:
    return order.folder / f"{number}.segment"


class _Watch(Observer):
    def __init__(self, order: Order) -> None:
        self._order = order
        self._looked = time.monotonic()

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        self.look()

    def look(self) -> None:
        if time.monotonic() - self._looked > _LOOK_EVERY_SECONDS:
            self._looked = time.monotonic()
            if not self._order.folder.is_dir():
                raise UnhazeError(f"{self._order.job.source}: the run was called off")


@contextmanager
def _working_on(order: Order) -> Iterator[_Watch]:
    """Checked for every task, since workers may join after the run has begun."""
    worker = f"the worker on {socket.gethostname()}"
    for name, ours, wanted in zip(
        MATCHING_PACKAGES, installed_versions(), order.versions, strict=True
    ):
        if ours != wanted:
            raise UnhazeError(f"{order.job.source}: {worker} has {name} {ours}, not {wanted}")
    for path in (order.job.source, order.folder):
        if identity(path) is None:
            raise UnhazeError(f"{path}: {worker} cannot see it; is the file system shared?")
    yield _Watch(order)
