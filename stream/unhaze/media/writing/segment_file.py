"""Hold one segment's encoded packets until they are joined.

A real container would round or shift their timestamps, so each is stored bare, after its time,
duration, size and whether it is a keyframe. The first record is the codec's header. These files
never outlive the run that wrote them.
"""

import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
from av.codec.context import Flags
from av.format import Flags as FormatFlags
from av.video.codeccontext import VideoCodecContext

from unhaze.errors import UnhazeError
from unhaze.media.packets import Packet, bit_of
from unhaze.media.protocols import Restored
from unhaze.media.writing.containers import Container
from unhaze.media.writing.output_video import OutputVideo
from unhaze.media.writing.video_encoder import VideoEncoder, encoding

_RECORD = struct.Struct("<qqI?")
_WANTS_HEADER_APART = bit_of(FormatFlags.global_header)


class SegmentSink:
    def __init__(self, path: Path, name: str, container: Container, video: OutputVideo) -> None:
        self.name = name
        context = cast(VideoCodecContext, av.CodecContext.create(video.encoder, "w"))
        if av.ContainerFormat(container.muxer, "w").flags & _WANTS_HEADER_APART:
            context.flags |= Flags.global_header
        with encoding(name):
            self._encoder = VideoEncoder(context, video)
            self._file = path.open("wb")
            header = context.extradata or b""
            self._file.write(_RECORD.pack(0, 0, len(header), False) + header)

    def write(self, restored: Restored) -> None:
        with encoding(self.name):
            self._store(self._encoder.encode(restored))

    def finish(self) -> None:
        with encoding(self.name):
            self._store(self._encoder.flush())
            self._file.close()

    def close(self) -> None:
        self._file.close()

    def _store(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            record = _RECORD.pack(packet.pts, packet.duration, packet.size, packet.is_keyframe)
            self._file.write(record + bytes(packet))


def read_segment(path: Path, codec_header: bytes, time_base: Fraction) -> Iterator[Packet]:
    """The packets, provided that a stream with `codec_header` can hold them."""
    with path.open("rb") as file:
        if file.read(_RECORD.unpack(file.read(_RECORD.size))[2]) != codec_header:
            raise UnhazeError(f"{path}: the workers' encoders differ, so it cannot be joined")
        while record := file.read(_RECORD.size):
            pts, duration, size, is_keyframe = _RECORD.unpack(record)
            packet: Packet = av.Packet(size)
            packet.update(file.read(size))
            packet.pts, packet.duration, packet.is_keyframe = pts, duration, is_keyframe
            packet.time_base = time_base
            yield packet
