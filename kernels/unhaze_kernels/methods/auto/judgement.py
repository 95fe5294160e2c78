"""What a network says of a picture. It is asked a few times a second, and its answers are mixed."""

from collections.abc import Generator
from typing import NamedTuple, Protocol

import numpy as np

from unhaze_kernels.methods.auto.balance import BALANCE_LENGTH, Balance
from unhaze_kernels.methods.auto.cells import HALF_GRID, Cells
from unhaze_kernels.methods.auto.fading import Fade, eased
from unhaze_kernels.methods.auto.levels import LEVELS_LENGTH, Levels
from unhaze_kernels.methods.auto.look import MOST_VIVID, Curve
from unhaze_kernels.render.pixel import IDENTITY, Value
from unhaze_kernels.types import Floats, Plane, Planes

# Below the first need a picture is left as it is, and from the second it is corrected in full.
EFFORT = Fade(0.27, 0.66)


class Amounts(NamedTuple):
    """What a network asks for in each place, after the balance. `shaping` decides what it gets."""

    gain: Value
    shift: Value
    """Luma is multiplied by the gain, and this is added."""
    clarity: Value
    """A further gain, for fine detail."""
    colour_gain: Value
    red_shift: Value
    blue_shift: Value
    transmission: Value
    """Only reported."""


_NOTHING = np.array([*Amounts(1, 0, 1, 1, 0, 0, 1), 1, 0, 1, 0, 0], np.float32)[:, None, None]
# Leaves room for the user's clarity, and for colours that a locked picture lacked.
_OPEN_CURVE = np.array(Curve(0.5, 2, 0.5, MOST_VIVID))
_CURVE_START = LEVELS_LENGTH + BALANCE_LENGTH
_AMOUNTS_START = _CURVE_START + len(Curve._fields) + 3


class Judgement(NamedTuple):
    levels: Levels
    balance: Balance
    curve: Curve
    need: float
    """How sure it is that the picture needs correcting, from 0 to 1."""
    haze: float
    """How veiled it is if it does, from 0 to 1."""
    amounts: Planes
    """On the half grid: `Amounts` from a network, and as `shaping.smoothed` gives them later."""
    shadow_lift: float = 0.0

    @property
    def effort(self) -> float:
        return float(eased(EFFORT.at(self.need)))

    def scaled(self, effort: float) -> "Judgement":
        """With only this share of the correction."""
        if effort == 1:
            return self
        matrix = IDENTITY + effort * (np.array(self.balance.matrix) - IDENTITY)
        return self._replace(
            balance=self.balance._replace(matrix=matrix.tolist()),
            curve=Curve(*(_OPEN_CURVE + effort * (np.array(self.curve) - _OPEN_CURVE)).tolist()),
            shadow_lift=effort * self.shadow_lift,
            amounts=_NOTHING + effort * (self.amounts - _NOTHING),
        )

    def pack(self) -> Floats:
        """The balance is taken about the mean colour, so that a mix has the mix of the results."""
        (low, high, mean, colourful), rest = (
            self.levels,
            (*self.curve, self.need, self.haze, self.shadow_lift),
        )
        numbers = *low, *high, *mean, colourful, *self.balance.moved(mean).pack(), *rest
        return np.concatenate([numbers, self.amounts], axis=None, dtype=np.float32)

    @classmethod
    def unpack(cls, packed: Floats) -> "Judgement":
        *numbers, need, haze, shadow_lift = packed[:_AMOUNTS_START].tolist()
        levels = Levels.unpack(numbers)
        return cls(
            levels,
            Balance.unpack(numbers[LEVELS_LENGTH:]).moved([-level for level in levels.mean]),
            Curve(*numbers[_CURVE_START:]),
            need,
            haze,
            packed[_AMOUNTS_START:].reshape(-1, *HALF_GRID),
            shadow_lift,
        )


Judging = Generator[None, None, Judgement]
"""It yields wherever the rest of the work may wait for the next frame."""


class Network(Protocol):
    """Made from a weights file of any version."""

    def judge(self, colour: Planes, luma: Plane, cells: Cells) -> Judging:
        """From a thumbnail and its cells."""
