"""Give packets their decoding timestamps."""

import heapq

from unhaze.media.packets import Packet


class DecodeOrder:
    """A packet is decoded when the one `delay` places before it in display order is shown.

    The encoders' own values will not do: x265's are garbage for a clip of one or two frames, and
    those of segments that were encoded apart overlap where the rate varies.
    """

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._unused: list[int] | None = None

    def stamp(self, packet: Packet) -> None:
        assert packet.pts is not None
        if self._unused is None:
            step = packet.duration or 1
            self._unused = [packet.pts - step * early for early in range(self._delay, 0, -1)]
        packet.dts = heapq.heappushpop(self._unused, packet.pts)
