"""Put back the packets whose timestamp was damaged, before they push all later ones along."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from unhaze.media.packets import Packet

LEAST_DAMAGE_SECONDS = 0.5
"""A timestamp that is out by less is put down to a careless recorder, and gets no warning."""

# A transport stream has one timestamp for many packets of sound, so they stray together.
_LONGEST_RUN = {"video": 1, "audio": 100}
_MOST_PACKETS_AHEAD, _MOST_BYTES_AHEAD = 1000, 50_000_000
_SLACK_SECONDS = 0.5


def without_strays(packets: Iterator[Packet], on_damage: Callable[[], None]) -> Iterator[Packet]:
    """Strays are out of order, and their track carries on after them as if they were not."""
    ahead: deque[Packet] = deque()
    last: dict[int, tuple[int, int]] = {}
    while (packet := ahead.popleft() if ahead else next(packets, None)) is not None:
        index = packet.stream.index
        if packet.dts is not None and packet.stream.type in _LONGEST_RUN:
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
        if packet.stream.index == first.stream.index and packet.dts is not None:
            if _jumps(run[-1].dts or 0, run[-1].duration or 0, packet.dts):
                return run, packet.dts
            if len(run) == _LONGEST_RUN[first.stream.type]:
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
        if packet.stream.type == "audio":
            packet.pts = packet.dts
    return bool(abs(shift) * tick > LEAST_DAMAGE_SECONDS)
