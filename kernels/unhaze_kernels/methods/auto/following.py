"""Keeps a remembered judgement from harming a picture whose colour has since moved on.

In a fade or a descent the balance is always a little late, and it would multiply the change.
"""

from collections.abc import Sequence

from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.casts import Means
from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import Fade, eased
from unhaze_kernels.methods.auto.look import with_green
from unhaze_kernels.render.pixel import Rgb, dot

# By the most that a channel's mean has moved. Things that pass move it less.
_BEHIND, _ADRIFT = Fade(10 / 255, 22 / 255), Fade(10 / 255, 36 / 255)
# By how far its hue has moved.
_STILL_TRUE = Fade(14 / 255, 4 / 255)
_UNSEEN_CAST = 3 / 255


class Drift:
    def __init__(self, judged: Rgb, now: Rgb) -> None:
        """Both are the picture's mean colour."""
        moved = [new - old for new, old in zip(now, judged, strict=True)]
        distance, brighter = (
            max(map(abs, moved)),
            (dot(LUMA, now) + 0.01) / (dot(LUMA, judged) + 0.01),
        )
        self.urgency = _BEHIND.at(distance)
        self._made_up = [each * eased(_ADRIFT.at(distance)) for each in moved]
        self._left = [each - part for each, part in zip(moved, self._made_up, strict=True)]
        self._turned = _cast([new - old * brighter for new, old in zip(now, judged, strict=True)])

    def centred(self, balance: Balance, effort: float) -> Balance:
        """A large move of the mean then changes the result's luma one for one, and not its hue."""
        moved = [each * effort for each in self._made_up]
        matrix = [[*row[:3], row[3] - dot(row, moved) + dot(LUMA, moved)] for row in balance.matrix]
        return balance._replace(matrix=matrix)

    def without_added_cast(
        self, tint: Sequence[float], now: Means, rows: Sequence[Rgb], spread: float
    ) -> list[float]:
        """`tint`, changed so that the cast is no stronger than the input's, or than was meant.

        `rows` give the two chromas of a colour, which the maps multiply by about `spread`.
        """
        chromas = now.red, now.blue
        tinted = [chromas[k] + tint[k] * now.luma for k in range(2)]
        meant = with_green(*(tinted[k] - spread * dot(rows[k], self._left) for k in range(2)))
        allowed = max(_cast(now.given), _STILL_TRUE.at(self._turned) * _cast(meant)) + _UNSEEN_CAST
        too_much = max(1 - allowed / (_cast(with_green(*tinted)) + 1e-6), 0)
        return [min(max(tint[k] - too_much * tinted[k] / now.luma, -1), 1) for k in range(2)]


def _cast(colour: Rgb) -> float:
    return float(max(colour) - min(colour))
