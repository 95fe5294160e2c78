"""H.264 with no frame held back."""

from fractions import Fraction
from typing import TYPE_CHECKING

from av import CodecContext, VideoFrame
from av.video.frame import PictureType

from unhaze.sinks.live.pictures import Converter, even_size
from unhaze.sources.live.decoding import PIXEL_FORMAT
from unhaze.sources.live.feed import TIME_BASE, ticks

if TYPE_CHECKING:
    from av import Packet, VideoStream

KEYFRAME_SECONDS = 1.0

_QUALITY = "21"
_DEFAULT_BITS_PER_PIXEL_SECOND = 6
_LOWEST_DEFAULT_BITRATE = 1_000_000
_BUFFER_SECONDS = 0.25
_SMALLEST_STEP = ticks(0.001)


class LiveEncoder:
    """Keeps the size of its first frame. Every keyframe carries its parameter sets.

    Args:
        bitrate: Bits per second to aim at. Without it, the quality is constant.
        capped: With no bitrate, still stay below what a network takes without loss.
    """

    def __init__(self, first: VideoFrame, bitrate: int | None = None, capped: bool = True) -> None:
        self.size = even_size(first)
        self._converter = Converter()
        self._last_pts: int | None = None
        self._last_keyframe = 0
        context = self._context = CodecContext.create("libx264", "w")
        context.width, context.height = self.size
        context.pix_fmt = PIXEL_FORMAT
        context.time_base = TIME_BASE
        context.framerate = Fraction(30)
        context.colorspace, context.color_range = first.colorspace, first.color_range
        context.color_primaries, context.color_trc = first.color_primaries, first.color_trc
        context.thread_type = "SLICE"
        context.options = _options(self.size, bitrate, capped)

    def encode(self, frame: VideoFrame, seconds: float) -> list["Packet[VideoStream]"]:
        pts = ticks(seconds)
        step = 0
        if self._last_pts is not None:
            pts = max(pts, self._last_pts + _SMALLEST_STEP)
            step = pts - self._last_pts
        private = self._converter.fit(frame, self.size)
        private.pts, private.time_base = pts, TIME_BASE
        # By time, not by count, as the rate varies; and now, if the next frame would be too late.
        if not step or pts + step - self._last_keyframe > ticks(KEYFRAME_SECONDS):
            private.pict_type = PictureType.I
            self._last_keyframe = pts
        self._last_pts = pts
        packets = self._context.encode(private)
        for packet in packets:
            packet.duration = min(step, ticks(0.1)) or ticks(1 / 30)
        return packets


def _options(size: tuple[int, int], bitrate: int | None, capped: bool) -> dict[str, str]:
    options = {
        "preset": "ultrafast",
        "tune": "zerolatency",
        "forced-idr": "1",
        "x264-params": "keyint=infinite:scenecut=0:repeat-headers=1:deblock=1",
    }
    options |= {"b": str(bitrate)} if bitrate else {"crf": _QUALITY}
    if bitrate or capped:
        usual = max(_LOWEST_DEFAULT_BITRATE, size[0] * size[1] * _DEFAULT_BITS_PER_PIXEL_SECOND)
        ceiling = bitrate or usual
        options |= {"maxrate": str(ceiling), "bufsize": str(round(ceiling * _BUFFER_SECONDS))}
    return options
