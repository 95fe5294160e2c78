"""Loads a vector of 2 × 2 blocks as words, shades them, and stores them.

That is three stages, or five with an adjustment, each of which does a run of steps. The processor
overlaps such short chains of work better than one long one.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from unhaze_kernels.render.blocks import prefetch_block, sharing_chroma
from unhaze_kernels.render.fixed.adjustment import FixedAdjustment, between_ends, curved, saturated
from unhaze_kernels.render.fixed.maps import map_at
from unhaze_kernels.render.fixed.storage import Group, Storage, load_groups, store_groups
from unhaze_kernels.render.fixed.units import GAIN, FixedShader, LumaChroma
from unhaze_kernels.render.picture import Layout
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load_wide, store
from unhaze_kernels.simd.words import ONE, WIDE, Words, where_any

RUN = 8
"""Steps that go through a stage together."""
_MOST_PASSED = 16
PASSED = RUN * _MOST_PASSED * WIDE
"""Words of memory that the stages need, to hand on their results."""
_SIGN = -(2**15)


class Program(NamedTuple):
    """All that one compiled render is specialised for."""

    shader: type[FixedShader]
    map_count: int
    source: Layout
    source_bits: int
    target: Layout
    target_bits: int
    is_adjusted: bool


class _Step:
    def __init__(
        self,
        program: Program,
        planes: Sequence[Sequence[Rows]],
        numbers: Sequence[Any],
        scratch: Sequence[Rows],
        row: Sequence[Any],
        place: Sequence[Index],
    ) -> None:
        """`numbers` are the storage, the look's constants, the strength less 1, the adjustment."""
        self._program, (self._source, self._target) = program, planes
        storage, constants, self._extra_strength, self._adjustment = numbers
        (widened, self._passed), (down, self._rows), (self._index, self._x) = scratch, row, place
        count = program.map_count
        maps = [map_at(widened, count, index, self._index, down) for index in range(count)]
        self._shader = program.shader(maps, [maps[0].like(constant) for constant in constants])
        self._storage = Storage(*storage)
        self._sizes = [len(pixels) for pixels in sharing_chroma(program.source)]

    def tone(self) -> None:
        prefetch_block(self._program.source, self._source, self._rows[0] + 2, self._x, WIDE)
        for group, (lumas, red, blue) in enumerate(self._given()):
            toned = [self._shader.tone(luma) for luma in lumas]
            middle, details = toned[0], []
            if len(toned) > 1:
                # Toned lumas are so small that their sum cannot overflow.
                middle = reduce(Words.__add__, toned).scaled(ONE // len(toned) + 1)
                details = [each - middle for each in toned]
            self._hand_on(group, [_mean(lumas), red, blue, middle, *details])

    def colour(self) -> None:
        for group in range(len(self._sizes)):
            *given, middle = self._handed(group)[:4]
            self._hand_on(group, self._shader.colour(LumaChroma(*given), middle))

    def curve(self) -> None:
        for group, result in enumerate(self._blended()):
            self._hand_on(group, curved(FixedAdjustment(*self._adjustment), result))

    def saturate(self) -> None:
        for group in range(len(self._sizes)):
            adjustment = FixedAdjustment(*self._adjustment)
            self._hand_on(group, saturated(adjustment, self._handed(group)))

    def finish(self) -> None:
        program, groups = self._program, range(len(self._sizes))
        prefetch_block(program.target, self._target, self._rows[0] + 2, self._x, WIDE)
        if program.is_adjusted:
            results = [between_ends(self._storage, self._handed(group)) for group in groups]
        else:
            results = self._blended()
        place = self._target, self._rows, self._x
        store_groups(program.target, program.target_bits, self._storage, *place, results)

    def _blended(self) -> list[Group]:
        results = []
        for group, given in enumerate(self._given()):
            luma, red, blue, *others = self._handed(group)
            lumas = [luma + detail for detail in others[1 : 1 + len(given.lumas)]] or [luma]
            results.append(_blend(Group(lumas, red, blue), given, self._extra_strength))
        return results

    def _given(self) -> list[Group]:
        program, place = self._program, (self._source, self._rows, self._x)
        return load_groups(program.source, program.source_bits, self._storage, *place)

    def _slots(self, group: int) -> list[Index]:
        count = 6 + self._sizes[group] if self._sizes[group] > 1 else 4
        first = ((self._index & (RUN - 1)) * len(self._sizes) + group) * count
        return [(first + slot) * WIDE for slot in range(count)]

    def _hand_on(self, group: int, values: Sequence[Words]) -> None:
        for slot, value in zip(self._slots(group), values, strict=False):
            store(self._passed, 0, slot, value)

    def _handed(self, group: int) -> list[Words]:
        return [load_wide(self._passed, 0, slot) for slot in self._slots(group)]


def stages(program: Program) -> dict[str, Callable[..., None]]:
    """By the names that the kernel calls them."""

    def callable_from_kernel(stage: Callable[[_Step], None]) -> Callable[..., None]:
        is_idle = stage in adjusting and not program.is_adjusted
        return staged(lambda *given: None if is_idle else stage(_Step(program, *given)))

    adjusting = _Step.curve, _Step.saturate
    every = _Step.tone, _Step.colour, *adjusting, _Step.finish
    return {f"_{stage.__name__}": callable_from_kernel(stage) for stage in every}


def _blend(restored: Group, given: Group, extra_strength: Index) -> Group:
    news, olds = ([*group.lumas, group.red, group.blue] for group in (restored, given))
    extra = given.red.like(extra_strength)

    def blended() -> list[Words]:
        pairs = zip(news, olds, strict=True)
        return [new + (new - old.scaled(GAIN)).scaled(extra) for new, old in pairs]

    *lumas, red, blue = where_any(abs(extra), news, blended)
    return Group(lumas, red, blue)


def _mean(values: list[Words]) -> Words:
    """Of one, two or four, which are made unsigned for it."""
    values = [value + _SIGN for value in values]
    while len(values) > 1:
        values = list(map(Words.mean, values[::2], values[1::2]))
    return values[0] + _SIGN
