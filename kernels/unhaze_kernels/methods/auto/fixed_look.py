"""Gives each number of an `AutoLook` its steps in 16-bit fixed point. The formula stays its own."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from unhaze_kernels.methods.auto.look import AutoLook
from unhaze_kernels.render.fixed.numbers import FACTOR, Fixed, FixedPixel
from unhaze_kernels.render.fixed.units import (
    COARSE,
    FINE,
    GAIN,
    GREEN_PER_BLUE,
    GREEN_PER_RED,
    FixedLook,
    LumaChroma,
)
from unhaze_kernels.simd.words import ONE, Words

_TINY = 1e-6


class QuickLook(AutoLook):
    def in_fixed_point(self, white: float) -> FixedLook:
        rows = [
            (
                red + green + blue,
                red + green * GREEN_PER_RED,
                blue + green * GREEN_PER_BLUE,
                offset * white * FINE / FACTOR,
            )
            for red, green, blue, offset in self.chroma_matrix.reshape(2, 4).tolist()
        ]
        # The matrix's results fill their range, unless the map of spread would then overflow.
        widest = max(*(sum(map(abs, row)) for row in rows), _TINY)
        spreads = self.maps[2]
        per_spread = min(GAIN * widest, ONE / max(spreads.item(spreads.argmax()), _TINY))
        matrix = [weight * GAIN / per_spread for row in rows for weight in row]
        # Colour that is multiplied by more than 16 is all made paler, which keeps its hue.
        fit = 1 / max(1, *map(abs, matrix))
        scales = GAIN, white * COARSE, per_spread, *[white * COARSE * fit] * 2
        gains = self.steepest, self.shadow_slope, self.highlight_slope, self.vivid
        numbers = white * FINE, self.shadow_lift * white * COARSE, *(each * GAIN for each in gains)
        factors = [factor * fit * FACTOR for factor in (*self.tint.tolist(), *matrix)]
        return FixedLook.rounded(_Shader, self.maps, scales, [*numbers, *factors])


class _Shader:
    def __init__(self, maps: Sequence[Words], constants: Sequence[Words]) -> None:
        self._white, lift, steepest, shadow_slope, highlight_slope, vivid, *factors = constants
        self._fine = fine = partial(Fixed, steps=FINE, white=self._white)
        self._coarse = coarse = partial(Fixed, steps=COARSE, white=self._white)
        gain, factor = partial(Fixed, steps=GAIN), partial(Fixed, steps=FACTOR)
        share, row = partial(gain, reach=GAIN), (factor, factor, factor, fine)
        self._look = AutoLook(
            maps=_each([gain, coarse, gain, coarse, coarse], maps),
            chroma_matrix=_each(row * 2, factors[2:]),
            tint=_each([factor] * 2, factors[:2]),
            shadow_slope=share(shadow_slope),
            steepest=gain(steepest),
            highlight_slope=share(highlight_slope),
            vivid=share(vivid),
            shadow_lift=coarse(lift, reach=256 * COARSE),
        )

    def tone(self, luma: Words) -> Words:
        return _coarse_words(self._look.tone(self._fine(luma)))

    def colour(self, given: LumaChroma, luma: Words) -> LumaChroma:
        pixel: Any = FixedPixel(given, self._white)
        toned, (red, _, blue) = self._look.luma_and_chromas(pixel, self._coarse(luma))
        return LumaChroma(*map(_coarse_words, (toned, red, blue)))


def _each(kinds: Sequence[Callable[[Words], Fixed]], values: Sequence[Words]) -> list[Fixed]:
    return [kind(value) for kind, value in zip(kinds, values, strict=True)]


def _coarse_words(value: Fixed) -> Words:
    return value.in_steps(COARSE).words
