"""Datagrams in, coded pictures out."""

from unhaze.live.rtp.assembly import AccessUnit, Assembler
from unhaze.live.rtp.ordering import Event, Sequencer
from unhaze.live.rtp.packet import parse
from unhaze.live.rtp.payload import PACKINGS


class RtpReceiver:
    """Takes any bytes without raising. With no codec given, it tells H.264 from H.265 itself."""

    def __init__(self, codec: str | None = None) -> None:
        self._sequencer = Sequencer()
        self._assembler = Assembler(PACKINGS[codec] if codec else None)

    @property
    def is_waiting(self) -> bool:
        """Whether a packet is missing, so that `expire` should be called soon."""
        return self._sequencer.is_waiting

    def push(self, datagram: bytes, now: float) -> list[AccessUnit]:
        packet = parse(datagram, now)
        return self._assemble(self._sequencer.push(packet)) if packet else []

    def expire(self, now: float) -> list[AccessUnit]:
        return self._assemble(self._sequencer.expire(now))

    def _assemble(self, events: list[Event]) -> list[AccessUnit]:
        return [unit for event in events for unit in self._assembler.push(event)]
