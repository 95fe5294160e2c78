"""What the analysis found for a frame, as a value, and the render that applies it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unhaze.engine.lock import Lock
from unhaze.engine.settings import Settings
from unhaze.engine.white import adjustment_of
from unhaze_kernels.estimate import Estimate
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.methods.auto.mapping import ColourMapping, fit_mapping
from unhaze_kernels.methods.auto.tuning import WaterLook, water_key, with_clarity
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.render import fused
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.pixel import Look, transmission_as_grey
from unhaze_kernels.types import Floats, Plane, Planes

_LOCK_DECIMALS = 5


@dataclass(frozen=True)
class Correction:
    estimate: Estimate
    thumbnail: Planes
    water_key: Floats | None = None
    """Steadied over time, while the water's colour is being changed."""

    def transmission(self) -> Plane:
        grey: Plane = shade_plainly(self.estimate.look, self.thumbnail, transmission_as_grey)[0]
        return grey

    def under(self, lock: Lock) -> "Correction":
        """With the lock's mapping in place of its own. The haze and the surroundings stay."""
        line, matrix, curve, (transmission,), light, key = lock.parts()
        look = ColourMapping(line, matrix, curve, transmission).look()
        held = replace(self.estimate, light=np.array(light, np.float32), look=look, rests=False)
        return Correction(held, self.thumbnail, np.array(key, np.float32))

    def look_for(self, settings: Settings) -> Look:
        look, around = self.estimate.look, self.estimate.surroundings
        if not isinstance(look, QuickLook) or around is None:
            return look
        if settings.clarity:
            look = with_clarity(look, around, settings.clarity)
        if settings.water:
            return WaterLook(*look, _key_of(self), settings.water)
        return look


def _key_of(correction: Correction) -> Floats:
    if correction.water_key is not None:
        return correction.water_key
    return water_key_of(correction.estimate)


def water_key_of(estimate: Estimate) -> Floats:
    assert isinstance(estimate.look, QuickLook) and estimate.surroundings is not None
    return water_key(estimate.look, estimate.surroundings, estimate.light)


def lock_on(corrections: Sequence[Correction]) -> Lock:
    """The one mapping that comes nearest to all of these corrections of `auto`."""
    examples = [
        (each.estimate.look, each.thumbnail)
        for each in corrections
        if isinstance(each.estimate.look, QuickLook)
    ]
    line, matrix, curve, transmission = fit_mapping(examples)
    light = np.mean([each.estimate.light for each in corrections], axis=0)
    key = np.mean([_key_of(each) for each in corrections], axis=0)
    numbers = *line, *matrix, *curve, transmission, *light, *key
    return Lock(numbers=tuple(round(float(number), _LOCK_DECIMALS) for number in numbers))


def render(
    source: Picture,
    target: Picture,
    correction: Correction,
    settings: Settings,
    run: RunBands = serially,
    cleaned: Picture | None = None,
) -> None:
    """Remembers nothing. `cleaned` is `source` without its noise, if it had any."""
    adjustment, look = adjustment_of(settings), correction.estimate.look
    is_tuned = settings.clarity or settings.water or adjustment
    if settings.view == "transmission":
        fused.render(cleaned or source, target, look, 1, run, transmission_as_grey)
    elif correction.estimate.rests and cleaned is None and not is_tuned:
        # A render would round, and clip what lies outside the legal colours.
        source.copy_to(target)
    else:
        look, strength = correction.look_for(settings), settings.strength
        fused.render(cleaned or source, target, look, strength, run, adjustment=adjustment)
