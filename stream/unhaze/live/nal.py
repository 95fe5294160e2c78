"""The NAL units of H.264 and H.265, and the bits inside them."""

import re

START_CODE = b"\x00\x00\x00\x01"

_NEEDS_ESCAPE = re.compile(rb"\x00\x00(?=[\x00-\x03])")


def nal_units(picture: bytes) -> list[bytes]:
    # A trailing zero belongs to the next start code.
    return [nal for part in picture.split(b"\0\0\1") if (nal := part.rstrip(b"\0"))]


def joined(nals: list[bytes]) -> bytes:
    return b"".join(START_CODE + nal for nal in nals)


class Bits:
    """Reads a header. Raises `ValueError` past its end."""

    def __init__(self, data: bytes) -> None:
        self.position = 0
        self._number, self._length = int.from_bytes(data), 8 * len(data)

    def read(self, count: int) -> int:
        self.position += count
        if self.position > self._length:
            raise ValueError("the header is cut short")
        return self._number >> (self._length - self.position) & ((1 << count) - 1)

    def golomb(self) -> int:
        left = self._length - self.position
        zeros = left - (self._number & ((1 << left) - 1)).bit_length()
        return self.read(2 * zeros + 1) - 1


def unescaped(nal: bytes) -> bytes:
    return nal.replace(b"\0\0\3", b"\0\0")


def with_fields(nal: bytes, fields: list[tuple[int, int, int]]) -> bytes:
    """The unit with new values at each (position, width, value), counted in bits."""
    plain = unescaped(nal)
    size = (max(position + width for position, width, _ in fields) + 7) // 8
    head = int.from_bytes(plain[:size])
    for position, width, value in fields:
        shift = 8 * size - position - width
        head = head & ~(((1 << width) - 1) << shift) | value << shift
    return _NEEDS_ESCAPE.sub(b"\0\0\3", head.to_bytes(size) + plain[size:])
