"""Decode on several threads without losing what one thread would have recovered."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import cast

import av
from av import VideoFrame
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from unhaze.media.memory import check_memory
from unhaze.media.packets import Packet
from unhaze.media.pipes import STANDARD_INPUT
from unhaze.media.reading.limits import MAX_VIDEO_PIXELS
from unhaze.media.reading.opening import open_media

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
    tail = _Tail()
    stamps: deque[int | None] = deque(maxlen=_IN_FLIGHT)
    decoded = failures = 0

    def on_failure() -> None:
        nonlocal failures
        failures += 1
        on_damage()

    # Uncompressed frames are decoded one by one, and are too large to keep.
    is_raw = decoder.name == "rawvideo"
    for frame in _run(decoder, packets if is_raw else tail.remembering(packets), on_failure):
        stamps.append(frame.best_effort_timestamp)
        decoded += 1
        yield frame
    if decoded < tail.frames_expected:
        with _second_decoder(path, stream) as again:
            # A failure that was reported in its place must not be reported again at the end.
            frames = _run(again, tail.packets, (lambda: None) if failures else on_damage)
            yield from _following(list(stamps), frames) if stamps else frames


@contextmanager
def _second_decoder(path: Path, stream: VideoStream) -> Iterator[VideoCodecContext]:
    if path is STANDARD_INPUT:
        first = stream.codec_context
        second = cast(VideoCodecContext, av.CodecContext.create(first.name, "r"))
        second.extradata, second.width, second.height = first.extradata, first.width, first.height
        yield second
    else:
        with open_media(path) as container:
            yield cast(VideoStream, container.streams[stream.index]).codec_context


def _following(stamps: list[int | None], frames: Iterator[VideoFrame]) -> Iterator[VideoFrame]:
    """Those of `frames` that come after the ones with `stamps`; none, if that cannot be told."""
    known = [index for index, stamp in enumerate(stamps) if stamp is not None]
    if not known:
        return iter(())
    from_known = dropwhile(lambda frame: frame.best_effort_timestamp != stamps[known[-1]], frames)
    return islice(from_known, len(stamps) - known[-1], None)


def _run(
    decoder: VideoCodecContext, packets: Iterable[Packet], on_damage: Callable[[], None]
) -> Iterator[VideoFrame]:
    decoder.options = {"max_pixels": str(MAX_VIDEO_PIXELS)}
    for packet in chain(packets, [None]):
        try:
            yield from decoder.decode(packet)
        except av.FFmpegError:
            check_memory(decoder.width, decoder.height)
            on_damage()


class _Tail:
    """The packets since the newest keyframe that is no longer in flight."""

    def __init__(self) -> None:
        self.packets: list[Packet] = []
        self.frames_expected = 0

    def remembering(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        kept = self.packets
        for packet in packets:
            self.frames_expected += not packet.is_discard
            kept.append(packet)
            if len(kept) > _IN_FLIGHT and (
                kept[-_IN_FLIGHT].is_keyframe or len(kept) > _LONGEST_TAIL
            ):
                del kept[:-_IN_FLIGHT]
            yield packet
