"""Put the provenance into each kind of file, without taking the place of a tag of the input's."""

import os
import struct
from dataclasses import replace
from pathlib import Path

from unhaze.media.jpeg import COMMENT, JpegParts, Segment
from unhaze.media.png import PROVENANCE_CHUNK
from unhaze.media.provenance import NULL_PACKET, NULL_PAYLOAD_BYTES, TAG
from unhaze.media.writing.containers import AVCHD, Container

_LONGEST_SERVICE_NAME = 240
_AVCHD_PACKET_BYTES, _AVCHD_PACKETS_PER_UNIT = 192, 32
_GIF_COMMENT, _GIF_END, _GIF_BLOCK_BYTES = b"\x21\xfe", b";", 255


def tags_for(container: Container, provenance: str) -> dict[str, str]:
    """For FFmpeg to write. MP4 and MOV get theirs in `movie_index.py`."""
    if container.muxer == "mpegts":
        return {"service_name": provenance[:_LONGEST_SERVICE_NAME]} if provenance else {}
    name = {"matroska": TAG, "webm": TAG, "avi": "encoded_by"}.get(container.muxer)
    return {name: provenance} if name and provenance else {}


def append_to_video(path: Path, container: Container, provenance: str) -> None:
    """For the finished files whose muxers have no tag that is long enough."""
    if not provenance or container.muxer not in ("mpegts", "gif"):
        return
    text = provenance.encode()
    with path.open("r+b") as file:
        if container.muxer == "gif":
            blocks = [bytes([len(piece)]) + piece for piece in _pieces(text, _GIF_BLOCK_BYTES)]
            file.seek(-len(_GIF_END), os.SEEK_END)
            file.write(_GIF_COMMENT + b"".join(blocks) + b"\0" + _GIF_END)
            return
        payloads, arrival_time = _pieces(text, NULL_PAYLOAD_BYTES), b""
        if container is AVCHD:
            payloads += [b""] * (-len(payloads) % _AVCHD_PACKETS_PER_UNIT)
            file.seek(-_AVCHD_PACKET_BYTES, os.SEEK_END)
            arrival_time = file.read(4)
        file.seek(0, os.SEEK_END)
        for payload in payloads:
            file.write(arrival_time + NULL_PACKET + payload.ljust(NULL_PAYLOAD_BYTES, b"\xff"))


def jpeg_parts_with(parts: JpegParts, provenance: str) -> JpegParts:
    """As a comment ahead of the input's own, since readers that show one show the last."""
    segments = list(parts.segments)
    if provenance:
        at = next((at for at, each in enumerate(segments) if each.marker == COMMENT), len(segments))
        segments.insert(at, Segment(COMMENT, provenance.encode()))
    return replace(parts, segments=segments)


def text_chunk(provenance: str) -> bytes:
    return PROVENANCE_CHUNK + provenance.encode()


def webp_with(webp: bytes, width: int, height: int, provenance: str) -> bytes:
    """As RIFF's own comment, which only the extended form of WebP may have."""
    chunks = webp[12:]
    if not chunks.startswith(b"VP8X"):
        sides = b"".join((side - 1).to_bytes(3, "little") for side in (width, height))
        chunks = _riff_chunk(b"VP8X", bytes(4) + sides) + chunks
    comment = _riff_chunk(b"LIST", b"INFO" + _riff_chunk(b"ICMT", provenance.encode() + b"\0"))
    return _riff_chunk(b"RIFF", b"WEBP" + chunks + comment)


def bmp_with(bmp: bytes, provenance: str) -> bytes:
    """After the pixels, since the format has no tags."""
    text = provenance.encode()
    return bmp[:2] + struct.pack("<I", len(bmp) + len(text)) + bmp[6:] + text


def _riff_chunk(kind: bytes, body: bytes) -> bytes:
    return kind + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def _pieces(text: bytes, size: int) -> list[bytes]:
    return [text[at : at + size] for at in range(0, len(text), size)]
