"""`unhaze.watch`: a live source's newest restored frames, for programs."""

import logging
import math
import os
import time
from collections.abc import Generator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from unhaze.engine.keywords import taking
from unhaze.engine.option import Number
from unhaze.engine.settings import DEFAULT_METHOD, Options
from unhaze.errors import UnhazeError
from unhaze.live.feed import POLL_SECONDS
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.live.pipeline.pacing import check_fps
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.pictures import Reshaper
from unhaze.live.sources.camera import Size
from unhaze.live.sources.choose import open_source
from unhaze.media.protocols import Captured, Restored
from unhaze.media.sizes import Bounds
from unhaze.references import usable_settings

Pixels = NDArray[np.uint8]


class Frames(Generator[Pixels, None, None]):
    """What `watch` returns. `time` and `original` belong to the frame that it gave last.

    `close()`, or the end of a `with` block, releases the source.
    """

    def __init__(self, restored: Generator[Restored, None, None], layout: str) -> None:
        self._restored = restored
        self._layout = layout
        self._reshaper = Reshaper()
        self._last: Restored | None = None

    @property
    def time(self) -> float:
        """Seconds on the source's timeline, which always rises."""
        return self._captured().time

    @property
    def original(self) -> Pixels:
        """The frame as it came in, as a new array like the restored one."""
        return self._reshaper.to_array(self._captured().frame, self._layout, exact=False)

    def send(self, value: None) -> Pixels:
        self._last = self._restored.send(value)
        return self._reshaper.to_array(self._last.frame, self._layout, exact=False)

    def throw(self, *error: Any) -> Pixels:
        self._restored.throw(*error)
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _captured(self) -> Captured:
        if self._last is None:
            raise UnhazeError("no frame has been taken yet")
        return self._last.original


@dataclass
class _Arguments(Options):
    source: int | str | os.PathLike[str]
    method: str = DEFAULT_METHOD
    _: KW_ONLY
    bgr: bool = False
    size: Size | None = None
    fps: float | None = None
    loop: bool = False
    timeout: float | None = None


@taking(_Arguments)
def watch(given: _Arguments) -> Frames:
    """Iterate over a camera's or a feed's restored frames, as H×W×3 uint8 RGB arrays.

    Each step gives the newest frame, so a slow loop skips frames and never falls behind. While
    the signal is lost, the step waits. Leaving the loop releases the source. Notices, such as why
    a server cannot be reached, go to the "unhaze" logger.

    Args:
        source: Anything that `unhaze live` takes: a camera's number, a URL, an SDP or video file.
        bgr: Give blue first, as OpenCV expects.
        size: The (width, height) to ask a camera for. Larger frames of any source are scaled down.
        fps: The rate to ask a camera for, and the most frames a second to give.
        loop: Play a video file again and again; otherwise the iteration ends with the file.
        timeout: The most seconds that a step waits, once the kernels are compiled. After that
            it releases the source and raises `UnhazeError`.
    """
    settings, fps, timeout = usable_settings(vars(given)), given.fps, given.timeout
    check_fps(fps)
    if timeout is not None and not (Number(0, math.inf).holds(timeout) and timeout > 0):
        raise UnhazeError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    opened = open_source(given.source, size=given.size, fps=fps, loop=given.loop, sound=False)
    size, notify = given.size and Bounds(*given.size), logging.getLogger("unhaze").warning
    session = LiveSession(opened, settings, fps=fps, notify=notify, size=size)
    return Frames(_newest(session, timeout or math.inf), "bgr24" if given.bgr else "rgb24")


class _Handover:
    name = "the program"

    def __init__(self) -> None:
        self.newest: Mailbox[Restored] = Mailbox()
        self._last: Restored | None = None

    def write(self, restored: Restored) -> None:
        # A detector gains nothing from the repeats that keep a paced stream steady.
        if self._last is None or restored.frame is not self._last.frame:
            self.newest.put(restored)
        self._last = restored

    def close(self) -> None:
        self.newest.close()


def _newest(session: LiveSession, timeout: float) -> Generator[Restored, None, None]:
    handover = _Handover()
    session.add_sink(handover)
    with session:
        waiting_since = time.perf_counter()
        while not handover.newest.is_finished:
            is_compiling = not session.ready.is_set()
            if restored := handover.newest.take(min(POLL_SECONDS, timeout)):
                yield restored
                waiting_since = time.perf_counter()
            elif session.wait(0):
                session.close()
            elif is_compiling:
                waiting_since = time.perf_counter()
            elif time.perf_counter() - waiting_since >= timeout:
                raise UnhazeError(f"{session.status().source}: no frame came for {timeout:g} s")
