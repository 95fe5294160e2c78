"""Read a container's packets to its end, on a timeline that never restarts."""

from collections.abc import Callable, Iterator

import av
from av.container import InputContainer

from unhaze.media.packets import Packet, has_running_clock
from unhaze.media.reading.splices import Splicer
from unhaze.media.reading.strays import without_strays

_MOST_FAILURES_IN_A_ROW = 100


def read_packets(
    container: InputContainer, on_damage: Callable[[], None] = lambda: None
) -> Iterator[Packet]:
    """Every packet that can be read, carrying on past those that cannot."""
    packets = without_strays(_readable(container, on_damage), on_damage)
    return filter(Splicer().mend, packets) if has_running_clock(container) else packets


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
