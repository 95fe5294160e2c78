"""The nested boxes of which MP4, MOV, HEIC and AVIF files are made."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple


class Box(NamedTuple):
    kind: bytes
    body: bytes

    def __bytes__(self) -> bytes:
        return struct.pack(">I4s", 8 + len(self.body), self.kind) + self.body


class Span(NamedTuple):
    """Where a box lies in its file."""

    kind: bytes
    start: int
    body_start: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.body_start

    def read(self, file: BinaryIO) -> Box:
        file.seek(self.body_start)
        return Box(self.kind, file.read(self.size))


def spans(file: BinaryIO) -> Iterator[Span]:
    """The outermost boxes, up to the first that is not whole."""
    start, length = 0, file.seek(0, io.SEEK_END)
    while start + 8 <= length:
        file.seek(start)
        size, kind = struct.unpack(">I4s", file.read(8))
        body_start = start + (16 if size == 1 else 8)
        end = start + (int.from_bytes(file.read(8)) if size == 1 else size or length - start)
        if not body_start <= end <= length:
            return
        yield Span(kind, start, body_start, end)
        start = end


def boxes_in(body: bytes) -> list[Box]:
    file = io.BytesIO(body)
    return [span.read(file) for span in spans(file)]


def body_at(body: bytes, *path: bytes) -> bytes:
    """That of the first box down this path of kinds; empty if there is none."""
    for kind in path:
        body = next((box.body for box in boxes_in(body) if box.kind == kind), b"")
    return body


def joined(boxes: list[Box]) -> bytes:
    return b"".join(map(bytes, boxes))
