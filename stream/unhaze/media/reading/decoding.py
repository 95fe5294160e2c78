"""Decode on several threads without losing what one thread would have recovered."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import cast

import av
from av import VideoFrame
from av.codec.hwaccel import HWAccel
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from unhaze.media.memory import check_memory
from unhaze.media.packets import Packet
from unhaze.media.pipes import STANDARD_INPUT
from unhaze.media.reading.opening import PIXEL_LIMIT, open_media, open_on_hardware

# More packets than a decoder's threads and its reordering can hold back.
_IN_FLIGHT = 40
_LONGEST_TAIL = 1000
_STATED_BY_THE_CONTAINER = (
    "extradata", "width", "height", "colorspace", "color_range", "color_primaries", "color_trc"
)  # fmt: skip


def decode(
    path: Path, stream: VideoStream, packets: Iterable[Packet], on_damage: Callable[[], None]
) -> Iterator[VideoFrame]:
    """Yield every frame that can be decoded, carrying on past those that cannot.

    A threaded decoder reports a bad packet late. If that is while it is being flushed, PyAV
    drops the frames still inside, so the last packets are kept and decoded again on one thread.
    """
    decoder, tail = _threaded(stream), _Tail()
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
        with second_decoder(path, stream) as again:
            # A failure that was reported in its place must not be reported again at the end.
            frames = _run(again, tail.packets, (lambda: None) if failures else on_damage)
            yield from _following(list(stamps), frames) if stamps else frames


def first_frame(stream: VideoStream, packets: Iterable[Packet]) -> VideoFrame | None:
    """None if there is damage before it. The decoder is left ready to start again."""
    decoder, damage = _threaded(stream), []
    try:
        frame = next(_run(decoder, packets, lambda: damage.append(True)), None)
    finally:
        decoder.flush_buffers()
    return None if damage else frame


@contextmanager
def second_decoder(
    path: Path, stream: VideoStream, hwaccel: HWAccel | None = None
) -> Iterator[VideoCodecContext]:
    first = stream.codec_context
    # The decoder that FFmpeg chooses for AV1 cannot use hardware.
    name = first.codec.canonical_name if hwaccel else first.name
    with ExitStack() as stack:
        if path is STANDARD_INPUT or name != first.name:
            second = cast(VideoCodecContext, av.CodecContext.create(name, "r", hwaccel))
            for setting in _STATED_BY_THE_CONTAINER:
                setattr(second, setting, getattr(first, setting))
        else:
            opened = open_on_hardware(path, hwaccel) if hwaccel else open_media(path)
            container = stack.enter_context(opened)
            second = cast(VideoStream, container.streams[stream.index]).codec_context
        second.options = dict(PIXEL_LIMIT)
        yield second


def _threaded(stream: VideoStream) -> VideoCodecContext:
    decoder = stream.codec_context
    if not decoder.is_open:
        decoder.thread_type = av.codec.context.ThreadType.AUTO
        decoder.options = dict(PIXEL_LIMIT)
    return decoder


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
