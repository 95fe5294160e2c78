"""The default method: a small network chooses the amounts, and fixed formulas do the work.

1. A few times a second, the `network` gives a `judgement`: one `balance` for the whole picture,
   and coarse amounts for its parts. If it is unsure that any is needed, it asks the `classifier`.
2. On every frame, `cells` and `surroundings` measure the thumbnail, and `shaping` ties the amounts
   to them. `casts` and `following` check the colour of the result.
3. `look` applies the maps to each pixel, within limits that no network can pass.
"""

from collections.abc import Generator, Sequence

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory, next_part
from unhaze_kernels.methods.auto import casts
from unhaze_kernels.methods.auto.balance import renderable
from unhaze_kernels.methods.auto.bars import inside_bars, spread_over_bars
from unhaze_kernels.methods.auto.cells import Cells, measure_cells
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.methods.auto.following import Drift
from unhaze_kernels.methods.auto.judgement import Judgement, Network
from unhaze_kernels.methods.auto.look import MOST_VIVID, lift_for_foreground
from unhaze_kernels.methods.auto.pinning import pinned
from unhaze_kernels.methods.auto.shaping import constants_of, shaped, smoothed
from unhaze_kernels.methods.auto.surroundings import measure_surroundings
from unhaze_kernels.methods.auto.weights import shipped_network
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour, Floats, Planes

NEEDS_EXTREMES = False

# By its brightest and darkest cell: a capped lens or a burnt-out frame has nothing to restore.
_ABOVE_BLACK, _BELOW_WHITE = Fade(4 / 255, 9 / 255), Fade(250 / 255, 240 / 255)
# Our users film under water more often than other photographers. A picture that is sea green
# nearly all over is so many times more likely to be water than it thinks.
_ALL_GREEN, _WATER_ODDS = Fade(0.6, 0.85), 4
# The mean difference between channels: below the first, the camera has turned monochrome.
_HAS_COLOUR = Fade(0.1 / 255, 0.6 / 255)


def estimate(
    thumbnail: Thumbnail, memory: Memory, light: Colour | None, network: Network | None = None
) -> Estimate:
    planes, inside = (thumbnail.mean, thumbnail.luma), inside_bars(thumbnail.luma)
    colour, luma = (spread_over_bars(each, inside) if inside else each for each in planes)
    cells = measure_cells(colour, luma)
    mean = cells.mean_colour

    def judge() -> Generator[None, None, Floats]:
        colour, luma = (each[..., *inside] for each in planes) if inside else planes
        scene = measure_cells(colour, luma) if inside else cells
        judgement = yield from (network or shipped_network()).judge(colour, luma, scene)
        return np.concatenate([mean, _made_safe(judgement, scene, cells).pack()])

    remembered = memory.statistic("judgement", lambda: next_part(judge()), is_smooth=True)
    drift = Drift(remembered[:3].tolist(), mean.tolist())
    memory.hurry(drift.urgency)
    judgement = Judgement.unpack(remembered[3:])
    effort = judgement.effort
    judgement = judgement.scaled(effort)
    balance = drift.centred(judgement.balance, effort)
    if light is not None:
        balance = renderable(pinned(balance, judgement.levels, light), judgement.levels)
    variance, detail = cells.texture
    around = measure_surroundings(cells.colour, variance, memory.map("detail", detail, reach=0))
    look = _look(judgement._replace(balance=balance), drift, around, memory)
    haze, rests = effort * judgement.haze, effort == 0 and light is None
    return Estimate(np.array(balance.light, np.float32), look, haze, rests, around)


def _made_safe(judgement: Judgement, scene: Cells, cells: Cells) -> Judgement:
    """The `scene` is the cells within any black bars."""
    luma, smooth = scene.luma, smoothed(judgement.amounts, cells.texture[1])
    shown = _ABOVE_BLACK.at(float(luma.max())) * _BELOW_WHITE.at(float(luma.min()))
    lift = lift_for_foreground(luma, judgement.curve.shadow_slope)
    odds = 1 + _WATER_ODDS * _ALL_GREEN.at(casts.sea_green_share(scene.colour))
    need = judgement.need * odds / (1 + judgement.need * (odds - 1))
    return judgement._replace(need=need * shown, amounts=smooth, shadow_lift=lift)


def _look(judgement: Judgement, drift: Drift, around: Planes, memory: Memory) -> QuickLook:
    constants, curve = constants_of(judgement.balance), judgement.curve
    maps, (*averages, spread, colour) = shaped(around, judgement.amounts, constants)
    means, rows = casts.means_of(averages), (constants[2:6], constants[6:])
    curve = curve._replace(vivid=min(curve.vivid, MOST_VIVID * _HAS_COLOUR.at(colour)))

    def tinted(tint: Sequence[float]) -> QuickLook:
        matrix, tints = (np.array(each, np.float32) for each in (constants[2:], tint))
        return QuickLook(maps, matrix, tints, *curve, judgement.shadow_lift)

    def against_red() -> list[float]:
        tint = casts.short_of_red(means)
        return [*tint, casts.colour_to_keep(tinted(tint), around[:3], means[0].given)]

    *tint, kept = memory.statistic("against red", against_red, is_smooth=True).tolist()
    look = tinted(drift.without_added_cast(tint, means[0], rows, spread, colour))
    return drift.checked(casts.paled(look, kept), around[:3])
