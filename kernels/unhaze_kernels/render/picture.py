"""A full-size picture as it lies in memory, and how its numbers stand for colours."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.render.pixel import Value
from unhaze_kernels.types import Floats

MIN_WIDTH = 64
"""The kernels take up to this many pixels of two rows at a step."""


class Layout(NamedTuple):
    """Three planes, or one whose rows hold the channels packed in `order`."""

    chroma_shift_x: int = 0
    chroma_shift_y: int = 0
    order: tuple[int, ...] | None = None


YUV420, YUV422, YUV444 = Layout(1, 1), Layout(1, 0), Layout(0, 0)
RGB, BGR = Layout(order=(0, 1, 2)), Layout(order=(2, 1, 0))


class HdrCurve(NamedTuple):
    """Takes an HDR signal, up to its diffuse white, to the gamma that the methods assume.

    A hyperbola through black, 18% grey and white (ITU-R BT.2408), chosen for its exact inverse.
    """

    grey: float
    white: float

    @property
    def _bend(self) -> float:
        sdr_grey = 0.425
        return sdr_grey * (self.white - self.grey) / (self.grey - sdr_grey * self.white)

    def to_sdr(self, signal: Value) -> Value:
        share = np.minimum(signal, self.white) * (1 / self.white)
        return self._bend * share / (self._bend + 1 - share)

    def from_sdr(self, sdr: Value, signal: Value) -> Value:
        """Highlights above white in the original `signal` are put back on top."""
        highlight = np.maximum(signal - self.white, 0)
        return self.white * (self._bend + 1) * sdr / (self._bend + sdr) + highlight


HLG, PQ = HdrCurve(0.38, 0.75), HdrCurve(0.38, 0.58)


class Coding(NamedTuple):
    to_rgb: Floats
    """3 × 4: weights and an offset from stored values to red, green and blue on 0..1."""
    from_rgb: Floats
    limits: Floats
    """3 × 2: the least and the greatest legal value of each stored channel."""


@cache
def yuv_coding(red_weight: float, blue_weight: float, bits: int, full_range: bool) -> Coding:
    luma = np.array([red_weight, 1 - red_weight - blue_weight, blue_weight])
    blue = (np.array([0, 0, 1]) - luma) / (2 - 2 * blue_weight)
    red = (np.array([1, 0, 0]) - luma) / (2 - 2 * red_weight)
    step, top = 1 << (bits - 8), (1 << bits) - 1
    luma_limits = (0, top) if full_range else (16 * step, 235 * step)
    chroma_limits = (0, top) if full_range else (16 * step, 240 * step)
    limits = np.array([luma_limits, chroma_limits, chroma_limits])
    weights = np.array([luma, blue, red]) * np.diff(limits)
    return _coding(weights, np.array([luma_limits[0], 128 * step, 128 * step]), limits)


@cache
def rgb_coding(top: float) -> Coding:
    return _coding(np.eye(3) * top, np.zeros(3), np.array([(0, top)] * 3))


def _coding(weights: NDArray[Any], offsets: NDArray[Any], limits: NDArray[Any]) -> Coding:
    from_rgb = np.vstack([np.column_stack([weights, offsets]), [0, 0, 0, 1]])
    parts = (np.linalg.inv(from_rgb)[:3], from_rgb[:3], limits)
    return Coding(*(np.ascontiguousarray(part, np.float32) for part in parts))


Variant: TypeAlias = tuple[Layout, np.dtype[Any], HdrCurve | None]
"""What a kernel must be compiled for."""


@dataclass(frozen=True)
class Picture:
    planes: tuple[NDArray[Any], ...]
    """C-contiguous and 2-D. Rows may be longer than the picture is wide."""
    width: int
    height: int
    layout: Layout
    coding: Coding
    hdr: HdrCurve | None = None

    @property
    def variant(self) -> Variant:
        return self.layout, self.planes[0].dtype, self.hdr

    @property
    def bits(self) -> int:
        """Of whole numbers, how many hold a value."""
        return int(self.coding.limits.item(1)).bit_length()

    @property
    def fits_kernels(self) -> bool:
        return self.width % 2 == 0 and self.width >= MIN_WIDTH

    def visible(self, width: int | None = None) -> list[NDArray[Any]]:
        """Views of the planes without their padding: all of each row, or its first pixels."""
        width = self.width if width is None else width
        if self.layout.order:
            return [self.planes[0][:, : 3 * width]]
        chroma_width = -(-width >> self.layout.chroma_shift_x)
        luma, *chroma = self.planes
        return [luma[:, :width], *(plane[:, :chroma_width] for plane in chroma)]

    def widened(self) -> "Picture":
        """A copy that fits the kernels, its last column repeated."""
        width = max(self.width + self.width % 2, MIN_WIDTH)
        channels, planes = 3 if self.layout.order else 1, []
        for index, plane in enumerate(self.visible()):
            pixels = plane.reshape(len(plane), -1, channels)
            missing = (width >> (self.layout.chroma_shift_x if index else 0)) - pixels.shape[1]
            padded = np.pad(pixels, ((0, 0), (0, missing), (0, 0)), mode="edge")
            planes.append(padded.reshape(len(plane), -1))
        return replace(self, planes=tuple(planes), width=width)

    @cached_property
    def read_only_planes(self) -> tuple[NDArray[Any], ...]:
        """numba would compile twice, for writable and for read-only input."""
        views = tuple(plane.view() for plane in self.planes)
        for view in views:
            view.setflags(write=False)
        return views

    def copy_to(self, target: "Picture", width: int | None = None) -> None:
        width = min(self.width, target.width) if width is None else width
        for mine, theirs in zip(self.visible(width), target.visible(width), strict=True):
            theirs[...] = mine
