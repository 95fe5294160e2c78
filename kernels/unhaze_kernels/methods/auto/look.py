"""What `auto` does to each pixel. Chroma here is red minus luma, and blue minus luma."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip
from unhaze_kernels.types import LUMA_WEIGHTS

LEAST_TRANSMISSION = 0.15
# Keeps borders and deep shadows black, whatever the maps hold there.
_STEEPEST_FROM_BLACK = 1.15
# Near white, colour fades this many times later than it does near black.
_HIGHLIGHT_COLOUR = 1.6

_RED, _GREEN, _BLUE = LUMA_WEIGHTS.tolist()


def green_chroma(red: Value, blue: Value) -> Value:
    return red * (-_RED / _GREEN) + blue * (-_BLUE / _GREEN)


class AutoLook(NamedTuple):
    unveiled: Value
    """Slope and offset along luma: luma with its detail shaped, less the veil, plus the toe."""
    transmission_fit: Value
    chroma_maps: Value
    """A gain, and offsets for red and blue."""
    chroma_matrix: Value
    toe: Value
    gain: Value
    shoulder: Value
    highlight_slope: Value
    chroma_per_luma: Value

    def transmission(self, pixel: Pixel) -> Value:
        return self._transmission_at(pixel.luma)

    def _transmission_at(self, luma: Value) -> Value:
        slope, offset = self.transmission_fit
        return np.maximum(slope * luma + offset, LEAST_TRANSMISSION)

    def shade(self, pixel: Pixel) -> Rgb:
        return self.colour(pixel, *self.tone(pixel.luma))

    def tone(self, luma: Value) -> tuple[Value, Value]:
        slope, offset = self.unveiled
        raised = np.maximum(np.minimum(slope * luma + offset, _STEEPEST_FROM_BLACK * luma), 0)
        eased = np.minimum(raised, 2 * self.toe)
        level = raised + eased * (eased * (0.25 / self.toe) - 1)
        # Recovery, x = level / t, and the tone curve, gain·x / (1 + shoulder·x), in one division.
        gain = self.gain / (self._transmission_at(luma) + self.shoulder * level)
        # The curve follows the scene slowly, so it alone cannot keep a passing highlight.
        return np.minimum(
            level * gain, self.highlight_slope * luma + (1 - self.highlight_slope)
        ), gain

    def colour(self, pixel: Pixel, luma: Value, gain: Value) -> Rgb:
        chroma_gain = clip(
            self.chroma_per_luma * np.minimum(luma, _HIGHLIGHT_COLOUR - _HIGHLIGHT_COLOUR * luma),
            0,
            gain,
        )
        spread, *offsets = self.chroma_maps
        rows = (self.chroma_matrix[:4], self.chroma_matrix[4:])
        red, blue = (
            pixel.mix(row[:3], row[3]) * spread + offset
            for row, offset in zip(rows, offsets, strict=True)
        )
        chromas = (red, green_chroma(red, blue), blue)
        return [clip(luma + chroma * chroma_gain) for chroma in chromas]
