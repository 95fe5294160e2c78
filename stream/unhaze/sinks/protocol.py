"""What the pipeline needs of a sink."""

from dataclasses import dataclass
from typing import Protocol

from av import VideoFrame

from unhaze.sources.protocol import Captured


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
