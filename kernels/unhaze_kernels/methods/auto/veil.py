"""The veil: how much evidence there is of one, and its level at each place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cast import Cast
from unhaze_kernels.methods.auto.cells import Cells
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.look import LEAST_TRANSMISSION, green_chroma
from unhaze_kernels.ops.guided import guided_fit
from unhaze_kernels.ops.resample import coarser, gaussian_blur, resize
from unhaze_kernels.ops.statistics import normalised, percentiles
from unhaze_kernels.ops.windows import dilate, erode
from unhaze_kernels.render.pixel import Rgb, Value, affine
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import LUMA_WEIGHTS, Colour, Floats, Plane, Planes

# A cell's darkest pixel lies about this many standard deviations below its mean.
DARKEST_DEVIATIONS = 1.2
DARK_RADIUS = 2
# The light is the level of the brightest wide area. A lamp is too small to be it.
LIGHT_PERCENT, LIGHT_HEADROOM, DIMMEST_LIGHT = 99.0, 0.05, 0.2

# Evidence of haze: wide areas with nothing dark in them, unless they are colourful like a blue
# sky, and blacks that are lifted everywhere.
HAZY = Fade(0.13, 0.33)
COLOUR_DISCOUNT, BLACK_WEIGHT = 0.4, 0.4
NEED_UNDER_CAST = 0.8
LIFTED_BLACK = Fade(0.04, 0.3)

COMMON_REMOVED, GREATEST_COMMON = 0.93, 0.75
# The soft toe that keeps shadows apart spans this share of the common veil.
TOE = 0.3
# The distant veil is removed as far as evidence is left once the common one is accounted for.
DISTANT_REMOVED, DISTANT_REMOVED_UNDER_CAST = 0.88, 0.45
STILL_HAZY, COMMON_ACCOUNTS_FOR = Fade(0.04, 0.28), 1.2
# A veil over a scene with things in it always thickens somewhat with distance.
HAZY_IN_ANY_SCENE = 0.4
# Clear things are not black either: a dark channel below about this is mostly their own.
OWN_DARK_LEVEL = 0.125
GREATEST_VEIL = 0.75
GUIDED_RADIUS, GUIDED_EPSILON = 5.0, 1e-3
# How far the colour of the blacks is believed to be the colour of the common veil.
BLACKS_COLOUR_BELIEVED = 0.6

# In nearly uniform murk, slow changes of brightness are lamps and vignetting, not scene.
UNIFORM, UNEVENNESS_REMOVED, UNEVENNESS_SIGMA = Fade(0.11, 0.03), 0.5, 12


class Haze(NamedTuple):
    need: float
    """0 for clear footage, 1 for footage that is plainly veiled."""
    light: float
    """The ambient light's luma."""
    common: float
    """The level of the veil that lies over everything."""
    distant_share: float
    evening: float
    """The share of the uneven lighting to take out."""
    colour: Sequence[float]
    common_chroma: Sequence[float]
    distant_chroma: Sequence[float]
    tint_kept: Sequence[float]
    """The part of the veil's chroma that went with the cast already."""

    @property
    def toe(self) -> float:
        return max(TOE * self.common, 1e-4)

    def pack(self) -> Floats:
        return np.concatenate([self[:5], *self[5:]])

    @classmethod
    def unpack(cls, packed: Floats) -> "Haze":
        need, light, common, distant_share, evening, *rest = packed.tolist()
        return cls(
            need, light, common, distant_share, evening, rest[:3], rest[3:5], rest[5:7], rest[7:]
        )


class Veil(NamedTuple):
    fit: Planes
    """Slope and offset of the veil's level along luma."""
    transmission_fit: Planes
    level: Plane
    transmission: Plane
    recovered: Plane
    """The cells' luma with the veil gone."""


def without_cast(cells: Cells, cast: Cast) -> tuple[Planes, Plane]:
    """Each cell's chroma, and the least channel of its darkest pixel."""
    maps = _without_cast([cells.colour, cells.luma, cells.spread], cast.matrix)
    return maps[:2], maps[2]


@pointwise
def _without_cast(colour: Rgb, luma: Value, spread: Value, *matrix: Value) -> Maps:
    red, blue = affine(matrix[:4], colour), affine(matrix[4:], colour)
    least = np.minimum(np.minimum(red, blue), green_chroma(red, blue))
    return red, blue, np.maximum(luma + least - DARKEST_DEVIATIONS * spread, 0)


def dark_channel(darkest: Plane) -> Plane:
    """Spreading the minimum back out stops it at the edge of a dark thing, which leaves no halo."""
    return dilate(erode(darkest, DARK_RADIUS), DARK_RADIUS)


