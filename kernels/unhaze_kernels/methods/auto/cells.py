"""The grid that `auto` works on, half the thumbnail's size, and which cells to believe."""

from functools import cached_property

import numpy as np

from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.ops.resample import coarser, resize
from unhaze_kernels.ops.statistics import normalised, percentiles
from unhaze_kernels.ops.windows import dilate, soften
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Plane, Planes

# Mean detail in a cell: up to the first it is noise or compression, from the second it is scene.
TEXTURE = Fade(0.2 / 255, 0.8 / 255)
BORDER_BLACK = 3 / 255
# Below this mean a picture is so dark that its own edges could pass for a border.
DARKEST_WITH_BORDER = 0.06
# Burnt-in text has far more contrast than all but a tenth of a murky picture.
OVERLAY_CONTRAST, OVERLAY_OVER_SCENE = 0.03, 4.0
BURNT_OUT, TRUST_IN_BURNT_OUT = Fade(0.995, 0.96), 0.05
POOL, DIM_POOL = Fade(1.5, 2.2), Fade(0.9, 0.7)


class Cells:
    def __init__(self, thumbnail: Thumbnail) -> None:
        colour, luma = thumbnail.mean, thumbnail.luma
        self._inside = _inside_borders(luma)
        if self._inside is not None:
            rows, columns = (
                np.arange(length).clip(span.start, span.stop - 1)
                for length, span in zip(luma.shape, self._inside, strict=True)
            )
            colour, luma = colour[:, rows][:, :, columns], luma[rows][:, columns]
        self._thumbnail_shape = luma.shape
        denoised = soften(luma, 1)
        extras = _extras([luma, denoised, soften(denoised, 2)])
        self.shape = coarser(luma.shape, 2)
        self.colour: Planes = resize(colour, self.shape)
        small = resize(extras, self.shape)
        self.moments: Planes = small[:2]
        """The mean of luma, and of its square."""
        self.luma: Plane = small[0]
        spread, textured = _spread_and_texture([self.moments, soften(small[2], 1)])
        self.spread: Plane = spread
        """Luma's standard deviation within the cell."""
        self.textured: Plane = textured

    @cached_property
    def trust(self) -> Plane:
        """Weights that sum to 1, and leave out black borders, overlay text and the sun."""
        trust = np.ones(self.shape, np.float32)
        if self._inside is not None:
            inside = np.zeros(self._thumbnail_shape, np.float32)
            inside[self._inside] = 1
            trust = resize(inside, self.shape)
        usual = percentiles(self.spread[None], [90], trust).item()
        limit = max(OVERLAY_CONTRAST, OVERLAY_OVER_SCENE * usual)
        overlay = soften(Fade(limit, 1.5 * limit).over(self.spread), 1)
        unburnt = BURNT_OUT.over(dilate(self.luma, 1)) + TRUST_IN_BURNT_OUT
        return normalised(trust * Fade(0.15, 0).over(overlay) * unburnt + 1e-6)

    def mean(self, plane: Plane) -> float:
        return float(np.einsum("yx,yx->", plane, self.trust))

    def percentile(self, plane: Plane, percent: float) -> float:
        return float(percentiles(plane[None], [percent], self.trust).item())

    @cached_property
    def brightness(self) -> float:
        return self.mean(self.luma) + 1e-4

    @cached_property
    def lit_brightness(self) -> float:
        """Each cell counts by its own light, so the black around a lamp's pool does not."""
        return self.mean(self.luma * self.luma) / self.brightness + 1e-4

    @cached_property
    def in_pool(self) -> float:
        """1 for one dim pool of light amid black."""
        return POOL.at(self.lit_brightness / self.brightness) * DIM_POOL.at(self.peak)

    @cached_property
    def peak(self) -> float:
        """Of the brightest channel in all cells: a small lamp counts, and thin text hardly does."""
        return float(percentiles(self.colour.max(axis=0)[None], [99.9]).item())


@pointwise
def _extras(luma: Value, denoised: Value, blurred: Value) -> Maps:
    return luma, luma * luma, abs(denoised - blurred)


@pointwise
def _spread_and_texture(moments: Value, detail: Value) -> Maps:
    mean, squares = moments
    return np.sqrt(np.maximum(squares - mean * mean, 0)), TEXTURE.over(detail)


def _inside_borders(luma: Plane) -> tuple[slice, slice] | None:
    """The rows and columns within any black bars, less the cells that straddle their edge."""
    if min(luma[0, 0], luma[-1, -1]) > BORDER_BLACK or luma.mean() < DARKEST_WITH_BORDER:
        return None
    spans = []
    for lit in (luma.max(axis=1) > BORDER_BLACK, luma.max(axis=0) > BORDER_BLACK):
        first, last = np.flatnonzero(lit)[[0, -1]]
        margin = last - first > 2
        spans.append(slice(first + (margin and first > 0), last + 1 - (margin and not lit[-1])))
    return spans[0], spans[1]
