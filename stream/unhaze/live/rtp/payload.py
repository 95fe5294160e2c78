"""How H.264 (RFC 6184) and H.265 (RFC 7798) pack their NAL units into RTP payloads."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

_FIRST_FRAGMENT = 0x80
_LAST_FRAGMENT = 0x40
# In both codecs, the first bit of a slice's header.
_FIRST_SLICE = 0x80


class Piece(NamedTuple):
    """A NAL unit, or part of one. The first part starts with the unit's own header."""

    data: bytes
    first: bool = True
    last: bool = True


class Packing(Protocol):
    codec: str

    def recognises(self, payload: bytes) -> bool: ...

    def unpack(self, payload: bytes) -> Iterator[Piece]: ...

    def is_picture(self, nal: bytes) -> bool: ...

    def is_later_slice(self, nal: bytes) -> bool:
        """Whether it is a slice, and not the first of its picture."""

    def is_entry_point(self, nal: bytes) -> bool:
        """Whether decoding can start here."""


class H264:
    codec = "h264"
    _SLICE, _IDR, _SEI, _SPS, _AGGREGATE, _FRAGMENT = 1, 5, 6, 7, 24, 28
    _RECOVERY_POINT = b"\x06"

    def recognises(self, payload: bytes) -> bool:
        # Read as H.265, each of these headers has a reserved type or layer.
        telling = (self._SLICE, self._IDR, self._SPS, self._AGGREGATE, self._FRAGMENT)
        return len(payload) > 1 and payload[0] & 0x9F in telling

    def unpack(self, payload: bytes) -> Iterator[Piece]:
        kind = payload[0] & 0x1F if payload else 0
        if kind == self._AGGREGATE:
            yield from _length_prefixed(payload[1:])
        elif kind == self._FRAGMENT and len(payload) > 2:
            header = bytes([payload[0] & 0xE0 | payload[1] & 0x1F])
            yield _fragment(header, payload[1], payload[2:])
        elif 0 < kind < self._AGGREGATE:
            yield Piece(payload)

    def pack(self, nal: bytes, limit: int) -> Iterator[bytes]:
        if len(nal) <= limit:
            yield nal
            return
        step = limit - 2
        for start in range(1, len(nal), step):
            flags = _FIRST_FRAGMENT * (start == 1) | _LAST_FRAGMENT * (start + step >= len(nal))
            head = bytes([nal[0] & 0xE0 | self._FRAGMENT, flags | nal[0] & 0x1F])
            yield head + nal[start : start + step]

    def is_picture(self, nal: bytes) -> bool:
        return self._SLICE <= nal[0] & 0x1F <= self._IDR

    def is_later_slice(self, nal: bytes) -> bool:
        return self.is_picture(nal) and len(nal) > 1 and not nal[1] & _FIRST_SLICE

    def is_entry_point(self, nal: bytes) -> bool:
        kind = nal[0] & 0x1F
        return kind == self._IDR or (kind == self._SEI and nal[1:2] == self._RECOVERY_POINT)


class H265:
    codec = "hevc"
    _VPS, _SPS, _AGGREGATE, _FRAGMENT = 32, 33, 48, 49
    _RANDOM_ACCESS = range(16, 24)

    def recognises(self, payload: bytes) -> bool:
        # Read as H.264, each of these headers is unspecified or a data partition.
        telling = (self._VPS, self._SPS, self._AGGREGATE, self._FRAGMENT)
        return (
            len(payload) > 2 and payload[0] in [kind << 1 for kind in telling] and payload[1] == 1
        )

    def unpack(self, payload: bytes) -> Iterator[Piece]:
        if len(payload) < 3:
            return
        kind = payload[0] >> 1 & 0x3F
        if kind == self._AGGREGATE:
            yield from _length_prefixed(payload[2:])
        elif kind == self._FRAGMENT:
            header = bytes([payload[0] & 0x81 | (payload[2] & 0x3F) << 1, payload[1]])
            yield _fragment(header, payload[2], payload[3:])
        elif kind < self._AGGREGATE:
            yield Piece(payload)

    def is_picture(self, nal: bytes) -> bool:
        return nal[0] >> 1 & 0x3F < self._VPS

    def is_later_slice(self, nal: bytes) -> bool:
        return self.is_picture(nal) and len(nal) > 2 and not nal[2] & _FIRST_SLICE

    def is_entry_point(self, nal: bytes) -> bool:
        return nal[0] >> 1 & 0x3F in self._RANDOM_ACCESS


PACKINGS: dict[str, Packing] = {"h264": H264(), "hevc": H265()}


def recognise(payload: bytes) -> Packing | None:
    for packing in PACKINGS.values():
        if packing.recognises(payload):
            return packing
    return None


def _fragment(header: bytes, flags: int, body: bytes) -> Piece:
    first = bool(flags & _FIRST_FRAGMENT)
    return Piece(header + body if first else body, first, bool(flags & _LAST_FRAGMENT))


def _length_prefixed(data: bytes) -> Iterator[Piece]:
    position = 0
    while position + 2 < len(data):
        start = position + 2
        position = start + int.from_bytes(data[position:start])
        if start < position <= len(data):
            yield Piece(data[start:position])
