"""The chunks of a PNG that Pillow reads past, and would not write again."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from unhaze.media.provenance import TAG

XMP_CHUNK = b"iTXtXML:com.adobe.xmp\0"
PROVENANCE_CHUNK = f"tEXt{TAG}\0".encode()

_PNG_SIGNATURE_LENGTH = 8
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_PNG_COLOUR_AND_TEXT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", *_TEXT)


def png_chunk(type_and_data: bytes) -> bytes:
    length, checksum = len(type_and_data) - 4, zlib.crc32(type_and_data)
    return struct.pack(">I", length) + type_and_data + struct.pack(">I", checksum)


def png_chunks(path: Path) -> list[bytes]:
    rewritten = (XMP_CHUNK, PROVENANCE_CHUNK)
    return [chunk for chunk in _intact_chunks(path) if not chunk.startswith(rewritten, 4)]


def is_text(chunk: bytes) -> bool:
    return chunk.startswith(_TEXT, 4)


def _intact_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(_PNG_SIGNATURE_LENGTH)
        while len(header := file.read(8)) == 8 and header[4:] != b"IEND":
            rest = int.from_bytes(header[:4]) + 4
            if header[4:] not in _PNG_COLOUR_AND_TEXT:
                file.seek(rest, 1)
            elif (chunk := header + file.read(rest)) == png_chunk(chunk[4:-4]):
                yield chunk
