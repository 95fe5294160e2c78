"""Chroma, place by place: less gain than luma gets, no coloured noise, and no false red."""

import math

import numpy as np

from unhaze_kernels.methods.auto.cast import Cast
from unhaze_kernels.methods.auto.cells import Cells
from unhaze_kernels.methods.auto.detail import NOISE_PER_LIFT, Detail
from unhaze_kernels.methods.auto.exposure import Exposure
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.veil import Haze, Veil
from unhaze_kernels.ops.resample import coarser, gaussian_blur, resize
from unhaze_kernels.ops.windows import erode, soften
from unhaze_kernels.render.pixel import Rgb, Value, clip
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Planes

# Chroma gets 1 / (1 + this × log gain) of luma's gain; in a scene that was only dim, all of it.
RESTRAINT, ONLY_DIM = 0.2, Fade(1.3, 2.5)
# The veil's colour varies with the light, so it is mostly taken from the wide surroundings.
LOCAL_VEIL, VEIL_SIGMA = 0.7, 5
# Wide areas of red are a filter or a lamp, and count as veil so that they get no redder.
WIDE_RED = Fade(0, 0.06)
VIVID = 0.05
FLAT_NOISE_REMOVED = 0.2
# Near or lamp-lit places had less of the cast than was taken out. Things may end up this far on
# the other side of grey, as a share of the cast, and keep a little of any more; open water may not.
OVERSHOOT_ALLOWED, OVERSHOOT_KEPT, MOST_TAKEN_BACK = 0.06, 0.3, 1.0
# Open water keeps its hue, but what is left of sand or mud is only mottle.
EARTHY, FLAT_GREYED = Fade(-0.3, 0.05), 0.55
# The opposite of green is magenta, but water is blue and rock is brown.
PURPLE_TO_BLUE, PINK_TO_BROWN = 0.9, 0.9
# Sand, rock and coral are a little warm, which no measurement through water can show. As red and
# blue chroma for each unit of luma; open water gets a share, and what came in warm gets none.
SEABED, SEABED_IN_OPEN_WATER, CAME_IN_COOL = (0.04, -0.1), 0.2, Fade(0, 0.12)


def shape_chroma(
    cells: Cells,
    chroma: Planes,
    cast: Cast,
    haze: Haze,
    veil: Veil,
    exposure: Exposure,
    detail: Detail,
) -> Planes:
    """A gain for each pixel's chroma, and offsets that give each region its own."""
    region = soften(chroma, 2)
    around = resize(gaussian_blur(chroma, VEIL_SIGMA, coarser(chroma.shape, 4)), chroma.shape[1:])
    common_share = haze.common / haze.light
    common = [haze.common_chroma[c] * common_share - haze.tint_kept[c] for c in (0, 1)]
    unveiled = _without_veil(
        [region, around, veil.level],
        [1 / haze.light, common_share, *common, *haze.distant_chroma],
    )
    size = math.hypot(*cast.removed) + 1e-6
    opposite = [part / -size for part in cast.removed]
    greyed = FLAT_GREYED * cast.amount * EARTHY.at(-opposite[0])
    # Texture spills a little beyond things, and would leave a coloured rim in the sky around them.
    within_things = soften(erode(detail.structure, 3), 1)
    wanted = _without_false_colour(
        [unveiled, detail.gain, within_things], [cast.amount, greyed, size, *opposite]
    )
    maps = [wanted, cells.colour, veil.recovered, veil.transmission, soften(within_things, 3)]
    wanted = _warmed(maps, [cast.amount * cast.water])
    restraint = RESTRAINT * (1 - ONLY_DIM.at(exposure.lift))
    noise_gain = (1 - FLAT_NOISE_REMOVED * haze.need) * exposure.lift**NOISE_PER_LIFT
    return _gain_and_offsets(
        [region, wanted, detail.gain, detail.structure], [restraint, noise_gain]
    )


@pointwise
def _without_veil(
    region: Value,
    around: Value,
    veil: Value,
    per_light: Value,
    common_share: Value,
    *colours: Value,
) -> Maps:
    """`colours` are the chroma of the common veil, and then of the distant one."""
    distant = np.maximum(veil * per_light - common_share, 0)
    # Never past grey, or a red object would tint the sky beside it cyan.
    local = [clip(around[c], np.minimum(region[c], 0), np.maximum(region[c], 0)) for c in (0, 1)]
    remote = (1 - LOCAL_VEIL) * distant
    share = LOCAL_VEIL * distant + WIDE_RED.over(local[0]) * (common_share + remote)
    return [region[c] - local[c] * share - colours[c] - colours[2 + c] * remote for c in (0, 1)]


@pointwise
def _without_false_colour(
    chroma: Value,
    gain: Value,
    structure: Value,
    cast: Value,
    greyed: Value,
    size: Value,
    *opposite: Value,
) -> Maps:
    """`size` is the length of the chroma that went with the cast, and `opposite` points from it."""
    allowed = OVERSHOOT_ALLOWED * size * structure / np.sqrt(gain)
    overshoot = chroma[0] * opposite[0] + chroma[1] * opposite[1] - allowed
    taken_back = clip(overshoot * (1 - OVERSHOOT_KEPT * structure), 0, MOST_TAKEN_BACK * size)
    kept = 1 - greyed * (1 - structure)
    red, blue = ((chroma[c] - opposite[c] * taken_back) * kept for c in (0, 1))
    purple = clip(red + 0.6 * blue, 0, np.maximum(blue, 0))
    pink = clip(blue + 0.8 * red, 0, np.maximum(2 * red, 0))
    return red - purple * (PURPLE_TO_BLUE * cast), blue - pink * (PINK_TO_BROWN * cast)


@pointwise
def _warmed(
    chroma: Value, colour: Rgb, recovered: Value, transmission: Value, things: Value, warmth: Value
) -> Maps:
    share = np.maximum(things, SEABED_IN_OPEN_WATER) * CAME_IN_COOL.over(colour[1] - colour[0])
    return [chroma[c] + SEABED[c] * warmth * share * recovered * transmission for c in (0, 1)]


@pointwise
def _gain_and_offsets(
    region: Value, wanted: Value, gain: Value, structure: Value, restraint: Value, noise_gain: Value
) -> Maps:
    share = 1 / (1 + restraint * np.log(np.maximum(gain, 1)))
    flat = np.minimum(share, noise_gain / gain)
    # Where a vivid region is paled, so are its differences, or white on red would turn green.
    vividness = region[0] * region[0] + region[1] * region[1] + VIVID**2
    paled = clip((wanted[0] * region[0] + wanted[1] * region[1] + VIVID**2) / vividness)
    spread = (flat + (share - flat) * structure) * paled
    return spread, *(share * wanted[c] - spread * region[c] for c in (0, 1))
