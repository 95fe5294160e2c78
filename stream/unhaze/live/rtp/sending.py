"""H.264 pictures in, RTP packets out (RFC 6184, packetization mode 1)."""

import secrets
from collections.abc import Iterator, Sequence

from unhaze.live.rtp.packet import header
from unhaze.live.rtp.payload import H264

PAYLOAD_TYPE = 96
# With its header, this fits an Ethernet frame with room for a VPN's.
MAX_PAYLOAD_BYTES = 1188


def payloads_of(picture: bytes) -> list[bytes]:
    return [part for nal in _nal_units(picture) for part in H264().pack(nal, MAX_PAYLOAD_BYTES)]


def _nal_units(picture: bytes) -> Iterator[bytes]:
    # A trailing zero belongs to the next start code.
    return filter(None, (nal.rstrip(b"\0") for nal in picture.split(b"\0\0\1")))


class Numbering:
    """One receiver's counters, so that pictures which it is not sent leave no gap."""

    def __init__(self) -> None:
        self.sender = secrets.randbits(32)
        self.sequence = secrets.randbits(15)
        self._timestamp = secrets.randbits(31)
        self._offset: int | None = None

    def restart_clock(self) -> int:
        """Returns the timestamp that the next picture will have, whenever it comes."""
        self._timestamp, self._offset = (self._timestamp + 1) % 2**32, None
        return self._timestamp

    def packets(self, payloads: Sequence[bytes], ticks: int) -> list[bytes]:
        if self._offset is None:
            self._offset = self._timestamp - ticks
        self._timestamp = timestamp = ticks + self._offset
        first, last = self.sequence, self.sequence + len(payloads) - 1
        self.sequence = (last + 1) & 0xFFFF
        return [
            header(self.sender, sequence, timestamp, sequence == last, PAYLOAD_TYPE) + payload
            for sequence, payload in enumerate(payloads, first)
        ]
