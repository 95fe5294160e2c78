"""The contract between a fast method and its caller."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from unhaze_kernels.render.pixel import Look
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour, Floats, Planes

Measure = Callable[[], "ArrayLike | Measure"]
"""One that takes long does a part, and returns the rest. That may be called a frame later."""


def next_part(work: Generator[None, None, ArrayLike]) -> "ArrayLike | Measure":
    """Lets a `Measure` be written as a generator, which yields between its parts."""
    try:
        next(work)
    except StopIteration as end:
        result: ArrayLike = end.value
        return result
    return lambda: next_part(work)


def finished(measure: Measure) -> ArrayLike:
    value = measure()
    return finished(value) if callable(value) else value


class Memory(Protocol):
    """The caller's knowledge of earlier frames. Methods themselves hold no state."""

    def statistic(self, name: str, measure: Measure, is_smooth: bool = False) -> Floats:
        """A steady value of something taken over the whole picture.

        `measure` may be skipped, or called after the method has returned: what it reads must not
        be changed later, and it must not use the memory. One that `is_smooth` hardly varies with
        noise, and is called far less often.
        """

    def map(self, name: str, fresh: Floats, reach: int) -> Floats:
        """`fresh`, steadied wherever nothing moved within `reach` thumbnail cells."""

    def hurry(self, urgency: float) -> None:
        """The statistics have fallen behind the picture: from 0, not at all, to 1, far."""


class NoMemory:
    """Takes every picture alone."""

    def statistic(self, name: str, measure: Measure, is_smooth: bool = False) -> Floats:
        return np.asarray(finished(measure), np.float32)

    def map(self, name: str, fresh: Floats, reach: int) -> Floats:
        return fresh

    def hurry(self, urgency: float) -> None:
        pass


@dataclass(frozen=True)
class Estimate:
    light: Colour
    look: Look
    haze: float | None = None
    """How veiled the picture is, from 0 to 1, if the method judges that."""
    rests: bool = False
    """Whether the look changes nothing."""
    surroundings: Planes | None = None
    """What `auto` measured around each cell, which clarity and the water's colour need."""


class FastMethod(Protocol):
    """A module in `methods`."""

    NEEDS_EXTREMES: bool

    def estimate(self, thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
        """`light` is the user's own ambient light, if there is one."""
