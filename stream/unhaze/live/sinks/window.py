"""A window on the desktop.

OpenCV's window hangs if PyAV was imported first, and aborts with no display, so it lives in a
helper process.
"""

import os
import sys
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, Protocol

import numpy as np
from av import VideoFrame

from unhaze.errors import UnhazeError
from unhaze.live.sinks.child import Child
from unhaze.live.sinks.overlay import Pixels, caption, no_signal
from unhaze.live.sinks.pictures import Reshaper
from unhaze.media.protocols import Restored

# Small pictures are enlarged so that captions fit, and large ones shrunk to spare the pipe.
_NARROWEST, _LARGEST = 640, 1920
_START_SECONDS = 30
_ALTERNATIVES = "use --web for a browser, -o FILE to record, or -o rtp://HOST:PORT to stream"


class Controls(Protocol):
    def press(self, key: str) -> None:
        """Closing the window counts as pressing "q"."""

    def captions(self) -> list[str]: ...

    def alarm(self) -> str | None:
        """What to show in place of the picture, if that is not live."""


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))


class Window:
    name = "the window"

    def __init__(self, title: str, controls: Controls) -> None:
        if not has_display():
            raise UnhazeError(f"there is no display for a window: {_ALTERNATIVES}")
        self._controls = controls
        self._reshaper = Reshaper()
        self._last: VideoFrame | None = None
        self._child = _start(title, controls.press)

    def write(self, restored: Restored) -> None:
        if restored.frame is not self._last:
            self._last = restored.frame
            self._show(None)

    def idle(self) -> None:
        self._show(self._controls.alarm())

    def close(self) -> None:
        self._child.close()

    def _show(self, alarm: str | None) -> None:
        picture = self._picture()
        if alarm:
            picture = no_signal(picture, alarm, bgr=True)
        caption(picture, self._controls.captions())
        try:
            self._child.send((picture, self._last is not None))
        except OSError:
            gone = _with_reason("the window has gone", self._child)
            raise UnhazeError(f"{gone}; the other outputs carry on") from None

    def _picture(self) -> Pixels:
        if self._last is None:
            return np.zeros((540, 960, 3), np.uint8)
        width, height = self._last.width, self._last.height
        scale = min(max(1, _NARROWEST / width), _LARGEST / max(width, height))
        size = max(1, round(width * scale)), max(1, round(height * scale))
        return self._reshaper.to_array(self._last, "bgr24", size, exact=False)


def _start(title: str, on_key: Callable[[str], None]) -> Child:
    outcome: SimpleQueue[str] = SimpleQueue()
    failed = "cannot open a window on this display"

    def on_message(message: Any) -> None:
        kind, value = message or ("started", failed)
        (on_key if kind == "key" else outcome.put)(value)

    child = Child("unhaze.live.sinks.window_process", on_message)
    try:
        child.send(title)
        problem = outcome.get(timeout=_START_SECONDS)
    except (Empty, OSError):
        problem = failed
    if problem:
        child.close()
        problem = _with_reason(problem, child) if problem == failed else problem
        raise UnhazeError(f"{problem}: {_ALTERNATIVES}")
    return child


def _with_reason(problem: str, helper: Child) -> str:
    words = helper.last_words()
    return f"{problem} ({words})" if words else problem
