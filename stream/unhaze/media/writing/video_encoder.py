"""Turn restored frames into packets that keep the input's timestamps."""

from collections.abc import Iterator
from contextlib import contextmanager

import av
import numpy as np
from av import VideoFrame
from av.codec.context import Flags, ThreadType
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.camcorder import camcorder_block, with_block
from unhaze.media.filters import Filters
from unhaze.media.memory import check_memory
from unhaze.media.packets import Packet
from unhaze.media.pixels import swscale_matrix
from unhaze.media.protocols import Restored
from unhaze.media.writing.codecs import quieten_av1
from unhaze.media.writing.output_video import OutputVideo

# FFmpeg's codes for the order of fields.
_FIELD_CODES = {None: 1, "tff": 2, "bff": 3}


class EncoderRefuses(UnhazeError):
    pass


@contextmanager
def encoding(name: str) -> Iterator[None]:
    """Turn FFmpeg's failures into one line that names the output."""
    try:
        yield
    except EncoderRefuses as error:
        raise EncoderRefuses(f"{name}: cannot write: {error}") from error
    except (av.FFmpegError, OSError) as error:
        raise UnhazeError(f"{name}: cannot write: {cause_of(error)}") from error


class VideoEncoder:
    def __init__(self, context: VideoCodecContext, video: OutputVideo) -> None:
        """Set up and open `context`, which is a `video.encoder`."""
        quieten_av1()
        context.width, context.height = video.size
        context.pix_fmt = video.encoder_format
        context.time_base, context.framerate = video.time_base, video.rate
        context.sample_aspect_ratio = video.pixel_aspect
        context.colorspace, context.color_range = video.tags.matrix, video.tags.range
        context.color_primaries, context.color_trc = video.tags.primaries, video.tags.transfer
        context.field_order = _FIELD_CODES[video.field_order]
        if video.field_order:
            context.flags |= Flags.interlaced_dct | Flags.interlaced_me
        context.bit_rate = 0
        context.thread_type = ThreadType.AUTO
        context.options = dict(video.options)
        try:
            context.open()
        except av.FFmpegError as error:
            check_memory(*video.size)
            shape = f"{video.size[0]}x{video.size[1]} at {float(video.rate):g} frames/s"
            raise EncoderRefuses(f"the {video.codec} encoder refuses {shape}") from error
        self._context, self._video = context, video
        self._field_marker: Filters | None = None
        self._durations: dict[int | None, int] = {}
        self._camcorder_blocks: dict[int | None, bytes | None] = {}
        self._last_pts: int | None = None

    def encode(self, restored: Restored) -> list[Packet]:
        frame = self._prepared(restored.frame)
        original, tick = restored.original.frame, self._video.time_base
        assert original.pts is not None and original.time_base
        pts = round((original.pts * original.time_base - self._video.origin) / tick)
        if self._last_pts is not None:
            pts = max(pts, self._last_pts + 1)
        if self._video.camcorder_block and self._video.codec == "h264":
            self._camcorder_blocks[pts] = camcorder_block(original)
        frame.pts = self._last_pts = pts
        frame.time_base = tick
        self._durations[pts] = max(1, round(original.duration * original.time_base / tick))
        if self._video.is_thinned:
            self._durations[pts] = max(self._durations[pts], round(1 / self._video.rate / tick))
        frame.duration = self._durations[pts]
        frame.pict_type = PictureType.NONE
        return self._encoded(frame)

    def flush(self) -> list[Packet]:
        return self._encoded(None)

    def _encoded(self, frame: VideoFrame | None) -> list[Packet]:
        try:
            return self._timed(self._context.encode(frame))
        except av.FFmpegError:
            check_memory(*self._video.size)
            raise

    def _timed(self, packets: list[Packet]) -> list[Packet]:
        """Not every encoder passes durations on, and the last one decides where the clip ends."""
        for at, packet in enumerate(packets):
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            if block := self._camcorder_blocks.pop(packet.pts, None):
                packets[at] = with_block(packet, block)
        return packets

    def _prepared(self, frame: VideoFrame) -> VideoFrame:
        if self._video.codec == "gif":
            return _with_palette(frame)
        self._video.tags.tag(frame)
        if order := self._video.field_order:
            # PyAV has no other way to flag a frame as interlaced.
            self._field_marker = self._field_marker or Filters(frame, [f"setfield={order}"])
            (frame,) = self._field_marker.push(frame)
        return frame


def _with_palette(frame: VideoFrame) -> VideoFrame:
    from PIL import Image

    rgb = frame.to_ndarray(format="rgb24", src_colorspace=swscale_matrix(frame.colorspace))
    picture = Image.fromarray(rgb).quantize()
    colours = np.reshape(picture.getpalette() or [], (-1, 3))
    palette = np.full((256, 4), 255, np.uint8)
    palette[: len(colours), 1:] = colours
    return VideoFrame.from_ndarray((np.asarray(picture), palette), "pal8")  # type: ignore[arg-type, unused-ignore]
