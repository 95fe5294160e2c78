"""Decode on several threads without losing what one thread would have recovered."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import av
from av import VideoFrame
from av.video.stream import VideoStream

from unhaze.media.limits import MAX_VIDEO_PIXELS
from unhaze.media.opening import open_media
from unhaze.media.packets import Packet

# More packets than a decoder's threads and its reordering can hold back.
_IN_FLIGHT = 40
_LONGEST_TAIL = 1000


def decode(
    path: Path, stream: VideoStream, packets: Iterable[Packet], on_damage: Callable[[], None]
) -> Iterator[VideoFrame]:
    """Yield every frame that can be decoded, carrying on past those that cannot.

    A threaded decoder reports a bad packet late. If that is while it is being flushed, PyAV
    drops the frames still inside, so the last packets are kept and decoded again on one thread.
    """
    decoder = stream.codec_context
    if not decoder.is_open:
        decoder.thread_type = av.codec.context.ThreadType.AUTO
    tail: list[Packet] = []
    last: int | None = None
    for frame in _run(stream, _remembering(packets, tail), on_damage):
        last = frame.pts
        yield frame

    def is_new(pts: int | None) -> bool:
        return pts is not None and (last is None or pts > last)

    if any(is_new(packet.pts) and not packet.is_discard for packet in tail):
        with open_media(path) as container:
            again = container.streams[stream.index]
            assert isinstance(again, VideoStream)
            yield from (frame for frame in _run(again, tail, on_damage) if is_new(frame.pts))


def _run(
    stream: VideoStream, packets: Iterable[Packet], on_damage: Callable[[], None]
) -> Iterator[VideoFrame]:
    decoder = stream.codec_context
    decoder.options = {"max_pixels": str(MAX_VIDEO_PIXELS)}
    for packet in chain(packets, [None]):
        try:
            yield from decoder.decode(packet)
        except av.FFmpegError:
            on_damage()


def _remembering(packets: Iterable[Packet], tail: list[Packet]) -> Iterator[Packet]:
    """Keep in `tail` the packets since the newest keyframe that is no longer in flight."""
    for packet in packets:
        tail.append(packet)
        if len(tail) > _IN_FLIGHT and (tail[-_IN_FLIGHT].is_keyframe or len(tail) > _LONGEST_TAIL):
            del tail[:-_IN_FLIGHT]
        yield packet
