"""`unhaze.watch`: a live source's newest restored frames, for programs."""

import logging
import os
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from unhaze.engine.settings import Colour, Settings
from unhaze.live.feed import POLL_SECONDS
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.live.pipeline.pacing import check_fps
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.pictures import Reshaper
from unhaze.live.sources.camera import Size
from unhaze.live.sources.choose import open_source
from unhaze.media.protocols import Restored


def watch(
    source: int | str | os.PathLike[str],
    method: str = "auto",
    *,
    strength: float = 1.0,
    ambient_light: Colour | None = None,
    bgr: bool = False,
    size: Size | None = None,
    fps: float | None = None,
    loop: bool = False,
) -> Generator[NDArray[np.uint8], None, None]:
    """Iterate over a camera's or a feed's restored frames, as H×W×3 uint8 RGB arrays.

    Each step gives the newest frame, so a slow loop skips frames and never falls behind. While
    the signal is lost, the step waits. Leaving the loop releases the source. Notices, such as why
    a server cannot be reached, go to the "unhaze" logger.

    Args:
        source: Anything that `unhaze live` takes: a camera's number, a URL, an SDP or video file.
        bgr: Give blue first, as OpenCV expects.
        size: The (width, height) to ask a camera for.
        fps: The rate to ask a camera for, and the most frames a second to give.
        loop: Play a video file again and again; otherwise the iteration ends with the file.
    """
    settings = Settings(method=method, strength=strength, ambient_light=ambient_light)
    check_fps(fps)
    opened = open_source(source, size=size, fps=fps, loop=loop)
    session = LiveSession(opened, settings, fps=fps, notify=logging.getLogger("unhaze").warning)
    return _newest_frames(session, "bgr24" if bgr else "rgb24")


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


def _newest_frames(session: LiveSession, layout: str) -> Generator[NDArray[np.uint8], None, None]:
    handover, reshaper = _Handover(), Reshaper()
    session.add_sink(handover)
    with session:
        while not handover.newest.is_finished:
            if restored := handover.newest.take(POLL_SECONDS):
                yield reshaper.to_array(restored.frame, layout, exact=False)
            elif session.wait(0):
                session.close()
