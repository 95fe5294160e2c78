"""Runs a NumPy formula over small maps as one vector loop, with no temporary arrays."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, wraps
from typing import Any

import numpy as np

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.simd.lanes import LANES, Lanes
from unhaze_kernels.simd.loops import Index, each_vector
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Planes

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
        kernel, shape = _prepare(formula, tuple([each.shape for each in maps]), len(constants))
        if kernel is None:
            return np.array(formula(*maps, *constants), np.float32)
        results = np.empty(shape, np.float32)
        whole = tuple([np.ascontiguousarray(each, np.float32) for each in maps])
        kernel(whole, tuple(map(float, constants)), results)
        return results

    return run


@lru_cache(maxsize=256)
def _prepare(
    formula: Formula, shapes: tuple[tuple[int, ...], ...], constants: int
) -> tuple[Callable[..., None] | None, tuple[int, ...]]:
    """The kernel, unless the maps are too small for one, and the shape of its results."""
    layers = tuple(shape[0] if len(shape) == 3 else 0 for shape in shapes)
    kernel, outputs = _compile(formula, layers, constants)
    height, width = shapes[0][-2:]
    return kernel if height * width >= LANES else None, (outputs, height, width)


@cache
def _compile(
    formula: Formula, layers: tuple[int, ...], constants: int
) -> tuple[Callable[..., None], int]:
    samples = [np.ones(layer or (), np.float32) for layer in layers]
    with np.errstate(all="ignore"):
        outputs = len(formula(*samples, *np.ones(constants, np.float32)))
    variant = repr((formula.__module__, formula.__name__, layers, constants))
    return specialised(_run, variant, _loop=in_kernel(formula, layers)), outputs


_loop = bound_later


def _run(maps: tuple[Floats, ...], constants: tuple[float, ...], results: Planes) -> None:
    _loop(maps, constants, results, results.shape[1] * results.shape[2])


def in_kernel(formula: Formula, layers: tuple[int, ...]) -> Callable[..., None]:
    """For a kernel to call as `f(maps, constants, results, cells)`, with at least LANES cells.

    `layers` says how many maps each array holds, or is 0 for a single one.
    """

    def emit(maps: Sequence[Rows], constants: Sequence[Lanes], results: Rows, size: Index) -> None:
        def step(x: Index) -> None:
            values = [
                [flat.load(0, size * row + x) for row in range(layer)] if layer else flat.load(0, x)
                for flat, layer in zip((each.flat() for each in maps), layers, strict=True)
            ]
            for row, result in enumerate(formula(*values, *constants)):
                results.flat().store(0, size * row + x, result)

        each_vector(results.builder, size, step)

    return staged(emit)
