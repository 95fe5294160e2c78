"""The denoiser's arithmetic, on one column of vectors down a row of tiles.

A column is surveyed, and then weighed and mixed once its right neighbour has been surveyed too.
What lies between these steps stays in the processor's first cache.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from unhaze_kernels.clean.fine import BITS, GROUP, MARGIN, TILE, TOP
from unhaze_kernels.clean.tolerances import DISTRUSTED, FULL_BELIEF, PER_TOLERANCE, WINDOW, Field
from unhaze_kernels.clean.warp import Warp
from unhaze_kernels.simd.loops import Index, Position, fold, repeat
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load_one_wide, load_pairs, load_wide, store
from unhaze_kernels.simd.words import ONE, WIDE, WIDTH, Words, total

REACH = 3
"""Of the wider of the two smoothings."""
# The share of the smoothing that is dropped where the past is wholly believed.
RELIEF = 0.8

_GROUPS = TILE // GROUP
# Each `WIDTH` of a row has its own origin in the past.
_PART_BITS = WIDTH.bit_length() - 1
# What a survey keeps of each pixel, and sums down each group's columns.
_KEPT, _SUMS = 3, 3
# Places in the scratch memory. The lines of sums overlap: what one writes ahead of itself is what
# the next has left behind.
_SHARES, _PIXELS, _PITCH = 0, 2 * _GROUPS * WIDE, 5 * WIDE
_LINES = _PIXELS + (2 * _KEPT * TILE + 1) * WIDE
SCRATCH = _LINES + _SUMS * _GROUPS * _PITCH
"""Words that are needed, beyond a row's length."""


def _in_line(line: Index, x: Index) -> Index:
    return x + line * _PITCH + _LINES


def _kept_at(row: Index, x: Index, index: int) -> Index:
    """Two columns take turns in this memory."""
    return (x & WIDE) * (_KEPT * TILE) + row * (_KEPT * WIDE) + (_PIXELS + index * WIDE)


def _rows_of(group: Index) -> list[Index]:
    return [group * GROUP + row for row in range(GROUP)]


def _tapered(value: Words, limit: Words) -> Words:
    """Itself up to half the limit, and back to 0 at the limit."""
    return value.within(limit.over(abs(value)))


def _belief(sums: Words) -> Words:
    """From `FULL_BELIEF` down to 0."""
    return sums.like(round(DISTRUSTED * PER_TOLERANCE)).over(sums).least(FULL_BELIEF)


def _tolerance(table: Rows, tile: list[Index], field: Field) -> Words:
    """A wide vector of subsampled colour spans two tiles."""
    row, *places = tile
    first, last = (load_one_wide(table, row, place + int(field)) for place in places)
    return first.then(last) if WIDE > WIDTH else first


def _fetch_share(ahead: list[Any], x: Index, group: Index) -> None:
    """Of the next row of tiles, `depth` rows from `top` on, in the order of memory."""
    plane, top, depth = ahead
    plane.prefetch_run(top, x * depth + group * (GROUP * WIDE), GROUP * WIDE, is_soon=False)


class _Source:
    """Shallow values are blurred by exact sums, and deep ones, which leave no room, by means."""

    def __init__(self, given: list[Any], bits: int) -> None:
        (self._plane, self._top, self._left), self._bits = given, bits
        self._growth = 1 if bits <= 12 else 0
        self.pair = Words.__add__ if self._growth else Words.mean

    def at(self, row: Position, across: int = 0) -> Words:
        return load_wide(self._plane, self._top + row, self._left + across)

    def either_side(self, row: Position, reach: int) -> Words:
        return self.pair(self.at(row, -reach), self.at(row, reach))

    def along(self, row: Position) -> Words:
        self._plane.prefetch(self._top + row, self._left + 3 * WIDE)
        return self.pair(self.either_side(row, 1), self.at(row) << self._growth)

    def fine(self, value: Words, pairings: int) -> Words:
        shift = BITS - self._bits - self._growth * pairings
        return value << shift if shift >= 0 else value.unsigned_shift(-shift)


