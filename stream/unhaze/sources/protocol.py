"""What the pipeline needs of a source."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event
from typing import Protocol

from av import VideoFrame


@dataclass(frozen=True)
class Captured:
    frame: VideoFrame
    time: float
    """Seconds on the source's own timeline."""
    arrived: float
    """`time.monotonic()` when the frame's last byte came in."""


class Source(Protocol):
    name: str
    """Safe to show: it holds no password."""

    def frames(self, stop: Event) -> Iterator[Captured]:
        """Yield frames until the source ends or `stop` is set, then release what was opened."""
