"""One layer of a convolutional network, on small planes with zeros around them."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.lanes import LANES, Lanes
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane, Planes

# Results that are summed together, so that each loaded value serves them all.
_TOGETHER = 4
_NO_FLOOR = -1e30


class Layer(NamedTuple):
    weights: Plane
    """A row for each group of results and source plane, in the order that the kernel reads."""
    bias: Floats
    side: int

    @classmethod
    def of(cls, weights: Floats, bias: Floats) -> "Layer":
        """From results × sources × side × side, as PyTorch has them. Results come in fours."""
        _, sources, side, _ = weights.shape
        grouped = weights.reshape(-1, _TOGETHER, sources, side * side).transpose(0, 2, 3, 1)
        rows = np.ascontiguousarray(grouped, np.float32).reshape(-1, side * side * _TOGETHER)
        return cls(rows, bias.astype(np.float32), side)


def convolve(planes: Planes, layer: Layer, relu: bool = True, bias: Floats | None = None) -> Planes:
    """The planes have at least `LANES` cells. `bias` is added to the layer's own."""
    sources, height, width = planes.shape
    if layer.side == 1:
        stride, source, plane = width, np.ascontiguousarray(planes).ravel(), height * width
    else:
        # All rows run as one. A zero after each row, and a row of them after each plane, is border
        # to both of its neighbours.
        stride, plane = width + 1, (height + 1) * (width + 1)
        source = np.zeros(stride + 1 + sources * plane + 1, np.float32)
        source[stride + 1 : -1].reshape(sources, height + 1, stride)[:, :-1, :-1] = planes
    result = np.empty((len(layer.bias), height, stride), np.float32)
    bias = layer.bias if bias is None else layer.bias + bias
    sizes = sources, plane, stride, height * stride
    floor = 0.0 if relu else _NO_FLOOR
    _compile(layer.side)(source, layer.weights, bias, floor, result.ravel(), *sizes)
    return result[..., :width]


@cache
def _compile(side: int) -> Callable[..., None]:
    return specialised(_convolve, str(side), _step=staged(partial(_emit, side)))


_step = bound_later


def _convolve(
    source: Floats,
    weights: Plane,
    bias: Floats,
    floor: float,
    result: Floats,
    sources: int,
    plane: int,
    stride: int,
    size: int,
) -> None:
    for group in range(len(bias) // _TOGETHER):
        for x in range(0, size, LANES):
            at = min(x, size - LANES)
            _step(source, weights, bias, floor, result, sources, plane, stride, size, group, at)


def _emit(
    side: int,
    source: Rows,
    weights: Rows,
    bias: Rows,
    floor: Value,
    result: Rows,
    sources: Index,
    plane: Index,
    stride: Index,
    size: Index,
    group: Index,
    x: Index,
) -> None:
    def add_plane(index: Index, sums: list[Lanes]) -> list[Lanes]:
        row = group * sources + index
        for tap in range(side * side):
            values = source.load(0, index * plane + stride * (tap // side) + x + tap % side)
            sums = [
                values * weights.scalar(row, tap * _TOGETHER + each) + total
                for each, total in enumerate(sums)
            ]
        return sums

    first = group * _TOGETHER
    biases = [bias.scalar(0, first + each) for each in range(_TOGETHER)]
    for each, total in enumerate(fold(0, sources, biases, add_plane)):
        result.store(0, (first + each) * size + x, np.maximum(total, floor))
