"""Mixes a picture with the last cleaned one where they agree, and smooths it lightly where not.

Agreement is judged in windows of 4 × 5 pixels: by the mean difference, which shows a faint fish
that no one pixel would, and by the mean size of the differences, which shows texture out of place.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.clean.fine import (
    GROUP,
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
from unhaze_kernels.clean.warp import blank_strip, in_strip, warp_tile
from unhaze_kernels.jit import inlined, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load_one_wide, load_pairs, load_wide, store
from unhaze_kernels.simd.words import ONE, WIDE, WIDTH, Words, total
from unhaze_kernels.types import Floats, Planes

WINDOW = 5
"""A window's columns. Its rows are a group's."""
REACH = 3
"""Of the wider of the two smoothings."""
# In units of the tolerance: all is believed up to 1, and nothing beyond these.
DISTRUSTED, OUTLIER = 2.0, 2.0
# The share of the smoothing that is dropped where the past is wholly believed.
RELIEF = 0.8
# Fine texture, which each warp would soften, forgets this many times sooner.
BUSY_HASTE = 3

_FULL = 255
_UNIT = _FULL / (DISTRUSTED - 1)
_RING = 16
_STRIP = 16
"""Rows that are warped at once. A whole tile's would crowd the rest out of the cache."""
# Rows of the scratch memory, after a ring of the picture's own.
_DRIFT, _SPREAD, _BUSY, _GATE, _BELIEFS = range(_RING, _RING + 5)
# The strip's last group, after the warped ones.
_SMOOTHING = _STRIP // GROUP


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
        table = np.empty((*np.broadcast(*columns).shape, len(columns)), np.uint16)
        for index, column in enumerate(columns):
            table[..., index] = np.minimum(column, ONE)
        return table.reshape(*table.shape[:2], -1)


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
    clean, length = _compile(planes[0].dtype), target.planes[0].shape[1]
    shifts = layout.chroma_shift_y, layout.chroma_shift_x
    keeps = round(keep * ONE), round(keep**BUSY_HASTE * ONE)
    given = planes, spare, past.planes, target.planes, tuple(target.sizes), shifts, motion, table

    def band(first: int, last: int) -> None:
        scratch = scratch_words(_BELIEFS + TILE // GROUP, length)
        strip = blank_strip(_STRIP + GROUP, target.planes[0])
        clean(*given, keeps, scratch, strip, first // GROUP, last // GROUP)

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
    return total([load_wide(scratch, row, x + step - WINDOW // 2) for step in range(WINDOW)])


def _pixel(scratch: Rows, y: Index, x: Index, down: int, across: int = 0) -> Words:
    """`y` is a group's first row."""
    first = (y + down // GROUP * GROUP) & (_RING - 1)
    return load_wide(scratch, first + down % GROUP, x + across)


def _tolerance(table: Rows, tile: list[Index], field: int) -> Words:
    """A wide vector of subsampled colour spans two tiles."""
    row, *places = tile
    first, last = (load_one_wide(table, row, place + field) for place in places)
    return first.then(last) if WIDE > WIDTH else first


def _emit_survey(
    is_wide: bool,
    scratch: Rows,
    strip: Rows,
    y: Index,
    x: Index,
    warped: Index,
    table: Rows,
    tile: list[Index],
) -> None:
    """What smoothing would take from each pixel, and the sums down the group's columns."""
    pixel = partial(_pixel, scratch, y, x)
    blotch = _tolerance(table, tile, _BLOTCH)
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
        store(strip, _SMOOTHING, in_strip(r, x), taken)
        busy.append(abs(grain))
        differences.append(load_wide(strip, warped, in_strip(r, x)) - here)
    store(scratch, _BUSY, x, total(busy))
    store(scratch, _DRIFT, x, total(differences))
    store(scratch, _SPREAD, x, total([abs(each) for each in differences]))


_survey, _survey_widely = (staged(partial(_emit_survey, each)) for each in (False, True))


@staged
def _mix(
    scratch: Rows,
    strip: Rows,
    y: Index,
    x: Index,
    warped: Index,
    table: Rows,
    tile: list[Index],
    keeps: list[Index],
    gate: Index,
    target: Rows,
) -> None:
    """Believes no more than the gate allows, and leaves its belief there."""
    per_drift, per_spread, per_grain, outlier, _, mixing, smoothing = (
        _tolerance(table, tile, field) for field in range(_FIELDS)
    )
    drift = abs(_window(scratch, _DRIFT, x).most(-ONE)).scaled(per_drift)
    belief = _belief(drift.most(_window(scratch, _SPREAD, x).scaled(per_spread)))
    belief = belief.least(load_wide(scratch, gate, x))
    store(scratch, gate, x, belief)
    flat = _belief(_window(scratch, _BUSY, x).scaled(per_grain)) << 7
    lasting = flat.scaled(keeps[0] - keeps[1]) + keeps[1]
    weight = (belief << 7).scaled(mixing).scaled(lasting)
    whole = weight.like(ONE)
    relieved = flat.scaled(smoothing).scaled(whole - weight.scaled(round(RELIEF * ONE)))
    share = relieved.scaled(whole - weight)
    # All that does not wait for the weights comes first, or the processor would stand idle.
    heres = [_pixel(scratch, y, x, r) for r in range(GROUP)]
    details = [load_wide(strip, _SMOOTHING, in_strip(r, x)) for r in range(GROUP)]
    changes = [
        _tapered(load_wide(strip, warped, in_strip(r, x)) - here, outlier)
        for r, here in enumerate(heres)
    ]
    for r in range(GROUP):
        mixed = heres[r] - details[r].scaled(share) + changes[r].scaled(weight)
        store(target, y + (MARGIN + r), x, mixed.most(0).least(TOP))


@staged
def _fetch_group(plane: Rows, y: Index, x: Index) -> None:
    """A step's share of these rows, which follow each other in memory."""
    plane.prefetch_run(y, (x - MARGIN) * GROUP, GROUP * WIDE)


@staged
def _open_gate(scratch: Rows, gate: Index, x: Index) -> None:
    store(scratch, gate, x, load_wide(scratch, gate, x).like(_FULL))


@staged
def _gate_by_luma(scratch: Rows, rows: Sequence[Index], x: Index) -> None:
    store(scratch, _GATE, x, load_wide(scratch, rows[0], x).least(load_wide(scratch, rows[1], x)))


@staged
def _gate_by_wider_luma(scratch: Rows, rows: Sequence[Index], x: Index) -> None:
    upper, lower = (load_pairs(scratch, row, x * 2 - MARGIN, WIDE)[0] for row in rows)
    store(scratch, _GATE, x, upper.least(lower))


@staged
def _pad_sums(scratch: Rows, end: Index) -> None:
    for row in (_DRIFT, _SPREAD, _BUSY):
        store(scratch, row, MARGIN - WIDE, load_one_wide(scratch, row, MARGIN))
        store(scratch, row, end, load_one_wide(scratch, row, end - 1))


@inlined
def _tile_at(row: int, x: int, tile_bits: int, last: int) -> tuple[int, int, int]:
    """The table's row, and the places in it of the vector's first tile and its last."""
    first, second = (x - MARGIN) >> tile_bits, (x - MARGIN + WIDE - 1) >> tile_bits
    return row, first * _FIELDS, min(second, last) * _FIELDS


@inlined
def _set_gate(
    scratch: Shorts, group: int, end: int, is_luma: bool, shifts: tuple[int, int], lumas: int
) -> int:
    """Returns its row. Colour believes no more than luma did, which had `lumas` rows."""
    if is_luma:
        for x in range(MARGIN, end, WIDE):
            _open_gate(scratch, _BELIEFS + group, x)
        return _BELIEFS + group
    upper = group << shifts[0]
    rows = _BELIEFS + upper, _BELIEFS + min(upper + shifts[0], (lumas - 1) // GROUP)
    for x in range(MARGIN, end, WIDE):
        if shifts[1]:
            _gate_by_wider_luma(scratch, rows, x)
        else:
            _gate_by_luma(scratch, rows, x)
    return _GATE


def _clean_rows(
    sources: tuple[Stored, ...],
    spare: int,
    pasts: tuple[Shorts, ...],
    targets: tuple[Shorts, ...],
    sizes: tuple[tuple[int, int], ...],
    chroma_shifts: tuple[int, int],
    motion: Planes,
    tables: Shorts,
    keeps: tuple[int, int],
    scratch: Shorts,
    strip: Shorts,
    first: int,
    last: int,
) -> None:
    """A row of tiles at a time, and within that a group of rows."""
    for tile_row in range(first, last):
        for plane in range(3):
            source, past, target = sources[plane], pasts[plane], targets[plane]
            (height, width), shifts = sizes[plane], chroma_shifts if plane else (0, 0)
            depth, tile_bits = TILE >> shifts[0], _TILE_BITS - shifts[1]
            top, end = tile_row * depth, MARGIN + width
            bottom, table_row = min(top + depth, height), plane * tables.shape[1] + tile_row
            is_wide = tables[plane, tile_row, _BLOTCH] > 0
            reach = REACH if is_wide else 1
            taken = top - reach
            for y in range(top, bottom, GROUP):
                if keeps[0] and (y - top) % _STRIP == 0:
                    for column in range(motion.shape[1]):
                        warp_tile(past, motion, tile_row, column, shifts, strip, y - top, _STRIP)
                while taken < y + GROUP + reach:
                    row = min(max(taken, 0), height - 1)
                    take_row(source, row, width, spare, scratch, taken % _RING)
                    taken += 1
                warped, lumas = (y - top) % _STRIP // GROUP, sizes[0][0] - tile_row * TILE
                gate = _set_gate(scratch, (y - top) // GROUP, end, plane == 0, shifts, lumas)
                for x in range(MARGIN, end, WIDE):
                    tile = _tile_at(table_row, x, tile_bits, motion.shape[1] - 1)
                    _fetch_group(target, MARGIN + y, x)
                    if is_wide:
                        _survey_widely(scratch, strip, y, x, warped, tables, tile)
                    else:
                        _survey(scratch, strip, y, x, warped, tables, tile)
                _pad_sums(scratch, end)
                for x in range(MARGIN, end, WIDE):
                    tile = _tile_at(table_row, x, tile_bits, motion.shape[1] - 1)
                    _fetch_group(source, taken + GROUP, x)
                    _fetch_group(past, MARGIN + y + _STRIP + 2, x)
                    _mix(scratch, strip, y, x, warped, tables, tile, keeps, gate, target)
            fill_margins(target, height, width, top, bottom)
