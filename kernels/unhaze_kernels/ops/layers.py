"""Lays out a small convolutional network, once, as steps over one block of memory."""

import threading
from typing import NamedTuple

import numpy as np

from unhaze_kernels.ops import convolution
from unhaze_kernels.ops.convolution import OVERRUN, TOGETHER, run_steps
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.types import Floats, Planes

_MOST_PLANES = 64
# The memory begins with zeros, for a step that has no bias or gain from outside.
_NONE = 0


class Slot(NamedTuple):
    """Where some planes lie."""

    start: int
    planes: int
    height: int
    width: int


class Layers:
    """Add the steps, say what `returns`, and then call it, from any thread.

    A `bias` or `gain` is a place in the context, where it has a number for each plane. The bias is
    added to the layer's own, and the result is multiplied by one more than the gain.
    """

    def __init__(self, planes: int, size: tuple[int, ...], context_length: int = 0) -> None:
        self._steps: list[tuple[int, ...]] = []
        self._weights: Floats = np.empty(0, np.float32)
        self._context = slice(_MOST_PLANES, _MOST_PLANES + context_length)
        self._end = self._context.stop
        self._local = threading.local()
        self.given = self._slot(planes, *size)

    def convolve(
        self,
        source: Slot,
        layer: tuple[Floats, Floats],
        relu: bool = True,
        bias: int | None = None,
        gain: int | None = None,
    ) -> Slot:
        """Its weights are results × sources × side × side, as in PyTorch. Results come in fours."""
        weights, own_bias = layer
        results, sources, side, _ = weights.shape
        assert sources == source.planes
        assert source.height * (source.width + 1) >= LANES
        grouped = weights.reshape(-1, TOGETHER, sources * side * side).swapaxes(1, 2)
        rows = np.concatenate([own_bias.reshape(-1, 1, TOGETHER), grouped], axis=1)
        first = len(self._weights)
        self._weights = np.concatenate([self._weights, rows.ravel()], dtype=np.float32)
        kind = {1: convolution.WEIGH_CELLS, 3: convolution.WEIGH_WINDOWS}[side]
        return self._step(kind, source, (results, *source[2:]), first, bias, gain, relu)

    def halve(self, source: Slot) -> Slot:
        """Means of four. The sides must be even."""
        size = source.planes, source.height // 2, source.width // 2
        return self._step(convolution.HALVE, source, size)

    def double(self, source: Slot) -> Slot:
        """Bilinear."""
        size = source.planes, source.height * 2, source.width * 2
        return self._step(convolution.DOUBLE, source, size)

    def add(self, first: Slot, second: Slot, relu: bool = False, gain: int | None = None) -> Slot:
        assert first[1:] == second[1:]
        return self._step(convolution.ADD, first, first[1:], second.start, None, gain, relu)

    def returns(self, *slots: Slot) -> "Layers":
        self._table, self._returned = np.array(self._steps, np.int64), slots
        return self

    def __call__(self, planes: Planes, context: Floats | float = 0) -> list[Planes]:
        try:
            memory, given, results = self._local.views
        except AttributeError:
            memory = np.zeros(self._end, np.float32)
            given, *results = (_view(memory, slot) for slot in (self.given, *self._returned))
            self._local.views = memory, given, results
        given[...], memory[self._context] = planes, context
        run_steps(self._table, self._weights, memory)
        return [result.copy() for result in results]

    def _slot(self, planes: int, height: int, width: int) -> Slot:
        assert planes <= _MOST_PLANES
        start = self._end + width + 2
        self._end = start + planes * (height + 1) * (width + 1) + OVERRUN
        return Slot(start, planes, height, width)

    def _step(
        self,
        kind: int,
        source: Slot,
        size: tuple[int, ...],
        other: int = 0,
        bias: int | None = None,
        gain: int | None = None,
        relu: bool = False,
    ) -> Slot:
        target = self._slot(*size)
        places = (_NONE if each is None else self._context.start + each for each in (bias, gain))
        self._steps.append((kind, source.start, source.planes, *target, other, *places, relu))
        return target


def _view(memory: Floats, slot: Slot) -> Planes:
    shape = slot.planes, slot.height + 1, slot.width + 1
    return memory[slot.start : slot.start + np.prod(shape)].reshape(shape)[:, :-1, :-1]
