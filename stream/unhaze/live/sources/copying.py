"""A played file's packets as units, which a raw recording can copy."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from av import VideoStream

from unhaze.live.feed import Unit, padded_packet
from unhaze.live.sources.demux import Unpacker
from unhaze.live.sources.timeline import Timeline
from unhaze.media.packets import Packet

LONGEST_PAUSE_SECONDS = 10.0
_MOST_B_FRAMES = 16


class Copier:
    """Its timeline runs on from one lap of the file to the next."""

    def __init__(self, usual_step: float, on_unit: Callable[[Unit], None]) -> None:
        self.is_copyable = False
        self._usual_step = usual_step
        self._on_unit = on_unit
        self._timeline, self._elapsed = Timeline(), 0.0
        self._held: list[tuple[Unit, float]] = []

    @property
    def offset(self) -> float:
        """From the file's time to that of the units."""
        return self._timeline.offset or 0.0

    def watching(self, stream: VideoStream, packets: Iterator[Packet]) -> Iterator[Packet]:
        unpacker = Unpacker(stream)
        decoded: float | None = None
        for packet in packets:
            previous, decoded = decoded, _seconds(packet, packet.dts)
            gap = 0 if previous is None or decoded is None else decoded - previous
            self._elapsed += gap if 0 < gap < LONGEST_PAUSE_SECONDS else self._usual_step
            # The unpacker may empty its packet, and the decoder still needs this one.
            spare = padded_packet(bytes(packet), None, packet.is_keyframe)
            for unit in unpacker.units(spare, _seconds(packet, packet.pts)):
                self.is_copyable = unit.is_copyable
                # AVI gives times to B-frames alone. Another is shown as the next such is decoded.
                if unit.stamp is None:
                    self._release(decoded)
                self._held.append((unit, self._elapsed))
                if self._held[0][0].stamp is not None or len(self._held) > _MOST_B_FRAMES + 1:
                    self._release(None)
            yield packet
        self._release(None if decoded is None else decoded + self._usual_step)

    def _release(self, missing_stamp: float | None) -> None:
        for unit, elapsed in self._held:
            stamp = missing_stamp if unit.stamp is None else unit.stamp
            placed = self._timeline.place(stamp, elapsed, unit.new_clock)
            if unit.is_copyable:
                self._on_unit(replace(unit, stamp=placed))
        self._held.clear()


def _seconds(packet: Packet, ticks: int | None) -> float | None:
    return None if ticks is None else float(ticks * packet.time_base)