def _emit_survey(
    bits: int,
    is_luma: bool,
    is_wide: bool,
    given: list[Any],
    past: list[Any],
    table: Rows,
    tile: list[Index],
    scratch: Rows,
    x: Index,
    groups: Index,
    ahead: list[Any],
) -> None:
    """What smoothing and the past would do to each pixel, and the sums of that.

    `given` is the source with the column's top and left, and `past` the plane, taps and origins.
    """
    source, (plane, taps, origins) = _Source(given, bits), past
    parts = [(x >> _PART_BITS) + part for part in range(1 if is_luma else WIDE // WIDTH)]
    origins = [[origins.index(part, column) for column in range(4)] for part in parts]
    # Colour has little fine detail, so the softer interpolation takes more noise than detail.
    warp = Warp(plane, taps, origins, is_cubic=is_luma)
    blotch = _tolerance(table, tile, Field.BLOTCH)
    corners = [source.either_side(row, REACH) for row in range(-REACH, REACH) if is_wide]
    sides = len(corners)

    def survey(group: Index, carried: list[Words]) -> list[Words]:
        _fetch_share(ahead, x, group)
        stored, middle, upper, *rest = carried
        corners, above, terms = rest[:sides], rest[sides:], []
        for row in _rows_of(group):
            below, here = source.along(row + 1), source.fine(stored, 0)
            lower = source.pair(middle, below)
            blurred = source.fine(source.pair(upper, lower), 4)
            stored, middle, upper = source.at(row + 1), below, lower
            taken = grain = here - blurred
            if is_wide:
                first, *corners = *corners, source.either_side(row + REACH, REACH)
                around = source.fine(source.pair(first, corners[-1]), 2)
                taken = grain + _tapered(blurred - around, blotch)
            warped, above = warp.row(row, above)
            change = warped - here
            terms.append((change, abs(change), abs(grain)))
            for index, each in enumerate((here, taken, change)):
                store(scratch, 0, _kept_at(row, x, index), each)
        for line, values in enumerate(zip(*terms, strict=True)):
            store(scratch, 0, _in_line(group * _SUMS + line, x), total(values))
        return [stored, middle, upper, *corners, *above]

    middle = source.along(0)
    first = [source.at(0), middle, source.pair(source.along(-1), middle)]
    fold(0, groups, [*first, *corners, *warp.first_rows()], survey)


def surveys(bits: int) -> dict[str, Callable[..., None]]:
    """For a source of so many bits, by the names that the kernel calls them."""
    kinds = {"luma": (True, False), "luma_widely": (True, True), "colour": (False, True)}
    return {
        f"_survey_{name}": staged(partial(_emit_survey, bits, *kind), is_apart=True)
        for name, kind in kinds.items()
    }


@staged
def repeat_sums(scratch: Rows, groups: Index, end: Index, to: Index) -> None:
    """Beyond a side of the picture."""

    def fill(line: Index) -> None:
        store(scratch, 0, _in_line(line, to), load_one_wide(scratch, 0, _in_line(line, end)))

    repeat(groups * _SUMS, fill)


def _window(scratch: Rows, line: Index, x: Index) -> Words:
    a, b, c, d, e = (
        load_wide(scratch, 0, _in_line(line, x + (step - WINDOW // 2))) for step in range(WINDOW)
    )
    return total([a, b, c]).plus(d.plus(e))


def _noted(belief: Words, beliefs: Rows, group: Index, x: Index, _lumas: Sequence[Index]) -> Words:
    store(beliefs, group, x, belief)
    return belief


def _gated(
    is_halved: bool, belief: Words, beliefs: Rows, group: Index, x: Index, lumas: Sequence[Index]
) -> Words:
    """Colour believes no more than luma did, which has so many groups to one, and this last."""
    per_group, last = lumas
    for row in (group * per_group, ((group + 1) * per_group - 1).clamped(0, last)):
        gate = load_pairs(beliefs, row, x * 2, WIDE)[0] if is_halved else load_wide(beliefs, row, x)
        belief = belief.least(gate)
    return belief


def _emit_weigh(
    settle: Callable[..., Words],
    table: Rows,
    tile: list[Index],
    scratch: Rows,
    x: Index,
    groups: Index,
    keeps: list[Index],
    beliefs: Rows,
    lumas: list[Index],
    ahead: list[Any],
) -> None:
    """For each group: the weight of the past, and the share of the smoothing."""
    given = {field: _tolerance(table, tile, field) for field in Field}

    def weigh(group: Index) -> None:
        _fetch_share(ahead, x, group)
        drift, spread, busy = (_window(scratch, group * _SUMS + line, x) for line in range(_SUMS))
        misfit = abs(drift.most(-ONE)).scaled(given[Field.DRIFT])
        belief = _belief(misfit.most(spread.scaled(given[Field.SPREAD])))
        belief = settle(belief, beliefs, group, x, lumas)
        flat = _belief(busy.scaled(given[Field.GRAIN])) << 7
        lasting = flat.scaled(keeps[0] - keeps[1]) + keeps[1]
        weight = (belief << 7).scaled(given[Field.MIXING]).scaled(lasting)
        whole = weight.like(ONE)
        relief = (whole - weight.scaled(round(RELIEF * ONE))).scaled(whole - weight)
        for index, each in enumerate((weight, flat.scaled(given[Field.SMOOTHING]).scaled(relief))):
            store(scratch, 0, group * (2 * WIDE) + (_SHARES + index * WIDE), each)

    repeat(groups, weigh)


weigh_luma, weigh_colour, weigh_halved_colour = (
    staged(partial(_emit_weigh, settle), is_apart=True)
    for settle in (_noted, partial(_gated, False), partial(_gated, True))
)


@staged
def mix(
    table: Rows, tile: list[Index], scratch: Rows, x: Index, groups: Index, target: Rows, top: Index
) -> None:
    outlier, depth = _tolerance(table, tile, Field.OUTLIER), groups * GROUP
    ahead = [target, top + depth + MARGIN, depth]

    def mix_group(group: Index) -> None:
        _fetch_share(ahead, x, group)
        weight, share = (
            load_wide(scratch, 0, group * (2 * WIDE) + (_SHARES + at)) for at in (0, WIDE)
        )
        for row in _rows_of(group):
            here, detail, change = (
                load_wide(scratch, 0, _kept_at(row, x, index)) for index in range(_KEPT)
            )
            change = _tapered(change, outlier)
            mixed = here - detail.scaled(share) + change.scaled(weight)
            target.prefetch(top + row + MARGIN, x + (MARGIN + 2 * WIDE))
            store(target, top + row + MARGIN, x + MARGIN, mixed.most(0).least(TOP))

    repeat(groups, mix_group)
