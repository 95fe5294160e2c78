"""Mixes a picture with the last cleaned one where they agree, and smooths it lightly where not.

Agreement is judged in windows of 4 × 5 pixels: by the mean difference, which shows a faint fish
that no one pixel would, and by the mean size of the differences, which shows texture out of place.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.clean.fine import (
    LEVEL,
    MARGIN,
    TILE,
    TOP,
    FinePlanes,
    Shorts,
    Stored,
    fill_margins,
    spare_bits,
    take_row,
)
from unhaze_kernels.clean.motion import ACROSS, DOWN
from unhaze_kernels.clean.warp import warp_tile
from unhaze_kernels.jit import specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.words import ONE, WIDTH, Words, load, load_one, load_pairs, store, total
from unhaze_kernels.types import Floats, Planes

GROUP, WINDOW = 4, 5
"""A window's rows and columns."""
REACH = 3
"""Of the wider of the two smoothings."""
# In units of the tolerance: all is believed up to 1, and nothing beyond these.
DISTRUSTED, OUTLIER = 2.0, 2.0
# The share of the smoothing that is dropped where the past is wholly believed.
RELIEF = 0.8
# The share of the past's weight that is dropped in fine texture, which each warp would soften.
BUSY_LOSS = 0.25

_FULL = 255
_UNIT = _FULL / (DISTRUSTED - 1)
_RING = 16
# Rows of the scratch memory.
_SMOOTHING = _RING
_DRIFT, _SPREAD, _BUSY, _SCRATCH_ROWS = range(_SMOOTHING + GROUP, _SMOOTHING + GROUP + 4)


class Tolerances(NamedTuple):
    """How much is taken for noise, in 8-bit levels. Each is planes × rows × columns of tiles."""

    drift: Floats
    """Of a window's mean difference from the past."""
    spread: Floats
    """Of the mean size of its differences."""
    outlier: Floats
    """Of one pixel's difference."""
    grain: Floats
    """Of the mean size of a window's finest detail."""
    blotch: Floats
    """Of a pixel's wider detail. All 0 in a plane, to spare that work."""
    mixing: Floats
    """0..1: scales the weight of the past."""
    smoothing: Floats
    """0..1: the most detail that smoothing takes."""

    def table(self) -> Shorts:
        """As the kernel reads them: a row for each row of tiles."""
        per_sum = _UNIT * ONE / (GROUP * WINDOW * LEVEL)
        columns = (
            *(per_sum / np.maximum(each, 1e-3) for each in (self.drift, self.spread, self.grain)),
            *(OUTLIER * LEVEL * each for each in (self.outlier, self.blotch)),
            *(ONE * each for each in (self.mixing, self.smoothing)),
        )
        table = np.stack(np.broadcast_arrays(*columns), axis=-1).clip(0, ONE)
        return table.astype(np.uint16, order="C").reshape(*table.shape[:2], -1)


_FIELDS, _BLOTCH = len(Tolerances._fields), Tolerances._fields.index("blotch")
_TILE_BITS = TILE.bit_length() - 1


