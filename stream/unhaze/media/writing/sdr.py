"""Turn HDR frames into Rec. 709 as `media/tones.py` shows them, fast enough for every frame.

Importing this loads numba.
"""

from functools import cache
from typing import Any

import numpy as np
from av import VideoFrame
from numpy.typing import NDArray

from unhaze.engine.frames import as_picture, copy_properties
from unhaze.media import tones
from unhaze.media.writing.output_video import ColourTags
from unhaze_kernels.jit import inlined, specialised
from unhaze_kernels.types import Floats

# Tables of this length stay in the processor's nearest caches.
_STEPS = 4096
_TOP, _HALF, _ZERO = np.float32(_STEPS - 1), np.float32(0.5), np.float32(0)


def in_sdr(frame: VideoFrame, pixel_format: str, tags: ColourTags) -> VideoFrame:
    """`frame` is planar, has more than 8 bits, and has the chroma of `pixel_format`."""
    result = VideoFrame(frame.width, frame.height, pixel_format)
    copy_properties(frame, result)
    tags.tag(result)
    source, target = as_picture(frame), as_picture(result)
    across, down = (
        2 // half(2) for half in (frame.format.chroma_width, frame.format.chroma_height)
    )
    _kernel(target.planes[0].dtype.name, across, down)(
        source.planes,
        target.planes,
        frame.width,
        source.coding.to_rgb * _TOP,
        target.coding.from_rgb,
        *_tables(frame.color_trc, frame.color_primaries),
        np.zeros((4, 3, frame.width + across), np.float32),
        np.zeros((3, frame.width), np.uint32),
    )
    return result


@cache
def _tables(transfer: int, primaries: int) -> tuple[Floats, ...]:
    """Light is looked up by its square root, so that the steps are fine where it is dark."""
    steps = np.linspace(0, 1, _STEPS)
    tables = (
        tones.light_of(steps, transfer),
        tones.gain_at(steps**2, transfer),
        tones.shown(steps**2 * tones.BRIGHTEST),
        np.vstack([tones.to_bt709(primaries) / tones.BRIGHTEST, tones.BT2020_LUMA]),
    )
    return tuple(np.ascontiguousarray(table, np.float32) for table in tables)


@cache
def _kernel(dtype: str, across: int, down: int) -> Any:
    return specialised(_map_rows, f"{dtype} {across} {down}", _ACROSS=across, _DOWN=down)


_ACROSS = _DOWN = 2
"""The pixels that share a sample of colour. Each compiled kernel has its own."""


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
