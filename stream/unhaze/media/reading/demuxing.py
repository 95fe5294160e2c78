"""Read a container's packets to its end, on a timeline that never restarts.

A damaged timestamp is put back before it pushes all later ones along, and the jumps where
recordings were joined end to end are closed.
"""

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain

import av
from av.container import InputContainer

from unhaze.media.packets import Packet, has_running_clock, move, stream_of

_MOST_FAILURES_IN_A_ROW = 100

LEAST_DAMAGE_SECONDS = 0.5
"""A timestamp that is out by less is put down to a careless recorder, and gets no warning."""

# A transport stream has one timestamp for many packets of sound, so they stray together.
_LONGEST_RUN = {"video": 1, "audio": 100}
_MOST_PACKETS_AHEAD, _MOST_BYTES_AHEAD = 1000, 50_000_000
_SLACK_SECONDS = 0.5

# A step in timestamps outside these seconds means that two recordings were joined.
LONGEST_OVERLAP = Fraction(1, 2)
LONGEST_GAP = 60


def read_packets(
    container: InputContainer, on_damage: Callable[[], None] = lambda: None
) -> Iterator[Packet]:
    """Every packet that can be read, carrying on past those that cannot."""
    packets = _without_strays(_readable(container, on_damage), on_damage)
    return filter(_Splicer().mend, packets) if has_running_clock(container) else packets


def _readable(container: InputContainer, on_damage: Callable[[], None]) -> Iterator[Packet]:
    failures = 0
    while failures < _MOST_FAILURES_IN_A_ROW:
        try:
            for packet in container.demux():
                if packet.size:
                    failures = 0
                    yield packet
        except av.FFmpegError:
            failures += 1
            on_damage()
        else:
            return


def _without_strays(packets: Iterator[Packet], on_damage: Callable[[], None]) -> Iterator[Packet]:
    """Strays are out of order, and their track carries on after them as if they were not."""
    ahead: deque[Packet] = deque()
    last: dict[int, tuple[int, int]] = {}
    while (packet := ahead.popleft() if ahead else next(packets, None)) is not None:
        index = stream_of(packet).index
        if packet.dts is not None and stream_of(packet).type in _LONGEST_RUN:
            if index in last and _jumps(*last[index], packet.dts):
                run, after = _until_next_jump(packet, _peek(ahead, packets))
                if after is not None and _put_back(run, last[index][0], after):
                    on_damage()
            last[index] = packet.dts, packet.duration or 0
        yield packet


def _jumps(before: int, duration: int, stamp: int) -> bool:
    return not 0 <= stamp - before < 2 * duration


def _peek(ahead: deque[Packet], packets: Iterator[Packet]) -> Iterator[Packet]:
    """The packets to come, as far as there is room to keep them in `ahead`."""
    size = 0
    for number, packet in enumerate(chain(list(ahead), packets)):
        if number == len(ahead):
            ahead.append(packet)
        yield packet
        size += packet.size
        if number >= _MOST_PACKETS_AHEAD or size >= _MOST_BYTES_AHEAD:
            return


def _until_next_jump(first: Packet, coming: Iterator[Packet]) -> tuple[list[Packet], int | None]:
    """The run of packets that `first` begins, and the time after it if the run is short."""
    run = [first]
    for packet in coming:
        if stream_of(packet).index == stream_of(first).index and packet.dts is not None:
            if _jumps(run[-1].dts or 0, run[-1].duration or 0, packet.dts):
                return run, packet.dts
            if len(run) == _LONGEST_RUN[stream_of(first).type]:
                break
            run.append(packet)
    return run, None


def _put_back(run: list[Packet], before: int, after: int) -> bool:
    """Centre a stray run between its neighbours. Return whether it was far enough out to tell."""
    first, last, tick = run[0].dts or 0, run[-1].dts or 0, run[0].time_base
    spare = after - before - (last - first)
    slack = 2 * (run[0].duration or 0) + _SLACK_SECONDS / tick
    if (before <= first and last <= after) or not 0 < spare <= slack:
        return False
    shift = before + spare // 2 - first
    for packet in run:
        assert packet.dts is not None
        packet.dts += shift
        # A picture's display time can be judged only after decoding.
        if stream_of(packet).type == "audio":
            packet.pts = packet.dts
    return bool(abs(shift) * tick > LEAST_DAMAGE_SECONDS)


class _Splicer:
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
        index, tick = stream_of(packet).index, packet.time_base
        time = packet.dts * tick
        shift = self._shift.get(index, self._newest_shift)
        if stream_of(packet).type not in ("video", "audio"):
            shift = self._newest_shift
        elif index in self._expected and not self._follows(index, time + shift):
            if not self._follows(index, time + self._newest_shift):
                self._newest_shift = self._expected[index] - time
            shift = self._newest_shift
            if stream_of(packet).type == "audio":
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
        return -LONGEST_OVERLAP <= time - self._expected[index] <= LONGEST_GAP
