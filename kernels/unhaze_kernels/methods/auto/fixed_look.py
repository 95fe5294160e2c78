"""`look.py` again, line for line, in 16-bit fixed point. A test holds the two together."""

from collections.abc import Sequence
from functools import reduce

from unhaze_kernels.methods.auto.look import COLOUR_KEPT, WHITE, AutoLook
from unhaze_kernels.render.fixed.units import (
    COARSE,
    FINE,
    GAIN,
    GREEN_PER_BLUE,
    GREEN_PER_RED,
    Colour,
    FixedLook,
    green_of,
)
from unhaze_kernels.simd.ratios import Amounts
from unhaze_kernels.simd.words import ONE, Words, total, where_any

_TINY = 1e-6


class QuickLook(AutoLook):
    def in_fixed_point(self, white: float) -> FixedLook:
        rows = [
            (
                red + green + blue,
                red + green * GREEN_PER_RED,
                blue + green * GREEN_PER_BLUE,
                offset * white * FINE / (ONE + 1),
            )
            for red, green, blue, offset in self.chroma_matrix.reshape(2, 4).tolist()
        ]
        # The matrix's results fill their range, unless the map of spread would then overflow.
        widest = max(*(sum(map(abs, row)) for row in rows), _TINY)
        per_spread = min(GAIN * widest, ONE / max(float(self.maps[2].max()), _TINY))
        matrix = [weight * GAIN / per_spread for row in rows for weight in row]
        # Colour that is multiplied by more than 16 is all made paler, which keeps its hue.
        fit = 1 / max(1, *map(abs, matrix))
        scales = GAIN, white * COARSE, per_spread, *[white * COARSE * fit] * 2
        numbers = (
            self.steepest * GAIN,
            self.highlight_slope * GAIN,
            (WHITE - WHITE * self.highlight_slope) * white * COARSE,
            white * FINE,
            self.vivid * white * COARSE,
            (1 - self.vivid) * GAIN,
            self.shadow_slope * GAIN,
            self.shadow_lift * white * COARSE,
        )
        factors = [factor * fit * (ONE + 1) for factor in (*self.tint.tolist(), *matrix)]
        return FixedLook.rounded(_Shader, self.maps, scales, [*numbers, *factors])


class _Shader:
    def __init__(self, maps: Sequence[Words], constants: Sequence[Words]) -> None:
        self._slope, self._offset, self._spread, *self._offsets = maps
        self._steepest, self._highlight_slope, self._highlight_offset = constants[:3]
        self._white, self._vivid, self._not_vivid = constants[3:6]
        self._shadow_slope, self._shadow_lift, *self._tint = constants[6:10]
        self._matrix = constants[10:14], constants[14:]

    def _brightest(self, level: Words) -> Words:
        near_white = level.scaled(self._highlight_slope) + self._highlight_offset
        return level.scaled(self._steepest).least(near_white.most(level.scaled(GAIN)))

    def tone(self, luma: Words) -> Words:
        line = luma.scaled(self._slope).plus(self._offset)
        return line.most(luma.scaled(self._shadow_slope)).least(self._brightest(luma))

    def colour(self, given: Colour, luma: Words) -> Colour:
        toe = given.luma.scaled(self._shadow_slope)
        luma = luma.most((toe + self._shadow_lift).least(given.luma.scaled(GAIN)))
        red, blue = (
            total([*map(Words.scaled, given, row), row[3]])
            .scaled(self._spread)
            .plus(offset)
            .plus(luma.scaled(tint))
            for row, offset, tint in zip(self._matrix, self._offsets, self._tint, strict=True)
        )
        (up, down), (given_up, given_down) = _extremes(red, blue), _extremes(given.red, given.blue)
        peak = given.luma.plus(given_up).least(self._white)
        widest = peak.minus(given.luma.plus(given_down)).scaled(self._not_vivid) + self._vivid
        top = self._brightest(peak)
        kept = peak.minus(given.luma).scaled(round(COLOUR_KEPT * GAIN))
        luma = luma.least((top - up.least(kept)).most(toe))
        rise, fall, headroom = up, down.like(0).minus(down), top - luma

        def fitted() -> list[Words]:
            up, down = Amounts.of(rise.most(1)), Amounts.of(fall.most(1))
            above, below, across = (Amounts.of(room.most(0)) for room in (headroom, luma, widest))
            share = (above / up).least(below / down).least(across / (up + down)).as_factor()
            return [red.scaled(share), blue.scaled(share)]

        # Most colours fit as they are, which spares the divisions.
        excess = rise.minus(headroom).most(fall.minus(luma)).most(rise.plus(fall).minus(widest))
        return Colour(luma, *where_any(excess, [red, blue], fitted))


def _extremes(red: Words, blue: Words) -> tuple[Words, Words]:
    """The greatest and the least of the three channels' chroma."""
    green = green_of(red, blue)
    return reduce(Words.most, (red, green, blue)), reduce(Words.least, (red, green, blue))
