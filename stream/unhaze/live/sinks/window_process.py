"""The helper of `Window`: shows the newest picture that it was sent, and reports keys."""

import os
import sys
import time
from collections.abc import Iterator
from threading import Event, Thread
from typing import Any

from unhaze.engine.opencv import require_opencv
from unhaze.errors import UnhazeError
from unhaze.live.sinks.bare_x11 import show_again
from unhaze.live.sinks.child import Parent
from unhaze.live.sinks.overlay import Pixels, no_signal

_NAME = f"unhaze {os.getpid()}"
_ESCAPE = 27
_LARGEST_AT_FIRST = (1280, 800)
_APPEAR_MILLISECONDS = 30
_KEY_POLL_SECONDS = 0.01
# The parent sends five pictures a second even with no signal, unless it has hung.
_STALLED_SECONDS = 1.0


class _Inbox:
    def __init__(self, messages: Iterator[Any]) -> None:
        self.newest: tuple[Pixels, bool] | None = None
        self.has_news = Event()
        self.reader = Thread(target=self._read, args=[messages], daemon=True)
        self.reader.start()

    def _read(self, messages: Iterator[Any]) -> None:
        for message in messages:
            self.newest = message
            self.has_news.set()


class _Screen:
    def __init__(self, title: str) -> None:
        import cv2

        self._cv2 = cv2
        self._has_video = self._was_visible = self._is_full = False
        self._size = 0, 0
        cv2.namedWindow(_NAME, cv2.WINDOW_NORMAL | cv2.WINDOW_GUI_NORMAL)
        if sys.platform == "linux":
            cv2.waitKey(_APPEAR_MILLISECONDS)
            show_again(_NAME, lambda: cv2.waitKey(_APPEAR_MILLISECONDS))
        cv2.setWindowTitle(_NAME, title)

    def show(self, picture: Pixels, is_video: bool) -> None:
        self._cv2.imshow(_NAME, picture)
        # Once there is video, the size is the user's to choose.
        if not self._has_video:
            height, width, _ = picture.shape
            scale = min(1, _LARGEST_AT_FIRST[0] / width, _LARGEST_AT_FIRST[1] / height)
            size = max(1, round(width * scale)), max(1, round(height * scale))
            if size != self._size:
                self._cv2.resizeWindow(_NAME, *size)
            self._size, self._has_video = size, is_video

    def next_key(self) -> str | None:
        cv2 = self._cv2
        code = cv2.waitKey(1)
        try:
            is_visible = cv2.getWindowProperty(_NAME, cv2.WND_PROP_VISIBLE) >= 1
        except cv2.error:
            is_visible = False
        if code == _ESCAPE or (self._was_visible and not is_visible):
            return "q"
        # On macOS a minimised window is not visible either, and must not end the run.
        self._was_visible = is_visible and sys.platform != "darwin"
        key = chr(code).lower() if 0 < code < 128 else None
        if key == "f":
            self._is_full = not self._is_full
            mode = cv2.WINDOW_FULLSCREEN if self._is_full else cv2.WINDOW_NORMAL
            cv2.setWindowProperty(_NAME, cv2.WND_PROP_FULLSCREEN, mode)
        return key

    def close(self) -> None:
        self._cv2.destroyAllWindows()


def main() -> None:
    parent = Parent()
    messages = parent.messages()
    try:
        require_opencv("the window", beside_pyav=False)
    except UnhazeError as error:
        parent.send(("started", str(error)))
        return
    screen = _Screen(next(messages))
    parent.send(("started", ""))
    inbox = _Inbox(messages)
    shown_at = None
    while inbox.reader.is_alive():
        if inbox.has_news.wait(_KEY_POLL_SECONDS) and inbox.newest:
            inbox.has_news.clear()
            screen.show(*inbox.newest)
            shown_at = time.perf_counter()
        elif inbox.newest and shown_at and time.perf_counter() - shown_at > _STALLED_SECONDS:
            screen.show(no_signal(inbox.newest[0], bgr=True), False)
            shown_at = None
        if key := screen.next_key():
            parent.send(("key", key))
            if key == "q":
                screen.close()
                # Leaving first would break the parent's pipe, which it takes for a crash.
                inbox.reader.join()


if __name__ == "__main__":
    main()
