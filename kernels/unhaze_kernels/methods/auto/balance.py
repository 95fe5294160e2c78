"""The whole picture's correction: take off the common veil, and balance what is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import as_factor, as_share, within
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.render.pixel import Matrix, Rgb, Value, affine, clip, dot

CHOICES, BALANCE_LENGTH = 20, 18
# As natural logarithms: the gain of all channels, and of one against the others.
_MOST_COMMON_GAIN, _MOST_OWN_GAIN = 3.6, 1.5


class Balance(NamedTuple):
    matrix: Matrix
    slope: Value
    """What the matrix multiplies differences of luma by."""
    effort: Value
    """Scales every change: 0 leaves the picture as it is."""
    veil: Value
    """The light's luma, once it is balanced."""
    light: Rgb

    def applied_to(self, colour: Rgb) -> Rgb:
        return [affine(row, colour) for row in self.matrix]

    def pack(self) -> list[Value]:
        return [*(value for row in self.matrix for value in row), *self[1:4], *self.light]

    @classmethod
    def unpack(cls, packed: Sequence[Value]) -> "Balance":
        matrix = [packed[first : first + 4] for first in (0, 4, 8)]
        return cls(matrix, packed[12], packed[13], packed[14], packed[15:BALANCE_LENGTH])


def choose_balance(choices: Sequence[Value], levels: Levels, light: Rgb) -> Balance:
    """The network's `choices` say how far to go towards a stretch and towards a grey world."""
    wanted, veiled, stretch, grey_world, exposure = choices[:5]
    effort, channels = as_share(wanted + 0.5), range(3)
    black = [effort * as_share(veiled + choices[5 + c] * 0.5) * levels.low[c] for c in channels]
    white = [np.log(np.maximum(levels.high[c] - black[c], 0) + 0.03) for c in channels]
    grey = [np.log(np.maximum(levels.mean[c] - black[c], 0) + 0.02) + 0.75 for c in channels]
    common = (
        exposure * 0.3
        - (0.3 + stretch * 0.3) * dot(LUMA, white)
        - (0.3 + grey_world * 0.3) * dot(LUMA, grey)
    )
    own = [
        choices[8 + c] * 0.15 + (0.4 + choices[11] * 0.3) * (dot(LUMA, grey) - grey[c])
        for c in channels
    ]
    common = within(common, _MOST_COMMON_GAIN)
    gains = [np.exp(effort * (common + within(own[c], _MOST_OWN_GAIN))) for c in channels]

    matrix = []
    for c in channels:
        # Each channel may borrow from the other two, which leaves grey as it is.
        first, second = (effort * within(choices[12 + 2 * c + n] * 0.2, 1) for n in (0, 1))
        shares = {c: 1 - first - second, (c + 1) % 3: first, (c + 2) % 3: second}
        row = [shares[k] * gains[k] for k in channels]
        matrix.append([*row, -dot(row, black)])
    spans = [np.maximum(levels.high[c] - levels.low[c], 0) + 0.02 for c in channels]
    slope = dot([LUMA[c] * gains[c] for c in channels], spans) / dot(LUMA, spans)
    light = [clip(level * as_factor(within(choices[18] * 0.1, 0.5))) for level in light]
    veil = dot(LUMA, [affine(row, light) for row in matrix]) + within(choices[19] * 0.1, 0.4)
    return Balance(matrix, slope, effort, clip(veil, 0.05, 1.5), light)
