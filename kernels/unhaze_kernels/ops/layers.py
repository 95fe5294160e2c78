"""Lays out a small convolutional network, once, as steps over one block of memory."""

import math
import threading
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from unhaze_kernels.ops import convolution
from unhaze_kernels.ops.convolution import CONTEXT_START, OVERRUN, TOGETHER, Program, run_network
from unhaze_kernels.ops.statistics import normalised
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.types import Floats, Planes

# The memory begins with zeros, for a step that has no bias or gain from outside.
_NONE = 0
_NO_CONTEXT = np.empty(0, np.float32)

Layer = tuple[Floats, Floats]
"""Weights, and a bias for each result."""


def dense(layer: Layer, values: Floats) -> Floats:
    result: Floats = np.einsum("rs,s->r", layer[0], values) + layer[1]
    return result


def softmax_mean(layer: Layer, features: Planes, values: Planes) -> Floats:
    """The mean of each plane of `values`, over the cells to which the layer gives high scores."""
    scores = np.einsum("c,cyx->yx", layer[0][0], features)
    mean: Floats = np.einsum("cyx,yx->c", values, normalised(np.exp(scores - scores.max())))
    return mean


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
        self._end = CONTEXT_START + context_length
        self._local = threading.local()
        self._taken = 0
        self.given = self.take((planes, *size))

    def take(self, size: tuple[int, ...]) -> Slot:
        """The next planes × height × width of what it is called with."""
        first, self._taken = self._taken, self._taken + math.prod(size)
        return self._step(convolution.TAKE, Slot(0, 0, 0, 0), size, first)

    def convolve(
        self,
        source: Slot,
        layer: Layer,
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
        self._splits = list(accumulate((math.prod(slot[1:]) for slot in slots), initial=0))
        for slot, first in zip(slots, self._splits, strict=False):
            self._steps.append((convolution.GIVE, 0, 0, *slot, first, _NONE, _NONE, False))
        self._table, self._returned = np.array(self._steps, np.int64), slots
        return self

    @property
    def program(self) -> Program:
        """With memory of the calling thread's own."""
        try:
            program: Program = self._local.program
        except AttributeError:
            memory = np.zeros(self._end, np.float32)
            program = self._local.program = self._table, self._weights, memory
        return program

    def __call__(self, planes: Planes, context: Floats = _NO_CONTEXT) -> list[Planes]:
        results = np.empty(self._splits[-1], np.float32)
        run_network(self.program, planes.ravel(), context, results)
        parts = zip(pairwise(self._splits), self._returned, strict=True)
        return [results[first:end].reshape(slot[1:]) for (first, end), slot in parts]

    def _slot(self, planes: int, height: int, width: int) -> Slot:
        assert planes <= CONTEXT_START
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
        places = (_NONE if each is None else CONTEXT_START + each for each in (bias, gain))
        self._steps.append((kind, source.start, source.planes, *target, other, *places, relu))
        return target
