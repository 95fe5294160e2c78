"""Chroma, place by place: less gain than luma gets, no coloured noise, and no false red."""

import math

import numpy as np

from unhaze_kernels.methods.auto.cast import Cast
from unhaze_kernels.methods.auto.detail import NOISE_PER_LIFT, Detail
from unhaze_kernels.methods.auto.exposure import Exposure
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.veil import Haze, Veil
from unhaze_kernels.ops.resample import coarser, gaussian_blur, resize
from unhaze_kernels.ops.windows import soften
from unhaze_kernels.render.pixel import clip
from unhaze_kernels.types import Plane, Planes

# Chroma gets this power of luma's gain; in a scene that was only dim, it gets all of it.
GAIN_POWER, ONLY_DIM = 0.82, Fade(1.3, 2.5)
# The veil's colour varies with the light, so it is mostly taken from the wide surroundings.
LOCAL_VEIL, VEIL_SIGMA = 0.7, 5
# Wide areas of red are a filter or a lamp, and count as veil so that they get no redder.
WIDE_RED = Fade(0, 0.06)
FLAT_NOISE_REMOVED = 0.2
# Near or lamp-lit places had less of the cast than was taken out. A region may end up this far
# on the other side of grey, as a share of the cast, and most of any more is taken back.
OVERSHOOT_ALLOWED, OVERSHOOT_TAKEN_BACK = 0.08, 0.75
# The opposite of green is magenta, but water is blue and rock is brown.
PURPLE_TO_BLUE, PINK_TO_BROWN = 0.8, 0.7


def shape_chroma(
    chroma: Planes, cast: Cast, haze: Haze, veil: Veil, exposure: Exposure, detail: Detail
) -> Planes:
    """A gain for each pixel's chroma, and offsets that give each region its own."""
    region = soften(chroma, 2)
    distant = np.maximum(veil.level - haze.common, 0) * (1 / haze.light)
    common = haze.common_chroma * (haze.common / haze.light) - haze.tint_kept
    around = resize(gaussian_blur(chroma, VEIL_SIGMA, coarser(chroma.shape, 4)), distant.shape)
    # Never past grey, or a red object would tint the sky beside it cyan.
    around = clip(around, np.minimum(region, 0), np.maximum(region, 0))
    veil_chroma = LOCAL_VEIL * around + ((1 - LOCAL_VEIL) * haze.distant_chroma)[:, None, None]
    wanted = region - veil_chroma * distant - common[:, None, None]
    wanted -= around * (
        WIDE_RED.over(around[0]) * (haze.common / haze.light + (1 - LOCAL_VEIL) * distant)
    )
    if cast.amount > 0:
        wanted -= _false_colour(wanted, cast, detail.gain)

    power = (GAIN_POWER - 1) * (1 - ONLY_DIM.at(exposure.lift))
    share = np.maximum(detail.gain, 1) ** np.float32(power)
    noise_gain = (1 - FLAT_NOISE_REMOVED * haze.need) * exposure.lift**NOISE_PER_LIFT
    flat = np.minimum(share, noise_gain / detail.gain)
    spread = flat + (share - flat) * detail.structure
    return np.concatenate([spread[None], share * wanted - spread * region])


def _false_colour(chroma: Planes, cast: Cast, gain: Plane) -> Planes:
    size = math.hypot(*cast.removed) + 1e-6
    opposite = (cast.removed * (-1 / size))[:, None, None]
    overshoot = (chroma * opposite).sum(axis=0) - OVERSHOOT_ALLOWED * size / np.sqrt(gain)
    false: Planes = opposite * np.minimum(np.maximum(overshoot, 0) * OVERSHOOT_TAKEN_BACK, size)
    red, blue = chroma - false
    false[0] += clip(red + 0.6 * blue, 0, np.maximum(blue, 0)) * (PURPLE_TO_BLUE * cast.amount)
    false[1] += clip(blue + 0.8 * red, 0, np.maximum(2 * red, 0)) * (PINK_TO_BROWN * cast.amount)
    return false
