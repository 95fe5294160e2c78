"""What a method's shader sees of a pixel, and the contract of a shader."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from unhaze_kernels.types import LUMA_WEIGHTS

Value: TypeAlias = Any
"""`Lanes` while a kernel is compiled, or a NumPy array in the plain twin."""
Rgb: TypeAlias = Sequence[Value]
Matrix: TypeAlias = Sequence[Sequence[Value]]
"""Three rows of three weights and an offset."""

IDENTITY: Matrix = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0))


def clip(value: Value, low: Value = 0, high: Value = 1) -> Value:
    if isinstance(value, float) and isinstance(low, float | int) and isinstance(high, float | int):
        return min(max(value, low), high)
    return np.minimum(np.maximum(value, low), high)


def least(colour: Rgb) -> Value:
    return np.minimum(np.minimum(colour[0], colour[1]), colour[2])


def greatest(colour: Rgb) -> Value:
    return np.maximum(np.maximum(colour[0], colour[1]), colour[2])


def dot(first: Rgb, second: Rgb) -> Value:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def affine(row: Sequence[Value], channels: Sequence[Value]) -> Value:
    """The first channel comes last, so that pixels which share their chroma share the rest."""
    return row[0] * channels[0] + (row[1] * channels[1] + (row[2] * channels[2] + row[3]))


def yuv_to_rgb(matrix: Matrix) -> Matrix:
    """Tells the compiler that Y counts alike in all three, that red has no U, and blue no V."""
    (luma, _, *red), (_, *green), (_, blue, _, offset) = matrix
    return [[luma, 0, *red], [luma, *green], [luma, blue, 0, offset]]


class Pixel:
    """Stored channels, and the matrix that turns them into red, green and blue."""

    def __init__(self, channels: Sequence[Value], to_rgb: Matrix = IDENTITY) -> None:
        self._channels, self._to_rgb = channels, to_rgb
        self._luma: Value = None

    def mix(self, weights: Sequence[Value], offset: Value = 0) -> Value:
        """A weighted sum of red, green and blue, at the price of any one of them."""
        row = [sum(weights[c] * self._to_rgb[c][k] for c in range(3)) for k in range(4)]
        return affine([*row[:3], row[3] + offset], self._channels)

    @property
    def rgb(self) -> Rgb:
        if self._to_rgb is IDENTITY:
            return self._channels
        return [affine(row, self._channels) for row in self._to_rgb]

    @property
    def luma(self) -> Value:
        if self._luma is None:
            self._luma = self.mix(LUMA_WEIGHTS.tolist())
        return self._luma

    @property
    def red_chroma(self) -> Value:
        return self.rgb[0] - self.luma


class Look(Protocol):
    """A named tuple of maps and constants, with the formula that applies them to a pixel.

    A field that is a 2-D array is a map, of any size, stretched over the picture. A 3-D array is
    several maps, a 1-D array several constants, and a number is a constant. Inside `shade`, the
    fields hold their values at the pixel.
    """

    def shade(self, pixel: Pixel) -> Rgb:
        """The restored red, green and blue, within 0..1."""

    def transmission(self, pixel: Pixel) -> Value:
        """The share of the scene's light that reaches the camera."""


@runtime_checkable
class TonedLook(Protocol):
    """A look whose `shade` is `colour` of `tone`: colour can then be done at its own resolution."""

    def tone(self, luma: Value) -> Value:
        """The restored luma, within 0..1."""

    def colour(self, pixel: Pixel, luma: Value) -> Rgb: ...


Shader: TypeAlias = Callable[[Look, Pixel], Rgb]


def restored(look: Look, pixel: Pixel) -> Rgb:
    return look.shade(pixel)


def transmission_as_grey(look: Look, pixel: Pixel) -> Rgb:
    return [clip(look.transmission(pixel))] * 3
