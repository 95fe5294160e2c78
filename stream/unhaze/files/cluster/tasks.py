"""What a worker is asked to do. Only paths, settings and short results cross the network."""

import json
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple, dataclass, replace
from importlib.metadata import version
from pathlib import Path

import av

from unhaze.errors import UnhazeError
from unhaze.files.cluster.segments import Segment, cut, find_keyframes
from unhaze.files.job import Job, Observer
from unhaze.files.sidecars import carry_sidecars
from unhaze.files.single import naming_lack_of_memory, run_job
from unhaze.files.trimming import Trim, locate
from unhaze.files.video import closed_on_failure, plan_for, restore_frames, rewind, writing_for
from unhaze.media.atomic_write import check_target, writing, written_whole
from unhaze.media.paths import identity
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.writing.containers import container_for
from unhaze.media.writing.segment_file import SegmentSink, read_segment

MATCHING_PACKAGES = ("unhaze", "av")
_CHECK_EVERY_SECONDS = 0.5


@dataclass(frozen=True)
class TaskRequest:
    job: Job
    """With absolute paths."""
    folder: Path
    """For segments and receipts. Removing it calls the job off, as Dask cannot stop a task."""
    versions: tuple[str, ...]


@dataclass(frozen=True)
class TaskResult:
    frames: int
    warnings: tuple[str, ...]


def installed_versions() -> tuple[str, ...]:
    return tuple(map(version, MATCHING_PACKAGES))


def plan(request: TaskRequest, workers: int) -> list[Segment]:
    """Fewer than two segments mean that the job is to be done whole."""
    job = request.job
    with _working_on(request) as observer:
        container = container_for(job.target, job.choices.encoding.codec)
        # A container without timestamps moves each frame according to those before it.
        if job.stills or job.parts or job.choices.fps or not container.keeps_timestamps:
            return []
        # A size is shared out over the whole clip, and workers' hardware may differ.
        if job.choices.max_size or job.choices.encoding.hardware:
            return []
        try:
            keyframes = find_keyframes(job.source)
        except av.FFmpegError:
            return []
        if keyframes and job.choices.trim != Trim():
            with VideoFile(job.source) as clip:
                keyframes = keyframes.within(
                    locate(clip, job.choices.trim, observer.check_cancelled)
                )
        return cut(keyframes, workers, job.choices.settings.memory_seconds) if keyframes else []


def restore_whole(request: TaskRequest) -> TaskResult:
    def work(job: Job, observer: _TaskObserver) -> TaskResult:
        outcome = run_job(job, observer)
        return TaskResult(outcome.frames, outcome.warnings)

    return _delivered(request, "whole", work)


def restore_segment(request: TaskRequest, number: int, segment: Segment) -> TaskResult:
    job = request.job

    def work(observer: _TaskObserver) -> TaskResult:
        clip = VideoFile(job.source)
        with ExitStack() as stack:
            with closed_on_failure(clip):
                planned = plan_for(job, clip, observer)
                if segment.warm_from is None:
                    rewind(clip, planned)
                else:
                    clip.skip_to(segment.warm_from)
                path = _segment_path(request, number)
                partial = stack.enter_context(written_whole(path, overwrite=True))
                sink = SegmentSink(partial, str(job.target), planned.container, planned.video)
            span = segment.within(planned.video.span, clip.time_base)
            frames = restore_frames(planned, clip, sink, observer, span)
        return TaskResult(frames, tuple(clip.warnings()))

    return _only_once(request, str(number), work)


def join(request: TaskRequest, count: int) -> TaskResult:
    """Hand the segments' packets to the sink of a local run, in place of its own encoder's."""

    def work(job: Job, observer: _TaskObserver) -> TaskResult:
        with VideoFile(job.source) as clip:
            planned = plan_for(job, clip, observer)
        with writing_for(job) as partial, closing(planned.sink(partial)) as sink:
            for number in range(count):
                observer.check_cancelled()
                path = _segment_path(request, number)
                sink.write_packets(read_segment(path, sink.codec_header, planned.video.time_base))
            sink.finish()
        return TaskResult(0, (*planned.video.warnings, *sink.warnings, *planned.carry_sidecars()))

    return _delivered(request, "joined", work)


def _delivered(
    request: TaskRequest, name: str, work: Callable[[Job, "_TaskObserver"], TaskResult]
) -> TaskResult:
    """The output gets its name after the receipt, so a second try never finds it in its way."""
    target, choices = request.job.target, request.job.choices
    waiting = request.folder / target.name
    job = replace(request.job, target=waiting, choices=replace(choices, overwrite=True))
    try:
        done = _only_once(request, name, lambda observer: work(job, observer))
    except UnhazeError as error:
        raise UnhazeError(str(error).replace(str(waiting), str(target))) from error
    with writing(target):
        if waiting.exists() or not target.exists():
            check_target(target, overwrite=choices.overwrite)
            if not job.stills:
                left_behind = carry_sidecars(waiting, target, overwrite=choices.overwrite)
                done = replace(done, warnings=(*done.warnings, *left_behind))
            waiting.replace(target)
    return done


def _only_once(
    request: TaskRequest, name: str, work: Callable[["_TaskObserver"], TaskResult]
) -> TaskResult:
    """Dask runs a finished task again if its worker dies before the result has been fetched."""
    receipt = request.folder / f"{name}.json"
    with _working_on(request) as observer:
        if receipt.exists():
            frames, warnings = json.loads(receipt.read_text())
            return TaskResult(frames, tuple(warnings))
        done = work(observer)
        with written_whole(receipt, overwrite=True) as partial:
            partial.write_text(json.dumps(astuple(done)))
    return done


def _segment_path(request: TaskRequest, number: int) -> Path:
    return request.folder / f"{number}.segment"


class _TaskObserver(Observer):
    def __init__(self, request: TaskRequest) -> None:
        self._request = request
        self._last_check = time.monotonic()

    def check_cancelled(self) -> None:
        if time.monotonic() - self._last_check > _CHECK_EVERY_SECONDS:
            self._last_check = time.monotonic()
            if not self._request.folder.is_dir():
                raise UnhazeError(f"{self._request.job.source}: the run was called off")


@contextmanager
def _working_on(request: TaskRequest) -> Iterator[_TaskObserver]:
    """Checked for every task, since workers may join after the run has begun."""
    worker = f"the worker on {socket.gethostname()}"
    for name, ours, wanted in zip(
        MATCHING_PACKAGES, installed_versions(), request.versions, strict=True
    ):
        if ours != wanted:
            raise UnhazeError(f"{request.job.source}: {worker} has {name} {ours}, not {wanted}")
    for path in (request.job.source, *(part.source for part in request.job.parts), request.folder):
        if identity(path) is None:
            raise UnhazeError(f"{path}: {worker} cannot see it; is the file system shared?")
    with naming_lack_of_memory(request.job):
        yield _TaskObserver(request)
