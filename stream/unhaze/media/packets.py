"""Read a container's packets to its end, on a timeline that never restarts."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import av
from av.container import InputContainer

# Generic only in PyAV's type stubs.
if TYPE_CHECKING:
    Packet = av.Packet[Any]
else:
    Packet = av.Packet

# A step in timestamps outside these seconds means that two recordings were joined.
_LONGEST_OVERLAP = Fraction(1, 2)
_LONGEST_GAP = 60
_MOST_FAILURES_IN_A_ROW = 100


def has_running_clock(container: InputContainer) -> bool:
    """Broadcast formats stamp packets from a clock that starts anywhere and may restart."""
    return container.format.name in ("mpegts", "mpeg")


class _Splicer:
    """Closes the jumps where recordings were joined, by one shift for all streams.

    The first stream to jump sets the shift and the others adopt it, which keeps them in sync.
    """

    def __init__(self) -> None:
        self._newest_shift = Fraction(0)
        self._shift: dict[int, Fraction] = {}
        self._expected: dict[int, Fraction] = {}
        self._expected_before: dict[int, Fraction] = {}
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
        self._expected_before[index] = self._expected.get(index, time + shift)
        self._expected[index] = time + shift + length
        move(packet, round(shift / tick))
        return True

    def _follows(self, index: int, time: Fraction) -> bool:
        # The last packet's own timestamp may have been damaged.
        resumes = 0 < time - self._expected_before[index] <= _LONGEST_OVERLAP
        return resumes or -_LONGEST_OVERLAP <= time - self._expected[index] <= _LONGEST_GAP


def move(packet: Packet, ticks: int) -> None:
    if packet.pts is not None:
        packet.pts += ticks
    if packet.dts is not None:
        packet.dts += ticks


def read_packets(
    container: InputContainer, on_damage: Callable[[], None] = lambda: None
) -> Iterator[Packet]:
    """Yield every packet that can be read, carrying on past those that cannot."""
    splicer = _Splicer() if has_running_clock(container) else None
    failures = 0
    while failures < _MOST_FAILURES_IN_A_ROW:
        try:
            for packet in container.demux():
                if packet.size:
                    failures = 0
                    if splicer is None or splicer.mend(packet):
                        yield packet
        except av.FFmpegError:
            failures += 1
            on_damage()
        else:
            return
