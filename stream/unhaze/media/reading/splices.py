"""Close the jumps in time where recordings were joined end to end."""

from fractions import Fraction

from unhaze.media.packets import Packet, move

# A step in timestamps outside these seconds means that two recordings were joined.
_LONGEST_OVERLAP = Fraction(1, 2)
_LONGEST_GAP = 60


class Splicer:
    """Closes each jump by one shift for all streams.

    The first stream to jump sets the shift and the others adopt it, which keeps them in sync.
    """

    def __init__(self) -> None:
        self._newest_shift = Fraction(0)
        self._shift: dict[int, Fraction] = {}
        self._expected: dict[int, Fraction] = {}
        self._catching_up: set[int] = set()

    def mend(self, packet: Packet) -> bool:
        """Return False for sound that would overlap the last recording's, and so make it drift."""
        if packet.dts is None:
            return True
        index, tick = packet.stream.index, packet.time_base
        time = packet.dts * tick
        shift = self._shift.get(index, self._newest_shift)
        if packet.stream.type not in ("video", "audio"):
            shift = self._newest_shift
        elif index in self._expected and not self._follows(index, time + shift):
            if not self._follows(index, time + self._newest_shift):
                self._newest_shift = self._expected[index] - time
            shift = self._newest_shift
            if packet.stream.type == "audio":
                self._catching_up.add(index)
        self._shift[index] = shift
        length = (packet.duration or 1) * tick
        if index in self._catching_up and time + shift + length / 2 < self._expected[index]:
            return False
        self._catching_up.discard(index)
        self._expected[index] = time + shift + length
        move(packet, round(shift / tick))
        return True

    def _follows(self, index: int, time: Fraction) -> bool:
        return -_LONGEST_OVERLAP <= time - self._expected[index] <= _LONGEST_GAP
