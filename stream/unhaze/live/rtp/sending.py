"""H.264 pictures in, RTP packets out (RFC 6184, packetization mode 1)."""

import secrets
from collections.abc import Sequence

from unhaze.live.nal import nal_units
from unhaze.live.rtp.packet import header
from unhaze.live.rtp.payload import H264
from unhaze.live.rtp.reports import SenderReport

PAYLOAD_TYPE = 96
# With its header, this fits an Ethernet frame with room for a VPN's.
MAX_PAYLOAD_BYTES = 1188


def payloads_of(picture: bytes) -> list[bytes]:
    return [part for nal in nal_units(picture) for part in H264().pack(nal, MAX_PAYLOAD_BYTES)]


class Numbering:
    """One receiver's counters for one track, so that what it is not sent leaves no gap."""

    def __init__(self, payload_type: int = PAYLOAD_TYPE) -> None:
        self.sender = secrets.randbits(32)
        self.sequence = secrets.randbits(15)
        self._payload_type = payload_type
        self._timestamp = secrets.randbits(31)
        self._offset: int | None = None
        self._packets = self._octets = 0

    def restart_clock(self) -> int:
        """Returns the timestamp that the next picture will have, whenever it comes."""
        self._timestamp, self._offset = (self._timestamp + 1) % 2**32, None
        return self._timestamp

    def start_clock(self, ticks: int) -> int:
        """Unless it is running. Returns what is added to ticks to give timestamps."""
        if self._offset is None:
            self._offset = self._timestamp - ticks
        return self._offset

    def packets(self, payloads: Sequence[bytes], ticks: int, marks_end: bool = True) -> list[bytes]:
        self._timestamp = timestamp = ticks + self.start_clock(ticks)
        first, last = self.sequence, self.sequence + len(payloads) - 1
        self.sequence = (last + 1) & 0xFFFF
        self._packets += len(payloads)
        self._octets += sum(map(len, payloads))
        marked, kind = last if marks_end else None, self._payload_type
        return [
            header(self.sender, sequence, timestamp, sequence == marked, kind) + payload
            for sequence, payload in enumerate(payloads, first)
        ]

    def report(self, ticks: int, time: float) -> SenderReport:
        """Says that `ticks` is that many seconds since 1970."""
        timestamp = ticks + self.start_clock(ticks)
        return SenderReport(self.sender, time, timestamp, self._packets, self._octets)
