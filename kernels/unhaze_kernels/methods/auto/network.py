"""The network of version 2. `training/model.py` is its twin in PyTorch.

Each of its 3 × 3 windows has one weight for the middle, one for the sides and one for the corners.
So it judges a picture alike whichever way up it is stored.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from unhaze_kernels.methods.auto.balance import CHOICES, Balance, choose_balance, renderable
from unhaze_kernels.methods.auto.cells import GRID, LUMA, Cells
from unhaze_kernels.methods.auto.classifier import Classifier
from unhaze_kernels.methods.auto.fading import Fade, as_factor, as_share, within
from unhaze_kernels.methods.auto.features import FEATURES, Survey, survey
from unhaze_kernels.methods.auto.judgement import Amounts, Judgement, Judging
from unhaze_kernels.methods.auto.levels import SUMMARY_LENGTH, Levels
from unhaze_kernels.methods.auto.look import Curve, choose_curve
from unhaze_kernels.ops.layers import Layer, Layers, dense, softmax_mean
from unhaze_kernels.render.pixel import Rgb, Value, dot
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Plane, Planes

RINGS = np.array([[2, 1, 2], [1, 0, 1], [2, 1, 2]])
"""Which of a window's three weights stands in each place."""
WHOLE_CHOICES, CELL_CHOICES = CHOICES + 5, 8
_NEED = WHOLE_CHOICES - 2
CONTEXT = (48, 48, 16, CELL_CHOICES)
"""What the whole picture tells the layers for places: a bias, two gains and a last bias."""
GREATEST_OUTPUT = 30.0
SHAPES: dict[str, tuple[int, ...]] = {
    "cells": (24, FEATURES),
    "down_half": (32, 24, 3),
    "more_half": (32, 32),
    "down_quarter": (48, 32, 3),
    "more_quarter": (48, 48, 3),
    "down_eighth": (64, 48, 3),
    "more_eighth": (64, 64, 3),
    "light": (1, 32),
    "dense_first": (192, 2 * 32 + 48 + 2 * 64 + SUMMARY_LENGTH),
    "dense_second": (192, 192),
    "dense_third": (192, 192),
    "dense_choices": (WHOLE_CHOICES + sum(CONTEXT), 192),
    "from_eighth": (48, 64),
    "up_quarter": (48, 48),
    "from_quarter": (16, 48),
    "from_half": (16, 32),
    "cell_choices": (CELL_CHOICES, 16),
}
"""Each layer's results × sources, and any window. It also has a bias for each result."""

BOLDNESS = 1.15
"""Multiplies the clarity after training, since a network that is unsure learns to be timid."""
_GREATEST_VEIL, _MOST_CLARITY = 0.85, 4.0
# By its own log-odds. When it is sure, the classifier hardly ever overrules it.
_DOUBT, _CLASSIFIER_SAY = Fade(4.5, 3.5), 0.7
# By blue's share of the stronger of the other two. It is always sure that a yellow wall is sand.
_WARM = Fade(0.55, 0.4)


class Version2:
    def __init__(self, layers: dict[str, Layer], classifier: Classifier | None) -> None:
        self._layers, self._classifier = layers, classifier
        self._down, self._up = _lay_out(layers)

    def judge(self, colour: Planes, luma: Plane, cells: Cells) -> Judging:
        seen = survey(colour, luma, cells)
        yield
        judgement, log_odds = self._judge(seen)
        *others, blue = judgement.levels.mean
        doubt = max(_DOUBT.at(abs(log_odds)), _WARM.at(blue / (max(others) + 0.02)))
        if self._classifier is None or not doubt:
            return judgement
        second = yield from self._classifier.log_odds(colour)
        log_odds += doubt * _CLASSIFIER_SAY * (second - log_odds)
        return judgement._replace(need=0.5 + 0.5 * math.tanh(log_odds / 2))

    def _judge(self, seen: Survey) -> tuple[Judgement, float]:
        """Then come the log-odds of the need."""
        layers = self._layers
        half, quarter, eighth = self._down(seen.features)
        means = (np.einsum("pyx->p", each) / each[0].size for each in (half, quarter, eighth))
        peaks = (planes.max(axis=(1, 2)) for planes in (half, eighth))
        pooled = np.concatenate([*means, *peaks, seen.summary])
        hidden = np.maximum(dense(layers["dense_first"], pooled), 0)
        for name in ("dense_second", "dense_third"):
            hidden += np.maximum(dense(layers[name], hidden), 0)
        outputs = dense(layers["dense_choices"], hidden).clip(-GREATEST_OUTPUT, GREATEST_OUTPUT)
        light = softmax_mean(layers["light"], half, seen.colour).tolist()
        levels = Levels.unpack(seen.levels.tolist())
        balance, curve, need, haze = choose_whole(outputs[:WHOLE_CHOICES].tolist(), levels, light)
        given = np.concatenate([half, quarter, eighth], axis=None)
        (choices,) = self._up(given, outputs[WHOLE_CHOICES:])
        amounts = _amounts([choices], amount_constants(balance))
        amounts[Amounts._fields.index("clarity")] *= BOLDNESS
        return Judgement(levels, balance, curve, need, haze, amounts), outputs.item(_NEED)


