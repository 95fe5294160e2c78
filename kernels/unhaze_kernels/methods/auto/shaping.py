"""Turns the network's choices for each cell into the maps that the render applies."""

from collections.abc import Sequence

import numpy as np

from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import Fade, as_factor, as_share, within
from unhaze_kernels.render.pixel import Rgb, Value, clip, dot, greatest
from unhaze_kernels.simd.pointwise import Maps, pointwise

CELL_CHOICES = 8
_WILDEST = 30.0
# Mean detail in a cell: up to the first it is noise or compression, from the second it is scene.
TEXTURE = Fade(0.2 / 255, 0.75 / 255)
GREATEST_VEIL = 0.85
LEAST_SLOPE, GREATEST_SLOPE = 0.5, 16.0
# Flat places keep the noise they came with, and a little more as a dim scene is lifted.
# Texture gets at most so many times that.
FLAT_SLOPE, GREATEST_BOOST = 1.1, 6.0
# Contrast among neighbouring cells: from the first a place is not flat, and from the second it
# holds an edge, which more detail would draw a halo around.
_NOT_FLAT, _EDGE = 0.025, 0.11


def shape(choices: Sequence[Value], detail: Value, around: Sequence[Value], *packed: Value) -> Maps:
    """Slope and offset for luma; a gain and two offsets for chroma; and the transmission.

    `around` is the mean colour of each cell's neighbourhood, and the mean square of its luma.
    """
    balance, colour = Balance.unpack(packed), around[:3]
    distance, removed, *others = (clip(choice, -_WILDEST, _WILDEST) for choice in choices)
    exposure, clarity, saturation, pull, *tints = (
        within(choice * 0.3, 2) * balance.effort for choice in others
    )
    veiled = as_share(distance)
    veil = GREATEST_VEIL * balance.effort * as_share(removed - 0.5) * veiled
    exposure, recovery = as_factor(exposure), 1 / (1 - veil)

    before, balanced = dot(LUMA, colour), balance.applied_to(colour)
    luma = dot(LUMA, balanced)
    after = (luma - veil * balance.veil) * recovery * exposure

    variance = np.maximum(around[3] - before * before, 0)
    structure = np.maximum(TEXTURE.over(detail), variance / (variance + _NOT_FLAT**2))
    lift = np.maximum((np.minimum(after, 1) + 0.01) / (before + 0.01), 1)
    flat = FLAT_SLOPE * np.sqrt(lift * np.sqrt(lift))

    def held(gain: Value) -> Value:
        gain = np.minimum(gain, np.minimum(GREATEST_BOOST * flat, GREATEST_SLOPE))
        return gain - np.maximum(gain - flat, 0) * (1 - structure)

    slope = balance.slope * recovery * exposure
    no_edge = _EDGE**2 / (variance * slope + _EDGE**2)
    slope = np.maximum(held(slope * as_factor(2 * clarity * no_edge)), LEAST_SLOPE)

    vivid = as_factor(saturation) * exposure * np.sqrt(recovery)
    strongest = np.sqrt(greatest([dot(row, row) for row in balance.matrix]))
    spread = held(vivid * strongest) / strongest
    light = balance.applied_to(balance.light)
    offsets = [
        (balanced[c] - luma - pull * (light[c] - dot(LUMA, light))) * vivid
        + tint * 0.25 * (clip(after) + 0.1)
        - spread * (balanced[c] - luma)
        for c, tint in zip((0, 2), tints, strict=True)
    ]
    return slope, after - slope * before, spread, *offsets, 1 - veiled


def colour_and_square(colour: Rgb, texture: Value) -> Maps:
    luma = dot(LUMA, colour)
    return *colour, luma * luma + texture[0]


moments = pointwise(colour_and_square)
