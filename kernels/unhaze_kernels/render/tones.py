"""Tone mapping of planar HDR by tables: to light, through a gain and a matrix, to the screen."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined, specialised
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.types import Floats

STEPS = 4096
"""Tables of this length stay in the processor's nearest caches."""
_TOP, _HALF, _ZERO = np.float32(STEPS - 1), np.float32(0.5), np.float32(0)


class Tones(NamedTuple):
    """Each table spans 0 to 1. Light is looked up by its square root, for fine dark steps."""

    lights: Floats
    """By the signal."""
    gains: Floats
    """By the luminance."""
    screen: Floats
    """The result's signal, by its light."""
    mixes: Floats
    """4 × 3: the weights of red, green and blue in those of the result, and in the luminance."""


def map_tones(source: Picture, target: Picture, tones: Tones, across: int, down: int) -> None:
    """`source` has more than 8 bits. In both, `across` × `down` pixels share a sample of colour."""
    _kernel(target.planes[0].dtype.name, across, down)(
        source.planes,
        target.planes,
        source.width,
        source.coding.to_rgb * _TOP,
        target.coding.from_rgb,
        *tones,
        np.zeros((4, 3, source.width + across), np.float32),
        np.zeros((3, source.width), np.uint32),
    )


@cache
def _kernel(dtype: str, across: int, down: int) -> Any:
    return specialised(_map_rows, f"{dtype} {across} {down}", _ACROSS=across, _DOWN=down)


_ACROSS = _DOWN = 2
"""Each compiled kernel has its own."""


def _map_rows(
    source: tuple[NDArray[Any], ...],
    target: tuple[NDArray[Any], ...],
    width: int,
    to_rgb: Floats,
    from_rgb: Floats,
    lights: Floats,
    gains: Floats,
    screen: Floats,
    mixes: Floats,
    rows: Floats,
    places: NDArray[np.uint32],
) -> None:
    """Look-ups have loops of their own, so that the arithmetic between them is vectorised."""
    colour, rgb, sums, gain = rows[0], rows[1], rows[2], rows[3, 0]
    height, blocks = len(source[0]), (width + _ACROSS - 1) // _ACROSS
    for block_row in range(len(source[1])):
        blue, red = source[1][block_row], source[2][block_row]
        for channel in range(3):
            by_blue, by_red, offset = to_rgb[channel, 1], to_rgb[channel, 2], to_rgb[channel, 3]
            for x in range(blocks):
                part = by_blue * np.float32(blue[x]) + by_red * np.float32(red[x]) + offset
                for step in range(_ACROSS):
                    colour[channel, _ACROSS * x + step] = part
            for x in range(width):
                sums[channel, x] = _ZERO
        for step in range(_DOWN):
            y = min(_DOWN * block_row + step, height - 1)
            luma = source[0][y]
            for channel in range(3):
                by_luma = to_rgb[channel, 0]
                for x in range(width):
                    places[channel, x] = _place(by_luma * np.float32(luma[x]) + colour[channel, x])
                _look_up(lights, places[channel], rgb[channel])
            _mix(rgb, mixes[3], None, places[0])
            _look_up(gains, places[0], gain)
            for channel in range(3):
                _mix(rgb, mixes[channel], gain, places[channel])
            for channel in range(3):
                _look_up(screen, places[channel], rgb[channel])
                for x in range(width):
                    sums[channel, x] += rgb[channel, x]
            _store(rgb, from_rgb[0], 1, 1, target[0][y], width)
        for channel in range(3):
            sums[channel, width] = sums[channel, width - 1]
        _store(sums, from_rgb[1], _ACROSS, _DOWN, target[1][block_row], blocks)
        _store(sums, from_rgb[2], _ACROSS, _DOWN, target[2][block_row], blocks)


@inlined
def _place(value: np.float32) -> np.int32:
    return np.int32(min(max(value, _ZERO), _TOP) + _HALF)


@inlined
def _look_up(table: Floats, places: NDArray[np.uint32], into: Floats) -> None:
    for x in range(len(places)):
        into[x] = table[places[x]]


@inlined
def _mix(rgb: Floats, weights: Floats, gain: Floats | None, places: NDArray[np.uint32]) -> None:
    red, green, blue = weights[0], weights[1], weights[2]
    for x in range(len(places)):
        light = red * rgb[0, x] + green * rgb[1, x] + blue * rgb[2, x]
        if gain is not None:
            light *= gain[x]
        places[x] = _place(np.sqrt(max(light, _ZERO)) * _TOP)


@inlined
def _store(
    sums: Floats, weights: Floats, across: int, down: int, row: NDArray[Any], count: int
) -> None:
    share = np.float32(1 / (across * down))
    red, green, blue = weights[0] * share, weights[1] * share, weights[2] * share
    offset = weights[3] + _HALF
    for x in range(count):
        level = offset
        for at in range(across * x, across * x + across):
            level += red * sums[0, at] + green * sums[1, at] + blue * sums[2, at]
        row[x] = np.int32(level)
