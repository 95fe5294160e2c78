"""RTCP sender reports, which put the clocks of picture and sound on one (RFC 3550, section 6.4)."""

import struct
from typing import NamedTuple

_REPORT = struct.Struct("!BBHIQIII")
_SENDER_REPORT, _DESCRIPTION, _CANONICAL_NAME = 200, 202, 1
_UNIX_EPOCH_IN_NTP = 2_208_988_800


class SenderReport(NamedTuple):
    sender: int
    time: float
    """Seconds since 1970."""
    timestamp: int
    """The same instant on the stream's own clock."""
    packets: int = 0
    octets: int = 0

    def packed(self, name: bytes) -> bytes:
        """Receivers keep in step those streams whose reports bear the same name."""
        ntp = round((self.time + _UNIX_EPOCH_IN_NTP) * 2**32) % 2**64
        counts = (each % 2**32 for each in (self.timestamp, self.packets, self.octets))
        report = _REPORT.pack(0x80, _SENDER_REPORT, 6, self.sender, ntp, *counts)
        item = bytes([_CANONICAL_NAME, len(name)]) + name
        item += bytes(4 - len(item) % 4)
        return (
            report
            + struct.pack("!BBHI", 0x81, _DESCRIPTION, 1 + len(item) // 4, self.sender)
            + item
        )


def parse_report(datagram: bytes) -> SenderReport | None:
    if len(datagram) < _REPORT.size or datagram[0] >> 6 != 2 or datagram[1] != _SENDER_REPORT:
        return None
    sender, ntp, *rest = _REPORT.unpack_from(datagram)[3:]
    return SenderReport(sender, ntp / 2**32 - _UNIX_EPOCH_IN_NTP, *rest)
