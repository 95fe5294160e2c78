"""The default method: five stages, each faded in by its own evidence, so clear footage is kept.

1. `cast`: take the medium's colour out of the things in it.
2. `veil`: remove the veil common to the picture, then the part that grows with distance.
3. `exposure`: give back lost brightness, and lift a dim scene.
4. `detail`: raise faint distant detail, and hold noise and compression blocks down.
5. `saturation`: bring colour back, without tinting the veil or overshooting into red.
"""

from functools import partial

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.methods.auto.cast import Cast, measure_cast
from unhaze_kernels.methods.auto.cells import Cells
from unhaze_kernels.methods.auto.detail import shape_detail
from unhaze_kernels.methods.auto.exposure import Exposure, measure_exposure
from unhaze_kernels.methods.auto.look import AutoLook
from unhaze_kernels.methods.auto.saturation import shape_chroma
from unhaze_kernels.methods.auto.veil import (
    Haze,
    dark_channel,
    fit_veil,
    measure_haze,
    without_cast,
)
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour

NEEDS_EXTREMES = False

# In thumbnail cells: how far the dark channel's window and the texture's blur reach.
_REACH = 9
# Chroma gains at most this times luma's distance from black or white.
SHADOW_CHROMA, UNLIMITED_CHROMA = 12.0, 200.0
# Nothing ends up nearer to white than this share of how far it was, unless the scene is lifted.
HIGHLIGHT_SLOPE = 0.3


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    cells, steady = Cells(thumbnail), partial(memory.statistic, is_smooth=True)
    cast = Cast.unpack(steady("cast", lambda: measure_cast(cells, light).pack()))
    chroma, darkest = without_cast(cells, cast)
    dark = memory.map("dark channel", dark_channel(darkest), _REACH)
    textured = memory.map("texture", cells.textured, _REACH)
    haze = Haze.unpack(
        steady("haze", lambda: measure_haze(cells, cast, chroma, darkest, light).pack())
    )
    veil = fit_veil(cells, haze, dark)
    exposure = Exposure.unpack(
        steady("exposure", lambda: measure_exposure(cells, cast, haze, veil).pack())
    )
    detail = shape_detail(cells, cast, haze, veil, exposure, textured)
    effort = max(haze.need, cast.amount)
    look = AutoLook(
        unveiled=detail.unveiled,
        transmission_fit=veil.transmission_fit,
        chroma_maps=shape_chroma(cells, chroma, cast, haze, veil, exposure, detail),
        chroma_matrix=np.array(cast.matrix, np.float32),
        toe=haze.toe,
        gain=exposure.gain,
        shoulder=exposure.shoulder,
        highlight_slope=HIGHLIGHT_SLOPE / exposure.lift**2,
        chroma_per_luma=1 / (effort / SHADOW_CHROMA + (1 - effort) / UNLIMITED_CHROMA),
    )
    return Estimate(np.array(haze.colour, np.float32) if light is None else light, look)