def measure_haze(
    cells: Cells, cast: Cast, chroma: Planes, darkest: Plane, given: Colour | None
) -> Haze:
    brightest = cells.percentile(erode(cells.luma, 2), LIGHT_PERCENT)
    level = brightest + LIGHT_HEADROOM if given is None else float(given @ LUMA_WEIGHTS)
    light = min(max(level, DIMMEST_LIGHT), 1)
    black = cells.percentile(darkest, 0.5)

    channels = np.stack([*chroma, green_chroma(*chroma)])
    colourless = np.maximum(darkest - COLOUR_DISCOUNT * np.ptp(channels, axis=0), 0)
    lifted, scale = cells.mean(erode(colourless, 3)), 0.5 * brightest + 0.45
    haze = HAZY.at((lifted + BLACK_WEIGHT * black) / scale)
    need = max(haze, NEED_UNDER_CAST * max(cast.amount, cast.water))
    common = black * COMMON_REMOVED * max(need, LIFTED_BLACK.at(black / light))
    common = min(common, GREATEST_COMMON * light)
    accounted = COMMON_ACCOUNTS_FOR * common
    still_hazy = STILL_HAZY.at((lifted - accounted) / max(scale - accounted / 2, 0.1))
    uniform = UNIFORM.at(cells.mean(np.square(cells.luma - cells.brightness)) ** 0.5)
    still_hazy = max(still_hazy, HAZY_IN_ANY_SCENE * (1 - uniform))
    distant_share = max(
        DISTANT_REMOVED * still_hazy * need, DISTANT_REMOVED_UNDER_CAST * cast.amount
    )
    evening = UNEVENNESS_REMOVED * uniform * common / light

    dark = dark_channel(darkest)
    haziest = _weights_beyond(dark, cells.trust * (1.1 - cells.textured), 90)
    blackest = _weights_beyond(-cells.luma, cells.trust, 96)
    colour, distant_chroma = (np.einsum("cyx,yx->c", x, haziest) for x in (cells.colour, chroma))
    of_blacks = (
        np.einsum("cyx,yx->c", chroma, blackest) * light / ((cells.luma * blackest).sum() + 0.1)
    )
    # A blue sky is not the veil's colour, nor is a brown shadow: believe what both agree on.
    bounds = np.minimum(distant_chroma, 0), np.maximum(distant_chroma, 0)
    common_chroma = np.clip(BLACKS_COLOUR_BELIEVED * of_blacks, *bounds)
    distant = distant_share * cells.mean(np.maximum(dark - common, 0))
    kept = cast.amount * (common_chroma * common + distant_chroma * distant) / light
    colours = (part.tolist() for part in (colour, common_chroma, distant_chroma, kept))
    return Haze(need, light, common, distant_share, evening, *colours)


def _weights_beyond(score: Plane, trust: Plane, percent: float) -> Plane:
    threshold = percentiles(score[None], [percent], trust).item()
    return normalised(Fade(threshold - 0.01, threshold + 0.01).over(score) * trust)


def fit_veil(cells: Cells, haze: Haze, dark: Plane) -> Veil:
    (rough,) = _rough_veil([dark], [haze.common, haze.distant_share, haze.light])
    fit = resize(guided_fit(cells.luma, rough, GUIDED_RADIUS, GUIDED_EPSILON), cells.shape)
    lighting, evenly_lit = cells.luma, 0.0
    if haze.evening > 0:
        wide = gaussian_blur(cells.luma, UNEVENNESS_SIGMA, coarser(cells.shape, 4))
        lighting, evenly_lit = resize(wide, cells.shape), float(wide.mean())
    maps = _unveil([cells.luma, fit, lighting], [1 / haze.light, haze.evening, evenly_lit])
    return Veil(maps[:2], maps[2:4], *maps[4:])


@pointwise
def _rough_veil(dark: Value, common: Value, distant_share: Value, light: Value) -> Maps:
    above = np.maximum(dark - common, 0)
    distant = above * above * above / (above * above + OWN_DARK_LEVEL**2)
    return [np.minimum(common + distant_share * distant, GREATEST_VEIL * light)]


@pointwise
def _unveil(
    luma: Value, fit: Value, lighting: Value, per_light: Value, evening: Value, evenly_lit: Value
) -> Maps:
    """The fields of `Veil`, in order."""
    slope, offset = fit
    level = slope * luma + offset
    transmission = np.maximum(1 - level * per_light, LEAST_TRANSMISSION)
    unevenness = (lighting - evenly_lit) * evening
    recovered = np.maximum(luma - level - unevenness, 0) / transmission
    fits = slope, offset + unevenness, -slope * per_light, 1 - offset * per_light
    return *fits, level, transmission, recovered
