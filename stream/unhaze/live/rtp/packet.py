"""The RTP header (RFC 3550, section 5.1)."""

import struct
from typing import NamedTuple

CLOCK_RATE = 90_000
MPEG_TS_PAYLOAD_TYPE = 33

_HEADER = struct.Struct("!BBHII")
_VERSION = 2
_PADDING = 0x20
_EXTENSION = 0x10
_CONTRIBUTOR_COUNT = 0x0F
_MARKER = 0x80
# RTCP may share the port, and is told apart by its second byte (RFC 5761).
_RTCP_TYPES = range(192, 224)


class RtpPacket(NamedTuple):
    sender: int
    sequence: int
    timestamp: int
    marker: bool
    payload_type: int
    payload: bytes
    arrived: float


def parse(datagram: bytes, arrived: float) -> RtpPacket | None:
    """The packet, or None for anything that is not well-formed RTP."""
    if len(datagram) < _HEADER.size:
        return None
    flags, kind, sequence, timestamp, sender = _HEADER.unpack_from(datagram)
    if flags >> 6 != _VERSION or kind in _RTCP_TYPES:
        return None
    start = _HEADER.size + 4 * (flags & _CONTRIBUTOR_COUNT)
    if flags & _EXTENSION:
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    end = len(datagram) - (datagram[-1] if flags & _PADDING else 0)
    if start > end:
        return None
    marker, payload_type = bool(kind & _MARKER), kind & ~_MARKER
    return RtpPacket(
        sender, sequence, timestamp, marker, payload_type, datagram[start:end], arrived
    )


def header(sender: int, sequence: int, timestamp: int, marker: bool, payload_type: int) -> bytes:
    kind = _MARKER * marker | payload_type
    return _HEADER.pack(_VERSION << 6, kind, sequence % 2**16, timestamp % 2**32, sender)


def signed_step(later: int, earlier: int, bits: int) -> int:
    """The shortest way from one value of a wrapping counter to another."""
    half = 1 << (bits - 1)
    return (later - earlier + half) % (1 << bits) - half
