"""Numbers that keep track of their binary point, so that a look's own formula runs on `Words`.

They support + − × /, and NumPy's `minimum` and `maximum`. A product is what `Words.scaled` leaves:
a fine level times a gain is coarse, and anything times a factor stays as it is. So a formula must
not multiply a coarse level by a gain. Sums that could overflow stop at the ends of the range.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from unhaze_kernels.render.fixed.units import COARSE, FINE, GAIN, LumaChroma, as_factor, green_of
from unhaze_kernels.render.pixel import Rgb
from unhaze_kernels.simd.ratios import Amounts
from unhaze_kernels.simd.words import ONE, Words, where_any

FACTOR = ONE + 1
"""The steps to 1 of a number within −1..1."""


@dataclass(frozen=True, eq=False)
class Fixed:
    words: Words
    steps: int
    """To a level, or to 1 in a plain number."""
    white: Words | None = None
    """What stands for 1, in fine steps, if this is a level."""
    reach: int = FACTOR
    """No word is further from 0."""
    lost: Words | None = None
    """What a sum lost by stopping at the end of the range, which a division takes back."""

    def in_steps(self, steps: int) -> "Fixed":
        if steps > self.steps:
            raise TypeError("the formula has lost precision: see the rules for a product")
        if steps == self.steps:
            return self
        words = self.words.scaled(FACTOR * steps // self.steps)
        return Fixed(words, steps, self.white, self.reach * steps // self.steps + 1)

    def _number(self, number: float, steps: int) -> "Fixed":
        whole = min(round(number * steps), ONE)
        return Fixed(self.words.like(whole), steps, reach=abs(whole))

    def _alike(self, other: "Fixed | float") -> tuple["Fixed", "Fixed"]:
        """Both in the same steps. A plain number beside a level is a share of white."""
        if not isinstance(other, Fixed):
            if self.white is None:
                return self, self._number(other, self.steps)
            share = self.white if other == 1 else self.white.scaled(as_factor(other))
            other = Fixed(share, FINE, self.white)
        white = self.white or other.white
        first, second = (
            Fixed(white, FINE, white) * each if white and not each.white else each
            for each in (self, other)
        )
        steps = min(first.steps, second.steps)
        return first.in_steps(steps), second.in_steps(steps)

    def _sum(self, other: "Fixed | float", sign: int) -> "Fixed":
        if _is_nothing(other):
            return self
        first, second = self._alike(other)
        pair, reach = (first.words, second.words), first.reach + second.reach
        wrapped = (Words.__add__ if sign > 0 else Words.__sub__)(*pair)
        # The processor does twice as many sums that wrap around as sums that stop.
        if reach <= ONE:
            return Fixed(wrapped, first.steps, first.white, reach)
        stopped = (Words.plus if sign > 0 else Words.minus)(*pair)
        return Fixed(stopped, first.steps, first.white, lost=wrapped - stopped)

    def __add__(self, other: "Fixed | float") -> "Fixed":
        return self._sum(other, 1)

    def __sub__(self, other: "Fixed | float") -> "Fixed":
        return self._sum(other, -1)

    def __rsub__(self, number: float) -> "Fixed":
        zero = Fixed(self.words.like(0), self.steps, self.white, reach=0)
        return (zero if _is_nothing(number) else self._alike(number)[1]) - self

    def __mul__(self, other: "Fixed | Share | float") -> "Fixed":
        if isinstance(other, Share):
            other = other.as_factor()
        elif not isinstance(other, Fixed):
            other = self._number(other, FACTOR if abs(other) < 1 else GAIN)
        steps, reach = self.steps * other.steps // FACTOR, self.reach * other.reach // FACTOR + 1
        return Fixed(self.words.scaled(other.words), steps, self.white or other.white, reach)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Fixed") -> "Share":
        return Share([self._alike(other)])

    def __array_ufunc__(self, ufunc: np.ufunc, _method: str, *inputs: Any) -> "Fixed":
        first, second = self._alike(inputs[1] if inputs[0] is self else inputs[0])
        words = _EXTREMES[ufunc](first.words, second.words)
        return Fixed(words, first.steps, first.white, max(first.reach, second.reach))


_EXTREMES: dict[np.ufunc, Callable[..., Words]] = {np.minimum: Words.least, np.maximum: Words.most}


def _is_nothing(other: Fixed | float) -> bool:
    """Such as what guards a division of floats."""
    return not isinstance(other, Fixed) and abs(other) < 1 / (2 * 255 * COARSE)


def _as_divisor(value: Fixed) -> Amounts:
    kept = Amounts.of(value.words.most(1))
    return kept + Amounts.of(value.lost.most(0)) if value.lost else kept


class Share:
    """The least of some ratios, held within 0..1. It is mostly 1, which spares the divisions."""

    def __init__(self, ratios: list[tuple[Fixed, Fixed]]) -> None:
        self._ratios, self._factor = ratios, list[Words]()

    def __array_ufunc__(self, ufunc: np.ufunc, _method: str, _self: Any, other: Any) -> "Share":
        if ufunc is np.minimum and isinstance(other, Share):
            return Share(self._ratios + other._ratios)
        if (ufunc, other) in ((np.minimum, 1), (np.maximum, 0)):
            return self
        raise TypeError("in fixed point, a ratio can only be a share within 0..1")

    def as_factor(self) -> Fixed:
        def divided() -> list[Words]:
            ratios = (Amounts.of(a.words.most(0)) / _as_divisor(b) for a, b in self._ratios)
            return [reduce(Amounts.least, ratios).as_factor()]

        if not self._factor:
            excess = reduce(Words.most, (b.words.minus(a.words) for a, b in self._ratios))
            self._factor = where_any(excess, [excess.like(ONE)], divided)
        return Fixed(self._factor[0], FACTOR)


class FixedPixel:
    """As `Pixel`, except that `mix` takes the weights of luma, of red chroma and of blue chroma."""

    def __init__(self, given: LumaChroma, white: Words) -> None:
        self._channels = list(map(partial(Fixed, steps=FINE, white=white), given))
        self.luma, red, blue = self._channels
        self.red_chroma = red
        green = replace(red, words=green_of(red.words, blue.words))
        self.rgb: Rgb = [self.luma + chroma for chroma in (red, green, blue)]

    def mix(self, weights: Sequence[Fixed], offset: Fixed) -> Fixed:
        luma, red, blue = map(Fixed.__mul__, self._channels, weights)
        return (luma + offset) + (red + blue)
