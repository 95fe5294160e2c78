"""What is measured over the whole picture, before the network sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cells import LUMA, Cells
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.ops.statistics import percentiles
from unhaze_kernels.render.pixel import Rgb, Value, clip, dot, least
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Floats

# A cell's darkest and brightest pixel lie about this many standard deviations from its mean.
EXTREME_DEVIATIONS = 1.2
_PERCENTS = (0.5, 10, 50, 90, 99.5)
SUMMARY_LENGTH = 10 * len(_PERCENTS) + 2
# Chroma for each unit of brightness: below the first, the camera sees no colour.
_COLOURFUL = Fade(0.006, 0.03)
# Lamps matter only in the dark, where they tell night from a dim exposure.
DARK = Fade(0.35, 0.2)


class Levels(NamedTuple):
    low: Rgb
    high: Rgb
    mean: Rgb
    colourful: Value
    """0 for a grey picture, and 1 for one with any real colour."""

    @classmethod
    def unpack(cls, packed: Sequence[Value]) -> "Levels":
        return cls(packed[:3], packed[3:6], packed[6:9], packed[9])


LEVELS_LENGTH = 10


def measure_levels(scene: Cells, whole: Cells) -> tuple[Floats, Floats]:
    """Packed `Levels`, and a summary for the network. `whole` still has its lamps."""
    found = percentiles(_ranked([scene.colour, scene.texture[:2]]), _PERCENTS)
    mean = scene.mean_colour
    brightness = dot(LUMA, mean.tolist())
    amounts, chroma = found[:, :8], found[:, 8:] / (brightness + 0.03)
    colourful = _COLOURFUL.at(abs(chroma).max())
    luma, spread = whole.luma, np.sqrt(whole.texture[0])
    lamps = np.array([(luma - spread).max(), (luma + spread).max()]) * DARK.at(brightness)
    summary = [4 * np.sqrt(np.maximum(amounts, 0)) - 2, 2 * np.tanh(1.5 * chroma), 3 * lamps]
    levels = [found[0, :3], found[-1, 3:6], mean, colourful]
    return _packed(levels), _packed(summary)


def _packed(parts: Sequence[Value]) -> Floats:
    return np.concatenate(parts, axis=None, dtype=np.float32)


@pointwise
def _ranked(colour: Rgb, texture: Value) -> Maps:
    reach, luma = EXTREME_DEVIATIONS * np.sqrt(texture[0]), dot(LUMA, colour)
    low, high = ([clip(channel + by) for channel in colour] for by in (-reach, reach))
    return *low, *high, least(low), 4 * reach, colour[0] - luma, colour[2] - luma
