"""Runs a NumPy formula over small maps as one vector loop, with no temporary arrays."""

from collections.abc import Callable, Sequence
from functools import cache, partial, wraps
from typing import Any

import numpy as np

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.staging import Index, Rows, staged
from unhaze_kernels.types import Floats, Plane, Planes

Maps = Sequence[Any]
"""What a formula returns: the value of each resulting map."""
Formula = Callable[..., Maps]


def pointwise(formula: Formula) -> Callable[..., Planes]:
    """Call as `f(maps, constants)`, which returns the formula's results stacked.

    `maps` are 2-D or 3-D float32 arrays with the same rows and columns, and `constants` are
    numbers. The formula gets the maps and then the constants, each as one argument. It may use
    what `Lanes` supports.
    """

    @wraps(formula)
    def run(maps: Sequence[Floats], constants: Sequence[float] = ()) -> Planes:
        height, width = maps[0].shape[-2:]
        size = height * width
        if size < LANES:
            return np.array(formula(*maps, *constants), np.float32)
        layers = tuple([len(each) if each.ndim == 3 else 0 for each in maps])
        kernel, outputs = _compile(formula, layers, len(constants))
        rows = tuple([np.ascontiguousarray(each, np.float32).reshape(-1, size) for each in maps])
        results = np.empty((outputs, size), np.float32)
        kernel(rows, np.array([constants], np.float32), results)
        return results.reshape(outputs, height, width)

    return run


@cache
def _compile(
    formula: Formula, layers: tuple[int, ...], constants: int
) -> tuple[Callable[..., None], int]:
    samples = [np.ones(layer or (), np.float32) for layer in layers]
    with np.errstate(all="ignore"):
        outputs = len(formula(*samples, *np.ones(constants, np.float32)))
    variant = repr((formula.__module__, formula.__name__, layers, constants))
    step = staged(partial(_emit, formula, layers, constants))
    return specialised(_loop, variant, _step=step), outputs


_step = bound_later


def _loop(maps: tuple[Plane, ...], constants: Plane, results: Plane) -> None:
    size = results.shape[1]
    for x in range(0, size, LANES):
        _step(maps, constants, results, min(x, size - LANES))


def _emit(
    formula: Formula,
    layers: tuple[int, ...],
    constant_count: int,
    maps: Sequence[Rows],
    constants: Rows,
    results: Rows,
    x: Index,
) -> None:
    values: list[Any] = [
        [rows.load(row, x)[0] for row in range(layer)] if layer else rows.load(0, x)[0]
        for rows, layer in zip(maps, layers, strict=True)
    ]
    values += [constants.constant(0, index) for index in range(constant_count)]
    for row, result in enumerate(formula(*values)):
        results.store(row, x, result)
