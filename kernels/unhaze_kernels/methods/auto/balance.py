"""The whole picture's correction: take off the common veil, and balance what is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import as_factor, as_share, within
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.render.pixel import Matrix, Rgb, Value, affine, clip, dot

CHOICES, BALANCE_LENGTH = 19, 16
# As natural logarithms: the gain of all channels, and of one against the others.
_MOST_COMMON_GAIN, _MOST_OWN_GAIN = 3.6, 1.5
LEAST_GAIN, GREATEST_GAIN = 0.5, 15.9
# Flat places keep about the noise that they came with. Texture gets at most so many times that.
FLAT_GAIN, GREATEST_BOOST = 1.1, 6.0


class Balance(NamedTuple):
    matrix: Matrix
    veil: Value
    """The light's luma, once it is balanced."""
    light: Rgb

    def applied_to(self, colour: Rgb) -> Rgb:
        return [affine(row, colour) for row in self.matrix]

    def moved(self, origin: Rgb) -> "Balance":
        """For colours that are measured from `origin`."""
        return self._replace(matrix=[[*row[:3], affine(row, origin)] for row in self.matrix])

    def pack(self) -> list[Value]:
        return [*(value for row in self.matrix for value in row), self.veil, *self.light]

    @classmethod
    def unpack(cls, packed: Sequence[Value]) -> "Balance":
        matrix = [packed[first : first + 4] for first in (0, 4, 8)]
        return cls(matrix, packed[12], packed[13:BALANCE_LENGTH])


def choose_balance(
    choices: Sequence[Value], levels: Levels, light: Rgb, effort: Value = 1
) -> Balance:
    """The network's `choices` say how far to go towards a stretch and towards a grey world."""
    (veiled, stretch, grey_world, exposure), channels = choices[:4], range(3)
    black = [effort * as_share(veiled + choices[4 + c] * 0.5) * levels.low[c] for c in channels]
    white = [np.log(np.maximum(levels.high[c] - black[c], 0) + 0.03) for c in channels]
    grey = [np.log(np.maximum(levels.mean[c] - black[c], 0) + 0.02) + 0.75 for c in channels]
    common = (
        exposure * 0.3
        - (0.3 + stretch * 0.3) * dot(LUMA, white)
        - (0.3 + grey_world * 0.3) * dot(LUMA, grey)
    )
    own = [
        choices[7 + c] * 0.15 + (0.4 + choices[10] * 0.3) * (dot(LUMA, grey) - grey[c])
        for c in channels
    ]
    common = within(common, _MOST_COMMON_GAIN)
    gains = [np.exp(effort * (common + within(own[c], _MOST_OWN_GAIN))) for c in channels]

    matrix = []
    for c in channels:
        # Each channel may borrow from the other two, which leaves grey as it is.
        first, second = (effort * within(choices[11 + 2 * c + n] * 0.2, 1) for n in (0, 1))
        shares = {c: 1 - first - second, (c + 1) % 3: first, (c + 2) % 3: second}
        row = [shares[k] * gains[k] for k in channels]
        matrix.append([*row, -dot(row, black)])
    light = [clip(level * as_factor(within(choices[17] * 0.1, 0.5))) for level in light]
    veil = dot(LUMA, [affine(row, light) for row in matrix]) + within(choices[18] * 0.1, 0.4)
    return Balance(matrix, clip(veil, 0.05, 1.5), light)


def flat_gain(before: Value, after: Value) -> Value:
    """For noise at a luma that goes from `before` to `after`: a little more as it is lifted."""
    lift = np.maximum((np.minimum(after, 1) + 0.01) / (before + 0.01), 1)
    return FLAT_GAIN * np.sqrt(lift * np.sqrt(lift))


def greatest_gain(flat: Value) -> Value:
    return np.minimum(GREATEST_BOOST * flat, GREATEST_GAIN)


def renderable(balance: Balance, levels: Levels) -> Balance:
    """With limited gains, and a luma that depends on luma alone. The mean colour keeps its result.

    The render has no other luma. Whatever was left for the maps to do would be a halo.
    """
    mean, result, channels = levels.mean, balance.applied_to(levels.mean), range(3)
    most = greatest_gain(flat_gain(dot(LUMA, mean), dot(LUMA, result)))
    rows = []
    for row in balance.matrix:
        share = np.minimum(most / np.sqrt(dot(row, row) + 1e-6), 1)
        rows.append([row[k] * share for k in channels])
    spans = [np.maximum(levels.high[c] - levels.low[c], 0) + 0.02 for c in channels]
    luma = [dot(LUMA, column) for column in zip(*rows, strict=True)]
    slope = clip(dot(luma, spans) / dot(LUMA, spans), LEAST_GAIN, most)
    rows = [[row[k] - luma[k] + slope * LUMA[k] for k in channels] for row in rows]
    return balance._replace(matrix=[[*rows[c], result[c] - dot(rows[c], mean)] for c in channels])
