"""The parts of a JPEG file around its picture: segments before it, and whatever follows it."""

import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

APP0, APP1, APP2, APP13, COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xFE
LARGEST_SEGMENT = 65_533
XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
EXTENDED_XMP_PREFIX = b"http://ns.adobe.com/xmp/extension/\0"

_END_OF_IMAGE, _LAST_APP = 0xD9, 0xEF
# In the coded picture, 0xFF is followed only by zero or a restart marker.
_MARKER = re.compile(b"\xff[\xc0-\xcf\xd9-\xfe]")
_INDEX_PREFIX = b"MPF\0"
_VERSION_TAG, _COUNT_TAG, _ENTRIES_TAG = 0xB000, 0xB001, 0xB002
_LONG, _UNDEFINED, _PRIMARY_PICTURE = 4, 7, 0x030000


class Segment(NamedTuple):
    marker: int
    data: bytes

    def __bytes__(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.data) + 2) + self.data

    def matches(self, marker: int, *prefixes: bytes) -> bool:
        return self.marker == marker and self.data.startswith(prefixes)


class Appended(NamedTuple):
    data: bytes
    attributes: int | None = None
    """Those of a picture that the file's index (MPF) lists. None for anything else."""


@dataclass(frozen=True)
class JpegParts:
    segments: list[Segment] = field(default_factory=list)
    """The applications' segments and the comments, without the index."""
    appended: list[Appended] = field(default_factory=list)


def split_jpeg(data: bytes) -> JpegParts:
    segments, listed, at = [], [], 2
    while (found := _MARKER.search(data, at)) and (marker := found[0][1]) != _END_OF_IMAGE:
        start = found.end() + 2
        at = found.end() + int.from_bytes(data[found.end() : start])
        segment = Segment(marker, data[start:at])
        if segment.matches(APP2, _INDEX_PREFIX):
            listed = _listed(segment.data[len(_INDEX_PREFIX) :], start + len(_INDEX_PREFIX))
        elif APP0 <= marker <= _LAST_APP or marker == COMMENT:
            segments.append(segment)
    appended, at = [], found.end() if found else len(data)
    for start, size, attributes in sorted(listed):
        # Programs that edit tags often leave the index pointing a little short or long.
        if not data.startswith(b"\xff\xd8", start) and data.startswith(b"\xff\xd8", at):
            start = at
        if start >= at and data.startswith(b"\xff\xd8", start):
            appended += [Appended(data[at:start]), Appended(data[start : start + size], attributes)]
            at = start + size
    return JpegParts(segments, [each for each in (*appended, Appended(data[at:])) if each.data])


def with_parts(jpeg: bytes, parts: JpegParts) -> bytes:
    """Add `parts` to a file that Pillow wrote, after the segments that it has."""
    at = 2
    while APP0 <= jpeg[at + 1] <= _LAST_APP:
        at += 2 + int.from_bytes(jpeg[at + 2 : at + 4])
    head, picture = jpeg[:at] + b"".join(map(bytes, parts.segments)), jpeg[at:]
    if any(each.attributes is not None for each in parts.appended):
        length = len(head) + len(_index(parts.appended, 0, 0)) + len(picture)
        head += _index(parts.appended, length, len(head) + 4 + len(_INDEX_PREFIX))
    return b"".join([head, picture, *(each.data for each in parts.appended)])


def _listed(tiff: bytes, origin: int) -> list[tuple[int, int, int]]:
    """The start, size and attributes of each picture after the first."""
    order = "<" if tiff.startswith(b"II") else ">"
    try:
        (table,) = struct.unpack_from(f"{order}I", tiff, 4)
        for number in range(struct.unpack_from(f"{order}H", tiff, table)[0]):
            tag, _, length, at = struct.unpack_from(f"{order}HHII", tiff, table + 2 + 12 * number)
            if tag == _ENTRIES_TAG:
                entries = struct.iter_unpack(f"{order}III4x", tiff[at + 16 : at + length])
                return [(origin + offset, size, attributes) for attributes, size, offset in entries]
    except struct.error:
        pass
    return []


def _index(appended: list[Appended], first_length: int, origin: int) -> bytes:
    """CIPA DC-007's. Its offsets count from `origin`, where its own TIFF header lies."""
    entries, at = [(_PRIMARY_PICTURE, first_length, 0)], first_length
    for data, attributes in appended:
        if attributes is not None:
            entries.append((attributes, len(data), at - origin))
        at += len(data)
    tags = [
        struct.pack(">HHI4s", _VERSION_TAG, _UNDEFINED, 4, b"0100"),
        struct.pack(">HHII", _COUNT_TAG, _LONG, 1, len(entries)),
        struct.pack(">HHII", _ENTRIES_TAG, _UNDEFINED, 16 * len(entries), 14 + 12 * 3),
    ]
    table = b"MM\0*" + struct.pack(">IH", 8, len(tags)) + b"".join(tags) + bytes(4)
    rows = b"".join(struct.pack(">III4x", *entry) for entry in entries)
    return bytes(Segment(APP2, _INDEX_PREFIX + table + rows))
