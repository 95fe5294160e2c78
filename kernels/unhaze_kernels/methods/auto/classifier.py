"""A second opinion on whether a picture is veiled, for when the small network is unsure.

It is the first block of three stages of ResNet-18 (He et al. 2016), which already knew what things
look like before it was tuned. `training/classifier.py` is its twin in PyTorch.
"""

import math
from collections.abc import Generator

import numpy as np

from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.ops.layers import Layer, dense
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.ops.wide_convolution import Convolution, max_pooled
from unhaze_kernels.types import Floats, Planes

SIDE = 64
SHAPES: dict[str, tuple[int, ...]] = {
    "stem": (64, 3, 7, 7),
    "first_1": (64, 64, 3, 3),
    "second_1": (64, 64, 3, 3),
    "first_2": (128, 64, 3, 3),
    "second_2": (128, 128, 3, 3),
    "shortcut_2": (128, 64, 1, 1),
    "first_3": (256, 128, 3, 3),
    "second_3": (256, 256, 3, 3),
    "shortcut_3": (256, 128, 1, 1),
    "verdict": (1, 256),
}
HALVING = {"stem", "first_2", "shortcut_2", "first_3", "shortcut_3"}
# Of ImageNet's levels.
_MEAN, _DEVIATION = 0.45, 0.226
_RAMP = np.linspace(1, -1, SIDE, dtype=np.float32)
# In degrees, of the direction in which the picture gets brighter.
_NEAR_TIE = Fade(3, 0)


class Classifier:
    def __init__(self, layers: dict[str, Layer]) -> None:
        self._verdict = layers["verdict"]
        self._layers = {
            name: Convolution(layers[name], stride=1 + (name in HALVING))
            for name in SHAPES
            if name != "verdict"
        }
        # A live feed must not wait for the compiler when the first doubt comes.
        self._layers["first_1"](np.zeros((3, 6, 64), np.float32))

    def log_odds(self, colour: Planes) -> Generator[None, None, float]:
        """That the picture needs correcting."""
        total = 0.0
        for share, view in views_of(colour):
            total += share * (yield from self._log_odds(view))
        return total

    def _log_odds(self, view: Floats) -> Generator[None, None, float]:
        """It yields before each half of the work."""
        yield
        layers = self._layers
        level = max_pooled(layers["stem"](np.pad(view, [(3, 3), (3, 3), (0, 0)])))
        level = layers["second_1"](layers["first_1"](level), level)
        yield
        for stage in (2, 3):
            shortcut = layers[f"shortcut_{stage}"](level, relu=False)
            level = layers[f"second_{stage}"](layers[f"first_{stage}"](level), shortcut)
        return float(dense(self._verdict, level[1:-1, 1:-1].mean(axis=(0, 1)))[0])


def views_of(colour: Planes) -> list[tuple[float, Floats]]:
    """The input with its brightest side up, so that the stored way up does not matter.

    Where another way up is nearly as good, that comes second, and the two share the verdict. So
    the verdict does not jump as a scene changes. The channels are last.
    """
    square = resize(colour, (SIDE, SIDE))
    upward, leftward = (np.einsum(f"cyx,{axis}->", square, _RAMP) for axis in "yx")
    if abs(leftward) > abs(upward):
        square, upward, leftward = square.swapaxes(1, 2), leftward, upward
    square = square[:, :: 1 if upward >= 0 else -1, :: 1 if leftward >= 0 else -1]
    view = (np.ascontiguousarray(square.transpose(1, 2, 0)) - _MEAN) / _DEVIATION
    angle = math.degrees(math.atan2(abs(leftward), abs(upward)))
    share = _NEAR_TIE.at(min(angle, 45 - angle)) / 2
    other = view[:, ::-1] if angle < 45 / 2 else view.swapaxes(0, 1)
    return [(1 - share, view), (share, other)] if share else [(1, view)]
