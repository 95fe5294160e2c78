"""What a pipeline needs of a source and of a sink."""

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
    """`time.perf_counter()` when the frame's last byte came in."""


class Source(Protocol):
    name: str
    """Safe to show: it holds no password."""

    def frames(self, stop: Event) -> Iterator[Captured]:
        """Yield frames until the source ends or `stop` is set, then release what was opened."""


@dataclass(frozen=True)
class Restored:
    """Shared by all sinks, so none of them may write to its frames or reformat them in place."""

    frame: VideoFrame
    original: Captured


class Sink(Protocol):
    """Both methods are called on the sink's own thread."""

    name: str
    """Safe to show: it holds no password."""

    def write(self, restored: Restored) -> None: ...

    def close(self) -> None:
        """Flush and release. Called once, also after a failure."""
