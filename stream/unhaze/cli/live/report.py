"""The status line, and the notices that scroll past it."""

import shutil
import sys
import time
from threading import Lock

from unhaze.cli.terminal import printable, show
from unhaze.live.pipeline.status import Status

_REDRAW_SECONDS = 0.5
_LOG_SECONDS = 5.0


class Report:
    """On a terminal the status is one line that changes; in a log, a line every five seconds."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._is_terminal = sys.stderr.isatty()
        self._drawn = 0
        self._next_line_at = 0.0
        self._seen: tuple[str, tuple[int, int] | None] | None = None
        self._has_received = False
        self._lock = Lock()

    def warn(self, message: str) -> None:
        self._write(message, stays=True)

    def tell(self, message: str) -> None:
        if not self._quiet:
            self._write(message, stays=True)

    def update(self, status: Status) -> None:
        now = time.perf_counter()
        if (status.signal, status.size) != self._seen:
            self._seen = status.signal, status.size
            self._announce(status)
            self._next_line_at = now + (0 if self._is_terminal else 1)
        is_news = self._is_terminal or status.signal == "live"
        if now >= self._next_line_at and is_news and not self._quiet:
            self._next_line_at = now + (_REDRAW_SECONDS if self._is_terminal else _LOG_SECONDS)
            self._write(status.line(), stays=not self._is_terminal)

    def finish(self, status: Status) -> None:
        # A short clip can end between two updates.
        if status.size and not self._has_received:
            self._announce_picture(status.size, status.source)
        self._write("", stays=False)
        if status.frames:
            self.tell(f"{status.frames} frames, {status.dropped} dropped")

    def _announce(self, status: Status) -> None:
        if status.signal == "lost":
            self.warn(f"signal lost at {time.strftime('%H:%M:%S')}; waiting for {status.source}")
        elif status.size:
            self._announce_picture(status.size, status.source)
        elif not self._is_terminal:
            self.tell(f"waiting for {status.source}")

    def _announce_picture(self, size: tuple[int, int], source: str) -> None:
        self._has_received = True
        self.tell(f"receiving {size[0]}x{size[1]} from {source}")

    def _write(self, text: str, stays: bool) -> None:
        text = printable(text)
        if not stays:
            text = text[: shutil.get_terminal_size().columns - 1]
        with self._lock:
            erase = f"\r{' ' * self._drawn}\r" if self._drawn else ""
            self._drawn = 0 if stays else len(text)
            show(erase + text + ("\n" if stays else ""))
