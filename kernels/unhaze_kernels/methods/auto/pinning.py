"""The user's own ambient light, in place of the estimate."""

import numpy as np

from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.types import LUMA_WEIGHTS, Colour

# A faint channel says little about a hue.
_SOFTENING = 0.25
_MOST_TINT = 0.6
# By how much the given light is greyer than the estimate.
_GREYER = Fade(0.03, 0.2)
_PAST_WHITE = 0.1


def pinned(balance: Balance, levels: Levels, light: Colour) -> Balance:
    """Whatever the estimate has that `light` lacks is left in the picture, and the reverse.

    Open water is always deeper in colour than the things in it. So a deeper light is taken out only
    until the brightest things are white, or a reef would turn salmon.
    """
    estimated, given = (_hue(each) for each in (np.array(balance.light), light))
    tint = np.clip(estimated - given, -_MOST_TINT, _MOST_TINT)
    whites = _hue(np.array(balance.applied_to(levels.high)))
    until_white = max(float(-(whites @ tint) / (tint @ tint + 1e-6)), 0) + _PAST_WHITE
    greyer = _GREYER.at(float(np.linalg.norm(estimated) - np.linalg.norm(given)))
    gains = np.exp(tint * min(max(until_white, greyer), 1))
    matrix = (np.array(balance.matrix) * gains[:, None]).tolist()
    brighter = (light @ LUMA_WEIGHTS + _SOFTENING) / (LUMA_WEIGHTS @ balance.light + _SOFTENING)
    return balance._replace(matrix=matrix, veil=balance.veil * brighter, light=light.tolist())


def _hue(colour: Colour) -> Colour:
    logarithms = np.log(np.maximum(colour, 0) + _SOFTENING)
    hue: Colour = logarithms - logarithms @ LUMA_WEIGHTS
    return hue