def _lay_out(layers: dict[str, Layer]) -> tuple[Layers, Layers]:
    """The way down to the whole picture, and the way back up to places."""

    def window(name: str) -> Layer:
        weights, bias = layers[name]
        return weights[..., RINGS] if weights.ndim == 3 else weights[..., None, None], bias

    down = Layers(FEATURES, GRID)
    level, levels = down.convolve(down.given, window("cells")), []
    for name in ("half", "quarter", "eighth"):
        level = down.convolve(down.halve(level), window(f"down_{name}"))
        level = down.add(level, down.convolve(level, window(f"more_{name}")))
        levels.append(level)

    bias, quarter_gain, half_gain, last_bias, length = accumulate(CONTEXT, initial=0)
    up = Layers(levels[0].planes, levels[0][2:], length)
    half, quarter, eighth = up.given, *(up.take(each[1:]) for each in levels[1:])
    wider = up.convolve(eighth, window("from_eighth"), relu=False, bias=bias)
    quarter = up.add(quarter, up.double(wider), relu=True, gain=quarter_gain)
    wider = up.convolve(up.convolve(quarter, window("up_quarter")), window("from_quarter"), False)
    own = up.convolve(half, window("from_half"), relu=False)
    half = up.add(own, up.double(wider), relu=True, gain=half_gain)
    choices = up.convolve(half, window("cell_choices"), relu=False, bias=last_bias)
    return down.returns(*levels), up.returns(choices)


def choose_whole(
    choices: Sequence[Value], levels: Levels, light: Rgb
) -> tuple[Balance, Curve, Value, Value]:
    """Then come the need, and the haze that there is if there is any need."""
    balance = renderable(choose_balance(choices, levels, light), levels)
    need, haze = (1 / (1 + np.exp(-choice)) for choice in choices[-2:])
    return balance, choose_curve(choices[CHOICES:-2], levels), need, haze


def amount_constants(balance: Balance) -> list[Value]:
    """The veil's luma and chromas, once it is balanced."""
    light = balance.applied_to(balance.light)
    return [balance.veil, *(within(light[c] - dot(LUMA, light), 0.6) for c in (0, 2))]


def choose_amounts(choices: Sequence[Value], veil: Value, *veil_chromas: Value) -> Maps:
    distance, removed, clarity, *others = (within(choice, 30) for choice in choices)
    exposure, saturation, pull, *tints = (within(choice * 0.3, 1.5) for choice in others)
    exposure, recovery = as_factor(exposure), 1 / (1 - _GREATEST_VEIL * as_share(removed - 1))
    colour_gain = as_factor(saturation) * exposure * np.sqrt(recovery)
    red, blue = (tints[k] * 0.12 - pull * veil_chromas[k] * colour_gain for k in range(2))
    return Amounts(
        gain=exposure * recovery,
        shift=exposure * (1 - recovery) * veil,
        clarity=1 + _MOST_CLARITY * as_share(clarity - 1.5),
        colour_gain=colour_gain,
        red_shift=red,
        blue_shift=blue,
        transmission=1 - as_share(distance),
    )


_amounts = pointwise(choose_amounts)
