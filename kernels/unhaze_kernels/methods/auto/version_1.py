"""The networks of weights files of version 1, which users have trained.

They choose a result for each of 40 × 32 cells. That is fitted by smooth amounts, and so keeps its
look but not its blotches. They were taught that the top of a picture is far away.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from unhaze_kernels.methods.auto.balance import Balance, choose_balance, renderable
from unhaze_kernels.methods.auto.cells import HALF_GRID, LUMA, Cells, measure_cells, without_strays
from unhaze_kernels.methods.auto.fading import as_factor, as_share, within
from unhaze_kernels.methods.auto.features import plain_features
from unhaze_kernels.methods.auto.judgement import Amounts, Judgement, Judging
from unhaze_kernels.methods.auto.levels import (
    LEVELS_LENGTH,
    SUMMARY_LENGTH,
    Levels,
    measure_levels,
)
from unhaze_kernels.methods.auto.look import widest_curve
from unhaze_kernels.ops.layers import Layer, Layers, dense, softmax_mean
from unhaze_kernels.ops.resample import gaussian_blur, resize
from unhaze_kernels.render.pixel import Rgb, Value, clip, dot, least
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Floats, Plane, Planes

_GRID, _HALF = (32, 40), (16, 20)
_HEIGHT = np.linspace(1.5, -1.5, _GRID[0], dtype=np.float32)[:, None].repeat(_GRID[1], axis=1)
_PLAIN_FEATURES, _FEATURES, _CHOICES, _CELL_CHOICES = 12, 16, 20, 8
# The lengths of three biases and three gains, which the whole picture gives the cells' layers.
_CONTEXT = (24, 32, _CELL_CHOICES, 24, 32, 16)
SHAPES: dict[str, tuple[int, ...]] = {
    "whole_half": (24, _PLAIN_FEATURES, 3, 3),
    "whole_quarter": (32, 24, 3, 3),
    "more_quarter": (32, 32, 3, 3),
    "whole_eighth": (48, 32, 3, 3),
    "more_eighth": (48, 48, 3, 3),
    "light": (1, 24),
    "dense_first": (160, 24 + 32 + 2 * 48 + SUMMARY_LENGTH),
    "dense_second": (160, 160),
    "dense_third": (160, 160),
    "dense_choices": (_CHOICES + sum(_CONTEXT), 160),
    "down_half": (24, _FEATURES, 3, 3),
    "down_quarter": (32, 24, 3, 3),
    "across": (32, 32, 3, 3),
    "up_quarter": (24, 32, 1, 1),
    "up_half": (16, 24, 3, 3),
    "own": (16, _FEATURES, 1, 1),
    "cell_choices": (_CELL_CHOICES, 16, 1, 1),
}
_GREATEST_OUTPUT, _GREATEST_VEIL = 30.0, 0.85
# The fit's window in cells, and the deviation below which it trusts the gains that were asked for.
_WINDOW, _LITTLE_CONTRAST = 3.0, 0.05


class Version1:
    def __init__(self, layers: dict[str, Layer]) -> None:
        self._layers = layers
        self._whole, self._cells = _layers_for_whole(layers), _layers_for_cells(layers)

    def judge(self, colour: Planes, luma: Plane, cells: Cells) -> Judging:
        cells = measure_cells(colour, luma, _GRID)
        scene = without_strays(cells)
        packed, summary = measure_levels(scene, cells)
        yield
        levels, numbers = Levels.unpack(packed.tolist()), packed.tolist()
        outputs, light = self._judge_whole(_plain([*scene, _HEIGHT], numbers), scene, summary)
        wanted, *choices = outputs[:_CHOICES].tolist()
        effort = float(as_share(wanted + 0.5))
        chosen = choose_balance(choices, levels, light, effort)
        features = _features([*cells, _HEIGHT], [*numbers, *chosen.pack()])
        (cell_choices,) = self._cells(features, outputs[_CHOICES:])

        balance = renderable(chosen, levels)
        moments = _moments([cell_choices, cells.colour], [effort, *chosen.pack(), *balance.pack()])
        amounts = _fit([gaussian_blur(moments, _WINDOW, HALF_GRID)])
        haze = effort * (1 - float(amounts[-1].mean()))
        return Judgement(levels, balance, widest_curve(levels), 1.0, haze, amounts)

    def _judge_whole(self, features: Planes, scene: Cells, summary: Floats) -> tuple[Floats, Rgb]:
        half, quarter, eighth = self._whole(resize(features, _HALF))
        means = (planes.mean(axis=(1, 2)) for planes in (half, quarter, eighth))
        pooled = np.concatenate([*means, eighth.max(axis=(1, 2)), summary])
        hidden = np.maximum(dense(self._layers["dense_first"], pooled), 0)
        for name in ("dense_second", "dense_third"):
            hidden += np.maximum(dense(self._layers[name], hidden), 0)
        outputs = dense(self._layers["dense_choices"], hidden)
        light = softmax_mean(self._layers["light"], half, resize(scene.colour, _HALF))
        return outputs.clip(-_GREATEST_OUTPUT, _GREATEST_OUTPUT), light.tolist()


def _layers_for_whole(layers: dict[str, Layer]) -> Layers:
    net = Layers(_PLAIN_FEATURES, _HALF)
    half = net.convolve(net.given, layers["whole_half"])
    quarter = net.convolve(net.halve(half), layers["whole_quarter"])
    quarter = net.add(quarter, net.convolve(quarter, layers["more_quarter"]))
    eighth = net.convolve(net.halve(quarter), layers["whole_eighth"])
    eighth = net.add(eighth, net.convolve(eighth, layers["more_eighth"]))
    return net.returns(half, quarter, eighth)


def _layers_for_cells(layers: dict[str, Layer]) -> Layers:
    first, second, last, of_half, of_quarter, of_cells, length = accumulate(_CONTEXT, initial=0)
    net = Layers(_FEATURES, _GRID, length)
    half = net.convolve(net.halve(net.given), layers["down_half"], bias=first, gain=of_half)
    quarter = net.convolve(net.halve(half), layers["down_quarter"], bias=second)
    quarter = net.convolve(quarter, layers["across"], gain=of_quarter)
    quarter = net.convolve(quarter, layers["up_quarter"])
    half = net.convolve(net.add(half, net.double(quarter)), layers["up_half"], relu=False)
    own = net.convolve(net.given, layers["own"], relu=False)
    cells = net.add(own, net.double(half), relu=True, gain=of_cells)
    return net.returns(net.convolve(cells, layers["cell_choices"], relu=False, bias=last))


@pointwise
def _plain(colour: Rgb, texture: Value, height: Value, *packed: Value) -> Maps:
    return *plain_features(colour, texture, Levels.unpack(packed)), height


@pointwise
def _features(colour: Rgb, texture: Value, height: Value, *packed: Value) -> Maps:
    """The last four say what is still wrong with a cell once it is balanced."""
    balanced = Balance.unpack(packed[LEVELS_LENGTH:]).applied_to(colour)
    luma, red, blue = _as_luma_and_chromas(balanced)
    left = (
        within(each, 3) for each in (4 * luma - 2, 8 * red, 8 * blue, 4 * least(balanced) - 1.5)
    )
    return *plain_features(colour, texture, Levels.unpack(packed)), height, *left


def _as_luma_and_chromas(colour: Rgb) -> Rgb:
    luma = dot(LUMA, colour)
    return luma, colour[0] - luma, colour[2] - luma


@pointwise
def _moments(choices: Sequence[Value], colour: Rgb, effort: Value, *packed: Value) -> Maps:
    """What `_fit` needs of each cell's balanced colour and of the result that was chosen for it."""
    chosen, balance = Balance.unpack(packed), Balance.unpack(packed[len(packed) // 2 :])
    distance, removed, *others = (clip(choice, -30, 30) for choice in choices)
    exposure, clarity, saturation, pull, *tints = (
        within(each * 0.3, 2) * effort for each in others
    )
    veiled = as_share(distance)
    veil = _GREATEST_VEIL * effort * as_share(removed - 0.5) * veiled
    exposure, recovery = as_factor(exposure), 1 / (1 - veil)
    vivid = as_factor(saturation) * exposure * np.sqrt(recovery)

    luma, *chromas = _as_luma_and_chromas(chosen.applied_to(colour))
    _, *light = _as_luma_and_chromas(chosen.applied_to(chosen.light))
    luma = clip((luma - veil * chosen.veil) * recovery * exposure, -0.2, 1.2)
    red, blue = (
        clip((chromas[k] - pull * light[k]) * vivid + tints[k] * 0.25 * (clip(luma) + 0.1), -1, 1)
        for k in range(2)
    )
    x, y, z = _as_luma_and_chromas(balance.applied_to(colour))
    gain = recovery * exposure
    products = x * x, x * luma, y * y + z * z, y * red + z * blue
    return x, y, z, luma, red, blue, *products, gain, gain * as_factor(2 * clarity), vivid, veiled


@pointwise
def _fit(means: Sequence[Value]) -> Maps:
    x, y, z, luma, red, blue, xx, x_luma, yy, y_chroma, asked, fine, vivid, veiled = means

    def slope(covariance: Value, variance: Value, usual: Value) -> Value:
        doubt = _LITTLE_CONTRAST**2
        return clip((covariance + usual * doubt) / (np.maximum(variance, 0) + doubt), 0.3, 8)

    gain = slope(x_luma - x * luma, xx - x * x, asked)
    colour_gain = slope(y_chroma - y * red - z * blue, yy - y * y - z * z, vivid)
    shifts = red - colour_gain * y, blue - colour_gain * z
    return Amounts(
        gain, luma - gain * x, clip(fine / gain, 0.5, 5), colour_gain, *shifts, 1 - veiled
    )
