"""How much small differences in luma are magnified, place by place."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cast import Cast
from unhaze_kernels.methods.auto.cells import Cells
from unhaze_kernels.methods.auto.exposure import Exposure
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.veil import Haze, Veil
from unhaze_kernels.ops.windows import soften
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Plane, Planes

# The veil's share of the light at which a place counts as far. Water blurs even what is near.
FAR, VEIL_OF_WATER = Fade(0.08, 0.29), 0.25
# Far texture is brought up to this gain, or a little above what recovery gave it already.
FAR_GAIN, FAR_EXTRA, GREATEST_GAIN = 3.5, 0.15, 4.5
# Flat places keep the noise they came with, and a little more as a dim scene is lifted.
FLAT_GAIN, NOISE_PER_LIFT = 1.1, 0.7
# Local contrast above this is an edge, and magnifying it would draw a halo.
EDGE_CONTRAST = 0.04


class Detail(NamedTuple):
    unveiled: Planes
    """Slope and offset along luma."""
    gain: Plane
    """Of recovery and the tone curve together."""
    structure: Plane
    """0 where there is only noise, 1 on texture and edges."""


def shape_detail(
    cells: Cells, cast: Cast, haze: Haze, veil: Veil, exposure: Exposure, textured: Plane
) -> Detail:
    gain, given = _gains(
        [veil.recovered, veil.transmission, veil.fit],
        [exposure.gain, exposure.shoulder, haze.light],
    )
    least_veil = VEIL_OF_WATER * max(cast.amount, cast.water)
    maps = _boost(
        [soften(given, 1), soften(cells.moments, 2), textured, veil.transmission, veil.fit],
        [haze.need, least_veil, FLAT_GAIN * exposure.lift**NOISE_PER_LIFT, haze.toe],
    )
    return Detail(maps[:2], gain, maps[2])


@pointwise
def _gains(
    recovered: Value, transmission: Value, fit: Value, gain: Value, shoulder: Value, light: Value
) -> Maps:
    """What recovery and the tone curve multiply a level by, and what they do a small step."""
    compression = 1 + shoulder * recovered
    of_level = gain / (transmission * compression)
    lost_to_fit = fit[0] * np.maximum(1 - recovered / light, 0)
    return of_level, np.maximum(of_level / compression * (1 - lost_to_fit), 0.1)


@pointwise
def _boost(
    given: Value,
    surround: Value,
    textured: Value,
    transmission: Value,
    veil_fit: Value,
    need: Value,
    least_veil: Value,
    flat_gain: Value,
    toe: Value,
) -> Maps:
    far = need * FAR.over(np.maximum(1 - transmission, least_veil))
    wanted = np.maximum(given * (1 + FAR_EXTRA * far), np.minimum(given, 1) + (FAR_GAIN - 1) * far)
    wanted = np.minimum(wanted, np.maximum(given, GREATEST_GAIN))
    flat = np.minimum(given, flat_gain)

    base, squares = surround
    variance = np.maximum(squares - base * base, 0) * given
    edge = variance / (variance + EDGE_CONTRAST**2)
    boost = ((flat + (wanted - flat) * textured) / given - 1) * (1 - edge)
    return 1 + boost - veil_fit[0], toe - boost * base - veil_fit[1], np.maximum(textured, edge)
