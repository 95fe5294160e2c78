"""The contract between a fast method and its caller."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from unhaze_kernels.render.pixel import Look
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour, Floats


class Renewal(NamedTuple):
    """How to steady some maps: each cell moves from `old` towards its fresh value, by `gain` times
    its weight but within `least` to 1, into `result`. The arrays are flat."""

    old: Floats
    weights: Floats
    gain: float
    least: float
    result: Floats

    @classmethod
    def without_past(cls, shape: tuple[int, ...]) -> "Renewal":
        nothing = np.zeros(math.prod(shape), np.float32)
        return cls(nothing, nothing, 1.0, 1.0, np.empty_like(nothing))


class Memory(Protocol):
    """The caller's knowledge of earlier frames. Methods themselves hold no state."""

    def statistic(
        self, name: str, measure: Callable[[], ArrayLike], is_smooth: bool = False
    ) -> Floats:
        """A steady value of something taken over the whole picture.

        `measure` may be skipped, or called after the method has returned: what it reads must not
        be changed later, and it must not use the memory. One that `is_smooth` hardly varies with
        noise, and is called half as often.
        """

    def map(self, name: str, fresh: Floats, reach: int) -> Floats:
        """`fresh`, steadied wherever nothing moved within `reach` thumbnail cells."""

    def renewal(self, name: str, shape: tuple[int, ...], reach: int) -> Renewal:
        """As `map`, for a kernel that makes the maps itself. It must fill the `result`."""


class NoMemory:
    """Takes every picture alone."""

    def statistic(
        self, name: str, measure: Callable[[], ArrayLike], is_smooth: bool = False
    ) -> Floats:
        return np.asarray(measure(), np.float32)

    def map(self, name: str, fresh: Floats, reach: int) -> Floats:
        return fresh

    def renewal(self, name: str, shape: tuple[int, ...], reach: int) -> Renewal:
        return Renewal.without_past(shape)


@dataclass(frozen=True)
class Estimate:
    light: Colour
    look: Look


class FastMethod(Protocol):
    """A module in `methods`."""

    NEEDS_EXTREMES: bool

    def estimate(self, thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
        """`light` is the user's own ambient light, if there is one."""
