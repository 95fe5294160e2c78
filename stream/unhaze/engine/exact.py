"""Runs a method's plain reference on a stored picture."""

import numpy as np

from unhaze.engine.opencv import require_opencv
from unhaze.engine.settings import Settings
from unhaze.engine.white import adjustment_of
from unhaze_kernels.methods import METHODS
from unhaze_kernels.reference.result import Result
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.plain import read_rgb, write_rgb


def restore_exactly(source: Picture, target: Picture, settings: Settings) -> Result:
    """Each picture is taken alone, as the papers do."""
    require_opencv("the exact reference")
    original = read_rgb(source)
    light = None if settings.ambient_light is None else np.array(settings.ambient_light, np.float32)
    result = METHODS[settings.method].reference(original, light)
    if settings.view == "transmission":
        shown, adjustment = np.dstack([result.transmission] * 3), None
    else:
        shown = original + settings.strength * (result.picture - original)
        adjustment = adjustment_of(settings)
    write_rgb(np.clip(shown, 0, 1), source, target, adjustment)
    return result
