"""H.264 with no frame held back."""

import statistics
from collections import deque
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from av import CodecContext, VideoFrame
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from unhaze.engine.workers import default_threads
from unhaze.live.feed import TIME_BASE, ticks
from unhaze.live.nal import nal_units
from unhaze.live.normalising import PIXEL_FORMAT, canvas_for
from unhaze.live.sinks.pictures import Reshaper, even_size

if TYPE_CHECKING:
    from av import Packet

KEYFRAME_SECONDS = 1.0

_AUTOMATIC = 0
_USUAL_RATE = 30
_RATE_TOLERANCE = 0.15
_QUALITY = "21"
_DEFAULT_BITS_PER_PIXEL_SECOND = 6
_LOWEST_DEFAULT_BITRATE = 1_000_000
_BUFFER_SECONDS = 0.25
_HIGHEST_BITRATE = 2_000_000_000
_SPS, _PPS, _LEVEL_BYTE = 7, 8, 3
_SMALLEST_STEP = ticks(0.001)


class LiveEncoder:
    """Keeps the size and colour tags of its first frame.

    Every keyframe has parameter sets, and they never change: GStreamer's muxers would fail.

    Args:
        fps: The rate of frames, if it is known beforehand.
        bitrate: Bits per second to aim at. Without it, the quality is constant.
        for_network: Use every core to be quick, and even with no bitrate stay below what a network
            takes without loss. Otherwise half of the cores are left to those who watch.
        threads: In place of either, for a machine that several cameras share.
    """

    def __init__(
        self,
        first: VideoFrame,
        fps: float | None = None,
        bitrate: int | None = None,
        for_network: bool = True,
        threads: int | None = None,
    ) -> None:
        self.size, self._matrix = even_size(first), first.colorspace
        self.rate = Fraction(fps or _USUAL_RATE).limit_denominator(1001)
        self.parameter_sets: tuple[bytes, ...] = ()
        """The SPS and the PPS, once a frame has been encoded."""
        self._tags = canvas_for(first, 2, 2)
        self._bitrate, self._is_capped = bitrate, for_network
        self._real_rate = self.rate
        self._threads = threads or (_AUTOMATIC if for_network else (default_threads() + 1) // 2)
        self._reshaper = Reshaper()
        self._context = self._new_context()
        self._steps: deque[int] = deque(maxlen=15)
        self._last_pts: int | None = None
        self._last_keyframe = 0

    def encode(
        self, frame: VideoFrame, seconds: float, keyframe: bool = False
    ) -> list["Packet[Any]"]:
        pts = ticks(seconds)
        if self._last_pts is not None:
            pts = max(pts, self._last_pts + _SMALLEST_STEP)
            self._steps.append(pts - self._last_pts)
        step = statistics.median_low(self._steps or [ticks(float(1 / self.rate))])
        private = self._reshaper.fit(frame, self.size, self._matrix)
        private.pts, private.time_base = pts, TIME_BASE
        # By time, not by count, as the rate varies; and now, if the next frame could be too late.
        next_pts = pts + max((each for each in self._steps if each <= 2 * step), default=0)
        is_due = self._last_pts is None or next_pts - self._last_keyframe > ticks(KEYFRAME_SECONDS)
        if keyframe or is_due:
            private.pict_type = PictureType.I
            self._last_keyframe = pts
            self._follow_rate(step)
        self._last_pts = pts
        packets = self._context.encode(private)
        for packet in packets:
            packet.duration = step
            if not self.parameter_sets:
                nals = nal_units(bytes(packet))
                self.parameter_sets = tuple(nal for nal in nals if nal[0] & 0x1F in (_SPS, _PPS))
        return packets

    def _follow_rate(self, step: int) -> None:
        """x264 shares out bits by the rate it was told; to read times it would hold a frame.

        That rate is in the SPS, so it stays, and the bit rate is scaled to make up for it.
        """
        measured = Fraction(max(1, round(1 / (step * TIME_BASE))))
        is_limited = self._bitrate or self._is_capped
        if self._steps and is_limited and abs(measured / self._real_rate - 1) > _RATE_TOLERANCE:
            self._real_rate = measured
            self._context = self._new_context()

    def _new_context(self) -> VideoCodecContext:
        context, like = CodecContext.create("libx264", "w"), self._tags
        context.width, context.height = self.size
        context.pix_fmt = PIXEL_FORMAT
        context.time_base, context.framerate = TIME_BASE, self.rate
        context.colorspace, context.color_range = like.colorspace, like.color_range
        context.color_primaries, context.color_trc = like.color_primaries, like.color_trc
        context.thread_type, context.thread_count = "SLICE", self._threads
        scale = float(self.rate / self._real_rate)
        options = _options(self.size, self._bitrate, self._is_capped, scale)
        if self.parameter_sets:
            options["level"] = str(self.parameter_sets[0][_LEVEL_BYTE])
        context.options = {**options}
        return context


def _options(
    size: tuple[int, int], bitrate: int | None, capped: bool, scale: float
) -> dict[str, str]:
    def scaled(rate: int) -> str:
        return str(min(round(rate * scale), _HIGHEST_BITRATE))

    options = {
        "preset": "ultrafast",
        "tune": "zerolatency",
        "forced-idr": "1",
        "x264-params": "keyint=infinite:scenecut=0:repeat-headers=1:deblock=1",
    }
    options |= {"b": scaled(bitrate)} if bitrate else {"crf": _QUALITY}
    if bitrate or capped:
        usual = max(_LOWEST_DEFAULT_BITRATE, size[0] * size[1] * _DEFAULT_BITS_PER_PIXEL_SECOND)
        ceiling = bitrate or usual
        options |= {"maxrate": scaled(ceiling), "bufsize": str(round(ceiling * _BUFFER_SECONDS))}
    return options
