"""The blocks of a PNG or a JPEG that Pillow reads past, and would not write again."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

XMP_CHUNK = b"iTXtXML:com.adobe.xmp\0"

_PNG_SIGNATURE_LENGTH = 8
_PNG_COLOUR_AND_TEXT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt")
# IPTC's captions and credits, and the comment.
_JPEG_MARKERS = {"APP13": b"\xff\xed", "COM": b"\xff\xfe"}


def png_chunk(type_and_data: bytes) -> bytes:
    length, checksum = len(type_and_data) - 4, zlib.crc32(type_and_data)
    return struct.pack(">I", length) + type_and_data + struct.pack(">I", checksum)


def png_blocks(path: Path) -> bytes:
    return b"".join(chunk for chunk in _intact_chunks(path) if not chunk.startswith(XMP_CHUNK, 4))


def jpeg_blocks(segments: Iterable[tuple[str, bytes]]) -> bytes:
    """From Pillow's list of a file's segments."""
    return b"".join(
        _JPEG_MARKERS[name] + struct.pack(">H", len(data) + 2) + data
        for name, data in segments
        if name in _JPEG_MARKERS
    )


def _intact_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(_PNG_SIGNATURE_LENGTH)
        while len(header := file.read(8)) == 8 and header[4:] != b"IEND":
            rest = int.from_bytes(header[:4]) + 4
            if header[4:] not in _PNG_COLOUR_AND_TEXT:
                file.seek(rest, 1)
            elif (chunk := header + file.read(rest)) == png_chunk(chunk[4:-4]):
                yield chunk