def denoise(
    source: Picture,
    past: FinePlanes,
    target: FinePlanes,
    motion: Planes,
    table: Shorts,
    keep: float,
    run: RunBands = serially,
) -> None:
    """`keep` is the past's weight where it is believed. At 0, `past` and `motion` are not read."""
    planes, layout, spare = source.read_only_planes, source.layout, spare_bits(source)
    clean = _compile(planes[0].dtype)
    length, weight = target.planes[0].shape[1], round(keep * ONE)
    chroma_shifts = layout.chroma_shift_y, layout.chroma_shift_x

    def band(first: int, last: int) -> None:
        scratch = scratch_words(_SCRATCH_ROWS, length), scratch_words(TILE, length)
        clean(
            planes, spare, past.planes, target.planes, tuple(target.sizes), chroma_shifts,
            motion, table, weight, *scratch, scratch_words(TILE // GROUP + 1, length),
            first // GROUP, last // GROUP,
        )  # fmt: skip

    # Counted in parts of a tile, as the workers would not share so few rows evenly.
    run(band, GROUP * table.shape[1])


@cache
def _compile(dtype: np.dtype[Any]) -> Callable[..., None]:
    return specialised(_clean_rows, repr(dtype))


def _tapered(value: Words, limit: Words) -> Words:
    """Itself up to half the limit, and back to 0 at the limit."""
    return value.within(limit.over(abs(value)))


def _belief(sums: Words) -> Words:
    """From `_FULL` down to 0."""
    return sums.like(round(DISTRUSTED * _UNIT)).over(sums).least(_FULL)


def _window(scratch: Rows, row: int, x: Index) -> Words:
    return total([load(scratch, row, x + step - WINDOW // 2) for step in range(WINDOW)])


def _emit_survey(
    is_wide: bool,
    scratch: Rows,
    y: Index,
    x: Index,
    strip: Rows,
    row: Index,
    table: Rows,
    tile: list[Index],
) -> None:
    """What smoothing would take from each pixel, and the sums down the group's columns."""

    def pixel(down: int, across: int) -> Words:
        return load(scratch, (y + down) & (_RING - 1), x + across)

    blotch = load_one(table, tile[0], tile[1] + _BLOTCH)
    along = [pixel(r, -1).mean(pixel(r, 1)).mean(pixel(r, 0)) for r in range(-1, GROUP + 1)]
    busy, differences = [], []
    for r in range(GROUP):
        here, blurred = pixel(r, 0), along[r].mean(along[r + 2]).mean(along[r + 1])
        taken = grain = here - blurred
        if is_wide:
            above, below = (
                pixel(r + down, -REACH).mean(pixel(r + down, REACH)) for down in (-REACH, REACH)
            )
            taken = grain + _tapered(blurred - above.mean(below), blotch)
        store(scratch, _SMOOTHING + r, x, taken)
        busy.append(abs(grain))
        differences.append(load(strip, row + r, x) - here)
    store(scratch, _BUSY, x, total(busy))
    store(scratch, _DRIFT, x, total(differences))
    store(scratch, _SPREAD, x, total([abs(each) for each in differences]))


_survey, _survey_widely = (staged(partial(_emit_survey, each)) for each in (False, True))


@staged
def _mix(
    scratch: Rows,
    y: Index,
    x: Index,
    strip: Rows,
    row: Index,
    table: Rows,
    tile: list[Index],
    keep: Index,
    gate: list[Any],
    past: Rows,
    ahead: Index,
    target: Rows,
) -> None:
    """Believes no more than the gate allows, and leaves its belief there."""
    per_drift, per_spread, per_grain, outlier, _, mixing, smoothing = (
        load_one(table, tile[0], tile[1] + field) for field in range(_FIELDS)
    )
    drift = abs(_window(scratch, _DRIFT, x).most(-ONE)).scaled(per_drift)
    belief = _belief(drift.most(_window(scratch, _SPREAD, x).scaled(per_spread)))
    belief = belief.least(load(gate[0], gate[1], x))
    store(gate[0], gate[1], x, belief)
    flat = _belief(_window(scratch, _BUSY, x).scaled(per_grain)) << 7
    lasting = flat.scaled(round(BUSY_LOSS * ONE)) + round((1 - BUSY_LOSS) * ONE)
    weight = (belief << 7).scaled(mixing.scaled(keep)).scaled(lasting)
    share = flat.scaled(smoothing).scaled(weight.like(ONE) - weight.scaled(round(RELIEF * ONE)))
    for r in range(GROUP):
        past.prefetch(ahead + r, x)
        here = load(scratch, (y + r) & (_RING - 1), x) - load(scratch, _SMOOTHING + r, x).scaled(
            share
        )
        mixed = here + _tapered(load(strip, row + r, x) - here, outlier).scaled(weight)
        store(target, y + (MARGIN + r), x, mixed.most(0).least(TOP))


@staged
def _gate_by_luma(beliefs: Rows, rows: Sequence[Index], gates: Rows, x: Index) -> None:
    store(gates, 0, x, load(beliefs, rows[0], x).least(load(beliefs, rows[1], x)))


@staged
def _gate_by_wider_luma(beliefs: Rows, rows: Sequence[Index], gates: Rows, x: Index) -> None:
    upper, lower = (load_pairs(beliefs, row, x * 2 - MARGIN)[0] for row in rows)
    store(gates, 0, x, upper.least(lower))


@staged
def _pad_sums(scratch: Rows, end: Index) -> None:
    for row in (_DRIFT, _SPREAD, _BUSY):
        store(scratch, row, MARGIN - WIDTH, load_one(scratch, row, MARGIN))
        store(scratch, row, end, load_one(scratch, row, end - 1))


def _clean_rows(
    sources: tuple[Stored, ...],
    spare: int,
    pasts: tuple[Shorts, ...],
    targets: tuple[Shorts, ...],
    sizes: tuple[tuple[int, int], ...],
    chroma_shifts: tuple[int, int],
    motion: Planes,
    tables: NDArray[np.uint16],
    keep: int,
    scratch: Shorts,
    strip: Shorts,
    beliefs: Shorts,
    first: int,
    last: int,
) -> None:
    """A row of tiles at a time: luma, and then the colour, which believes no more than luma did."""
    gates = beliefs[TILE // GROUP :]
    for tile_row in range(first, last):
        beliefs.fill(_FULL)
        for plane in range(3):
            source, past, target = sources[plane], pasts[plane], targets[plane]
            height, width = sizes[plane]
            shift_y, shift_x = chroma_shifts if plane else (0, 0)
            size = TILE >> shift_y, TILE >> shift_x
            top, end = tile_row * size[0], MARGIN + width
            bottom, ahead = min(top + size[0], height), MARGIN + size[0] + 2
            if keep:
                for column in range(motion.shape[1]):
                    down = motion[tile_row, column, DOWN] * (2 >> shift_y)
                    across = motion[tile_row, column, ACROSS] * (2 >> shift_x)
                    warp_tile(past, top, column * size[1], size, (down, across), strip)
            tile_bits, is_wide = _TILE_BITS - shift_x, tables[plane, tile_row, _BLOTCH] > 0
            reach = REACH if is_wide else 1
            taken = top - reach
            for y in range(top, bottom, GROUP):
                while taken < y + GROUP + reach:
                    take_row(
                        source, min(max(taken, 0), height - 1), width, spare, scratch, taken % _RING
                    )
                    taken += 1
                group, table_row = (y - top) // GROUP, plane * tables.shape[1] + tile_row
                lumas = (
                    group << shift_y,
                    (group << shift_y) + (shift_y if (y * 2 + GROUP) < sizes[0][0] else 0),
                )
                if plane:
                    for x in range(MARGIN, end, WIDTH):
                        if shift_x:
                            _gate_by_wider_luma(beliefs, lumas, gates, x)
                        else:
                            _gate_by_luma(beliefs, lumas, gates, x)
                gate = (gates, 0) if plane else (beliefs, group)
                for x in range(MARGIN, end, WIDTH):
                    tile = table_row, ((x - MARGIN) >> tile_bits) * _FIELDS
                    if is_wide:
                        _survey_widely(scratch, y, x, strip, y - top, tables, tile)
                    else:
                        _survey(scratch, y, x, strip, y - top, tables, tile)
                _pad_sums(scratch, end)
                for x in range(MARGIN, end, WIDTH):
                    tile = table_row, ((x - MARGIN) >> tile_bits) * _FIELDS
                    _mix(
                        scratch,
                        y,
                        x,
                        strip,
                        y - top,
                        tables,
                        tile,
                        keep,
                        gate,
                        past,
                        y + ahead,
                        target,
                    )
            fill_margins(target, height, width, top, bottom)
