"""The middle stage of a file run: the engine."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from unhaze.engine.settings import Settings
from unhaze.files.job import Observer
from unhaze.files.offline import Restoring
from unhaze.media.protocols import Captured, Restored
from unhaze.media.writing.output_video import OutputVideo

# The encoder needs most of the machine, and sharing rows among busy cores only adds waiting.
_CORES_PER_THREAD = 2


def restoring_with(
    settings: Settings, observer: Observer, is_each_alone: bool = False
) -> Restoring:
    """Called again, it goes on with what it remembers of the earlier frames."""
    engine = None

    def restoring(frames: Iterable[Captured]) -> Iterator[Restored]:
        nonlocal engine
        # Imported on the stage's own thread, so that decoding goes ahead while numba loads.
        from unhaze.engine.engine import Engine, when_compiling
        from unhaze.engine.workers import default_threads

        with when_compiling(observer.compiling):
            threads = settings.threads or max(1, default_threads() // _CORES_PER_THREAD)
            engine = engine or Engine(replace(settings, threads=threads))
            for captured in frames:
                if is_each_alone:
                    engine.reset()
                yield Restored(engine.process(captured.frame, captured.time), captured)

    return restoring


def shown_as(video: OutputVideo, frames: Iterator[Restored]) -> Iterator[Restored]:
    """HDR is restored as it is, and then fitted into SDR if that is what will be written."""
    for each in frames:
        if video.is_tone_mapped:
            from unhaze.media.writing.sdr import in_sdr  # By now the engine has loaded numba.

            each = replace(each, frame=in_sdr(each.frame, video.written_format, video.tags))
        yield each


def restore_pixels(pixels: NDArray[Any], settings: Settings, observer: Observer) -> NDArray[Any]:
    from unhaze.engine.engine import Engine, when_compiling

    with when_compiling(observer.compiling):
        return Engine(settings).process_array(pixels, None)
