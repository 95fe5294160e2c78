"""Keeps a remembered judgement from harming a picture whose colour has since moved on.

In a fade or a descent the balance is always a little late, and it would multiply the change.
"""

from collections.abc import Sequence

from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.casts import Look, Means, mean_result, paled
from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import Fade, eased
from unhaze_kernels.methods.auto.look import with_green
from unhaze_kernels.render.pixel import Rgb, dot
from unhaze_kernels.types import Planes

# By the most that a channel's mean has moved. Things that pass move it less.
_BEHIND, _ADRIFT = Fade(10 / 255, 22 / 255), Fade(10 / 255, 36 / 255)
# By how far its hue has moved.
_STILL_TRUE = Fade(14 / 255, 4 / 255)
_UNSEEN_CAST = 3 / 255
# By the channels' mean difference, over luma. Compression leaves some in a monochrome picture.
_MAY_GAIN_CAST = Fade(0.02, 0.05)


class Drift:
    def __init__(self, judged: Rgb, now: Rgb) -> None:
        """Both are the picture's mean colour."""
        self._judged, self._now = judged, now
        self._moved = now[0] - judged[0], now[1] - judged[1], now[2] - judged[2]
        distance = max(map(abs, self._moved))
        self.urgency, self._made_up = _BEHIND.at(distance), eased(_ADRIFT.at(distance))

    def centred(self, balance: Balance, effort: float) -> Balance:
        """A large move of the mean then changes the result's luma one for one, and not its hue."""
        if not self._made_up:
            return balance
        moved = [each * self._made_up * effort for each in self._moved]
        rows = [[*row[:3], row[3] - dot(row, moved) + dot(LUMA, moved)] for row in balance.matrix]
        return balance._replace(matrix=rows)

    def without_added_cast(
        self, tint: Sequence[float], now: Means, rows: Sequence[Rgb], spread: float, colour: float
    ) -> Sequence[float]:
        """`tint`, changed so that the cast is no stronger than the input's, or than was meant.

        `rows` give the two chromas of a colour, which the maps multiply by about `spread`.
        A picture with hardly any `colour` gains no cast at all.
        """
        tinted = now.red + tint[0] * now.luma, now.blue + tint[1] * now.luma
        leeway = _MAY_GAIN_CAST.at(colour / (dot(LUMA, now.given) + 0.01))
        whole, given = _cast(with_green(*tinted)), _cast(now.given)
        cast = whole - leeway * _UNSEEN_CAST
        if cast <= given:
            return tint
        left = spread * (1 - self._made_up)
        meant = with_green(*(tinted[k] - left * dot(rows[k], self._moved) for k in range(2)))
        excess = max(cast - max(given, leeway * self._trust() * _cast(meant)), 0)
        too_much = excess / whole / now.luma
        return [min(max(tint[k] - too_much * tinted[k], -1), 1) for k in range(2)]

    def checked(self, look: Look, colour: Planes) -> Look:
        """Paler, if the limits on a pixel's colour have undone the tint in a fast change of hue."""
        if not self.urgency:
            return look
        doubt, allowed = self.urgency * (1 - self._trust()), _cast(self._now) + _UNSEEN_CAST
        for _ in range(2 if doubt else 0):
            too_much = 1 - allowed / (_cast(mean_result(look, colour)) + 1e-6)
            look = paled(look, 1 - doubt * too_much)
        return look

    def _trust(self) -> float:
        brighter = (dot(LUMA, self._now) + 0.01) / (dot(LUMA, self._judged) + 0.01)
        return _STILL_TRUE.at(_cast([self._now[c] - self._judged[c] * brighter for c in range(3)]))


def _cast(colour: Rgb) -> float:
    return float(max(colour) - min(colour))
