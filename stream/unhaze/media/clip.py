"""What a file run needs to know of its input, be it a video file or numbered frames."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from av import VideoFrame


@dataclass(frozen=True)
class Traits:
    """What a container says of its video, beyond what each frame says of itself."""

    pixel_aspect: Fraction = Fraction(1)
    is_jpeg: bool = False
    has_alpha_apart: bool = False
    """As in WebM, where the decoder never sees it."""
    clock_origin: Fraction = Fraction(0)
    """Where its clock stood when the recording began."""
    has_running_clock: bool = False
    """As in a transport stream, whose players expect it to start anywhere."""
    clock_date: datetime | None = None
    """When it began, if its clock tells."""
    stated_rate: Fraction | None = None
    """Every frame starts on one of its beats, though there may be far fewer frames than beats."""


class Footage(Protocol):
    """As much of a clip as is needed to plan its output."""

    first: VideoFrame
    rate: Fraction
    time_base: Fraction
    traits: Traits

    def camcorder_block(self) -> bytes | None:
        """The first there is, since some cameras note only their keyframes."""


class Clip(Footage, Protocol):
    path: Path
    duration: float | None

    def __iter__(self) -> Iterator[VideoFrame]:
        """Every frame, once, with a duration and a timestamp that always rises."""

    def seek(self, seconds: Fraction | float) -> None:
        """Make the next iteration begin no later than this long after the first frame."""

    def warnings(self) -> list[str]: ...

    def close(self) -> None: ...


def time_of(frame: VideoFrame) -> Fraction:
    """The exact seconds of a clip's frame."""
    assert frame.pts is not None and frame.time_base
    return frame.pts * frame.time_base
