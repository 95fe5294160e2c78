"""The tone curve y = gain·x / (1 + shoulder·x), which sets the brightness and keeps highlights."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cast import Cast
from unhaze_kernels.methods.auto.cells import Cells
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.veil import Haze, Veil
from unhaze_kernels.types import Floats

MID_TONE = 0.43
# Removing a veil darkens. A picture keeps this much of its brightness, or less if the veil that
# lay over all of it was dense; and below the mid-tone, most of the rest comes back too.
KEPT, KEPT_UNDER_DENSE_VEIL, DENSE_VEIL = 0.845, 0.58, Fade(0.12, 0.4)
GIVEN_BACK_BELOW_MID_TONE = 0.75
# A coloured medium has absorbed light as well as scattered it.
ABSORBED_GIVEN_BACK, CAST_MID_TONE = 0.55, 0.5
# Bright enough water is not night, whatever lamps or captions are in view.
LIT_WATER = Fade(0.1, 0.35)
# Dim is dark with nothing bright in view. Night has lamps, and is not lifted.
DIM, NO_LAMPS, GREATEST_LIFT = Fade(0.28, 0.12), Fade(0.9, 0.55), 10
DIM_LIFTED_TO = 0.48
# A pool of light amid black has a low mean, but is lifted only as far as the pool can take.
LIT_LIFTED_TO, LIT_LIFTED_TO_IN_POOL = 0.75, 0.36
POOL_PEAK = 0.65
WHITE_PERCENT, HIGHLIGHT_HEADROOM = 99.8, 1.02
_FULL_EFFORT_LIFT = Fade(1, 1.5)
_GREATEST_SHOULDER = 50


class Exposure(NamedTuple):
    gain: float
    shoulder: float
    lift: float
    """How many times brighter the picture comes out; at least 1."""

    def pack(self) -> Floats:
        return np.array(self)

    @classmethod
    def unpack(cls, packed: Floats) -> "Exposure":
        return cls(*packed.tolist())


def measure_exposure(cells: Cells, cast: Cast, haze: Haze, veil: Veil) -> Exposure:
    before, recovered = cells.brightness, cells.mean(veil.recovered) + 1e-4
    kept = KEPT + (KEPT_UNDER_DENSE_VEIL - KEPT) * DENSE_VEIL.at(haze.common)
    target = max(recovered, kept * before)
    target += GIVEN_BACK_BELOW_MID_TONE * max(min(MID_TONE, before) - target, 0)
    absorbed = (
        ABSORBED_GIVEN_BACK * cast.amount * max(cast.daylight, cast.water * LIT_WATER.at(before))
    )
    target += absorbed * max(CAST_MID_TONE - target, 0)
    dim = DIM.at(before) * NO_LAMPS.at(cells.peak)
    lit_target = LIT_LIFTED_TO + (LIT_LIFTED_TO_IN_POOL - LIT_LIFTED_TO) * cells.in_pool
    lift = min(DIM_LIFTED_TO / before, GREATEST_LIFT, lit_target / cells.lit_brightness)
    target += dim * max(lift * before - target, 0)

    target = min(target, before * max(POOL_PEAK / (cells.peak * cells.in_pool + 1e-3), 1))

    white = max(
        cells.percentile(veil.recovered + cells.spread / veil.transmission, WHITE_PERCENT), 0.01
    )
    effort = max(haze.need, _FULL_EFFORT_LIFT.at(target / before))
    white += (1 - effort) * max(1 - white, 0)
    white *= HIGHLIGHT_HEADROOM**effort

    def shoulder_for(gain: float) -> float:
        """Just enough to bring white down to 1."""
        return min(max(gain - 1 / white, 0), _GREATEST_SHOULDER)

    gain = target / recovered
    for _ in range(3):
        toned = gain * cells.mean(veil.recovered / (1 + shoulder_for(gain) * veil.recovered))
        gain *= target / (toned + 1e-4 * gain)
    return Exposure(gain, shoulder_for(gain), max(target / before, 1))
