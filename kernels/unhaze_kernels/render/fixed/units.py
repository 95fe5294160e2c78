"""What the fixed-point render and a look agree on.

Amounts count 8-bit levels of luma above black. Chroma is red minus luma, and blue minus luma.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.simd.words import ONE, Words
from unhaze_kernels.types import LUMA_WEIGHTS, Floats, Planes

FINE = 128
"""Steps to a level, in what a look is given."""
COARSE = 8
"""Steps to a level, in what it returns. That leaves room for 16 times white."""
GAIN = (ONE + 1) * COARSE // FINE
"""A gain of 1: something fine, `scaled` by a gain, is coarse."""
GREEN_PER_RED, _, GREEN_PER_BLUE = (LUMA_WEIGHTS / -LUMA_WEIGHTS[1]).tolist()


def as_factor(number: float) -> int:
    """From −1..1, for `Words.scaled`."""
    return min(max(round(number * (ONE + 1)), -ONE), ONE)


def green_of(red: Words, blue: Words) -> Words:
    return red.scaled(as_factor(GREEN_PER_RED)) + blue.scaled(as_factor(GREEN_PER_BLUE))


class LumaChroma(NamedTuple):
    luma: Words
    red: Words
    blue: Words


class FixedShader(Protocol):
    """As `TonedLook`. It is made from the values of its maps at a pixel, and its constants."""

    def __init__(self, maps: Sequence[Words], constants: Sequence[Words]) -> None: ...

    def tone(self, luma: Words) -> Words: ...

    def colour(self, given: LumaChroma, luma: Words) -> LumaChroma: ...


class FixedLook(NamedTuple):
    shader: type[FixedShader]
    maps: NDArray[np.int16]
    """Maps × rows × columns."""
    constants: tuple[int, ...]

    @classmethod
    def rounded(
        cls,
        shader: type[FixedShader],
        maps: Planes,
        scales: Sequence[float],
        constants: Sequence[float],
    ) -> "FixedLook":
        """The first maps, each times its scale, and the constants. All stop at a word's range."""
        numbers, count = np.array([*scales, *constants], np.float32), len(scales)
        words = np.empty((count, *maps.shape[1:]), np.int16)
        _round_maps(
            maps.ravel(), numbers, count, words.ravel(), whole := np.empty(len(constants), np.int16)
        )
        return cls(shader, words, tuple(whole.tolist()))


@kernel
def _round_maps(
    maps: Floats,
    numbers: Floats,
    count: int,
    words: NDArray[np.int16],
    constants: NDArray[np.int16],
) -> None:
    size, most = len(words) // count, np.float32(ONE)
    for index in range(count):
        values, rounded, scale = maps[index * size :], words[index * size :], numbers[index]
        for cell in range(size):
            rounded[cell] = np.int32(np.rint(min(max(values[cell] * scale, -most), most)))
    for index in range(len(constants)):
        constants[index] = np.int32(np.rint(min(max(numbers[count + index], -most), most)))


class HasFixedLook(Protocol):
    def in_fixed_point(self, white: float) -> FixedLook:
        """`white` is so many levels above black."""
