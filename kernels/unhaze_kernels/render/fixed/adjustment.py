"""An `Adjustment` in fixed point. Its own tone curve is fitted, with each gain, by a polynomial."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.fixed.storage import Group, Storage, from_rgb
from unhaze_kernels.render.fixed.units import COARSE, as_factor, green_of
from unhaze_kernels.simd.buffers import aligned_words
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.ratios import Amounts
from unhaze_kernels.simd.word_rows import load_wide
from unhaze_kernels.simd.words import ONE, WIDE, Words

_CURVES = 3
# The curves give so many bits more than coarse amounts have.
_EXTRA_BITS = 2
# Room for a slope of 16.
_RISE_BITS = 4
# In 8-bit levels. Slight adjustments reach it with a degree of 3 or 4, and the strongest with 8.
_TOLERANCE, _MOST_DEGREE = 0.1, 12


class FixedAdjustment(NamedTuple):
    """Whole numbers, for the kernel."""

    halves: Any
    """For red, green and blue: half of the coarse amount that becomes white."""
    scales: Any
    """And what takes an amount, less that half, to a factor within −1..1."""
    terms: Any
    """A row for each power of that factor and each channel, the highest power first."""
    degree: Any
    colourfulness: Any
    """A factor, of twice the chroma."""
    white: Any


@lru_cache(maxsize=8)
def in_fixed_point(adjustment: Adjustment, white: float) -> FixedAdjustment:
    """`white` is so many levels above black."""
    gains, top = np.array(adjustment[:_CURVES]), white * COARSE
    halves = np.ceil(top / gains / 2).astype(int)
    scales = ONE // halves
    # Chebyshev's nodes, at which the least squares are near the least error everywhere.
    nodes = np.cos(np.linspace(0, np.pi, 4 * _MOST_DEGREE))[:, None]
    wanted = adjustment.tone((nodes + 1) * halves * gains / top) * white
    for degree in range(1, _MOST_DEGREE + 1):
        fitted = np.polyfit(nodes[:, 0], wanted, degree)
        if abs(np.polyval(fitted, nodes) - wanted).max() < _TOLERANCE:
            break
    fitted /= (halves * scales / (ONE + 1)) ** np.arange(degree, -1, -1)[:, None]
    terms = aligned_words(fitted.size, WIDE)
    terms.view(np.int16)[...] = np.rint(fitted * (COARSE << _EXTRA_BITS)).reshape(-1, 1)
    numbers = degree, as_factor(adjustment.colourfulness / 2), round(top * (1 << _EXTRA_BITS))
    return FixedAdjustment(tuple(halves.tolist()), tuple(scales.tolist()), terms, *numbers)


def _through_curves(given: FixedAdjustment, channels: Sequence[Words]) -> list[Words]:
    """Red, green and blue of one colour after another."""
    curves = [index % _CURVES for index in range(len(channels))]
    factors = [
        (amount - given.halves[curve]).within(given.halves[curve]) * given.scales[curve]
        for curve, amount in zip(curves, channels, strict=True)
    ]

    def terms(power: Index | int) -> list[Words]:
        return [load_wide(given.terms, power * _CURVES + curve, 0) for curve in curves]

    def horner(power: Index, sums: list[Words]) -> list[Words]:
        return list(map(Words.__add__, map(Words.scaled, sums, factors), terms(power)))

    return fold(1, given.degree + 1, terms(0), horner)


def _saturated(given: FixedAdjustment, rgb: Sequence[Words]) -> list[Words]:
    """Luma, red and blue, coarse again."""
    (grey,), *chroma = from_rgb(*rgb)
    red, blue = ((each + each).scaled(given.colourfulness) for each in chroma)
    chromas = red, green_of(red, blue), blue
    (luma,), *chroma = from_rgb(*((grey + each).most(0).least(given.white) for each in chromas))
    return [each.scaled(ONE + 1 >> _EXTRA_BITS) for each in (luma, *chroma)]


def curved(given: FixedAdjustment, group: Group) -> list[Words]:
    """The first of three steps. Each hands on how far the pixels lie above the darkest, last.

    As in `ramp.py`, only the darkest and the brightest pixel go through the curves.
    """
    lumas = [luma.most(0).least(given.white >> _EXTRA_BITS) for luma in group.lumas]
    ends = [reduce(Words.least, lumas), reduce(Words.most, lumas)][: len(lumas)]
    chromas = group.red, green_of(group.red, group.blue), group.blue
    rises = [(luma - ends[0]) << _RISE_BITS for luma in lumas if len(lumas) > 1]
    return [*_through_curves(given, [end + chroma for end in ends for chroma in chromas]), *rises]


def saturated(given: FixedAdjustment, values: Sequence[Words]) -> list[Words]:
    first, last, rises = values[:3], values[3:6], values[6:]
    return [*_saturated(given, first), *(_saturated(given, last) if rises else ()), *rises]


def between_ends(storage: Storage, values: Sequence[Words]) -> Group:
    first, last, rises = list(values[:3]), values[3:6], values[6:]
    if not rises:
        return Group(first[:1], *first[1:])
    climb, *changes = map(Words.__sub__, last, first)
    # The stored luma has other weights, and so follows the chroma that each pixel cannot keep.
    extra = Words.__add__(*map(Words.scaled, changes, storage.from_colour[0]))
    climb += extra
    per_span = Amounts.of(reduce(Words.most, rises).most(1 << _RISE_BITS)).inverse()
    mean = reduce(Words.mean, map(Words.mean, rises[::2], rises[1::2]))
    slope, middle = ((Amounts.of(each) * per_span).as_factor() for each in (climb.most(0), mean))
    red, blue = (start + by.scaled(middle) for start, by in zip(first[1:], changes, strict=True))
    darkest = first[0] - extra.scaled(middle)
    return Group([darkest + rise.scaled(slope) for rise in rises], red, blue)
