"""A clip or a photo to move about in. Its frames are those that an export would restore."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path

from av import VideoFrame

from unhaze.errors import UnhazeError
from unhaze.media.clip import time_of
from unhaze.media.colour_space import as_srgb
from unhaze.media.kinds import is_still
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.reading.still import read_still
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.side_data import Orientation
from unhaze.media.span import WHOLE
from unhaze.media.writing.codecs import Encoding
from unhaze.media.writing.conformed import Conformed
from unhaze.media.writing.containers import MP4
from unhaze.media.writing.output_video import plan_video
from unhaze.web.studio.display import Geometry

SLACK_SECONDS = 1e-4
# Up to this far ahead, decoding on is likely to be quicker than going back to a keyframe.
_NEAR_SECONDS = 1.0
_FORMATS = {(3, 1): "rgb24", (3, 2): "rgb48le", (2, 1): "gray", (2, 2): "gray16le"}


class Footage:
    """Stands on one frame. Times are seconds after the first."""

    geometry: Geometry
    time = 0.0
    ends_at = 0.0
    """When the present frame gives way to the next."""
    is_last = True
    clock_time: float | None = None
    """The present frame's time by the file's own clock, which is what the engine goes by."""

    @property
    def length(self) -> float | None:
        """None for a photo."""
        return None

    def frame(self) -> VideoFrame:
        raise NotImplementedError

    def step(self) -> None:
        """Go to the next frame."""

    def seek(self, seconds: float) -> None:
        """Go to a frame at or before that time, from which stepping reaches it."""

    def close(self) -> None:
        pass

    def facts(self) -> dict[str, object]:
        """What a page is told of the present frame."""
        return {
            "time": self.time,
            "ends_at": self.ends_at,
            "is_last": self.is_last,
            "length": self.length,
            "size": self.geometry.size,
        }

    def is_before(self, seconds: float) -> bool:
        return not self.is_last and self.ends_at <= seconds + SLACK_SECONDS

    def is_near(self, seconds: float) -> bool:
        return self.time - SLACK_SECONDS <= seconds <= self.ends_at + _NEAR_SECONDS

    def go_to(self, seconds: float, is_wanted: Callable[[], bool] = lambda: True) -> None:
        """Go to the frame that is on screen at that time."""
        if not self.is_near(seconds):
            self.seek(seconds)
        self.step_to(seconds, is_wanted)

    def step_to(self, seconds: float, is_wanted: Callable[[], bool]) -> None:
        while self.is_before(seconds) and is_wanted():
            self.step()


class _Photo(Footage):
    def __init__(self, path: Path, least_side: int | None) -> None:
        still = as_srgb(read_still(path, least_side))
        pixels = still.upright(still.pixels)
        layout = _FORMATS[pixels.ndim, pixels.itemsize]
        self._frame = VideoFrame.from_ndarray(pixels, format=layout)
        self._frame.pts, self._frame.time_base = 0, Fraction(1)
        profile = still.profile if pixels.ndim == 3 else None
        self.geometry = Geometry((self._frame.width, self._frame.height), profile=profile)

    def frame(self) -> VideoFrame:
        return self._frame


class _Clip(Footage):
    _frames: Iterator[VideoFrame]
    _present: VideoFrame
    _next: VideoFrame | None
    _ready: VideoFrame | None
    """The present frame, once it has been converted."""

    def __init__(self, file: VideoFile) -> None:
        self._file = file
        try:
            video = plan_video(file, MP4, Encoding(), WHOLE)
            self._conformed = Conformed(file, video, WHOLE)
            turn = Orientation(video.display_matrix) if video.display_matrix else None
            self.geometry = Geometry(video.size, video.pixel_aspect, turn)
            self._origin = float(time_of(file.first))
            self._begin()
        except BaseException:
            file.close()
            raise

    @cached_property
    def length(self) -> float:
        if self._file.duration:
            return self._file.duration
        with open_media(self._file.path) as container:
            packets = container.demux(main_video(container, self._file.path))
            return float(sum(packet.size > 0 for packet in packets) / self._file.rate)

    def frame(self) -> VideoFrame:
        self._ready = self._ready or self._conformed.conform(self._present)
        return self._ready

    def step(self) -> None:
        if self._next is None:
            return
        self._present, self._next = self._next, next(self._frames, None)
        self._ready = None
        self.clock_time = float(time_of(self._present))
        self.time, self.is_last = self.clock_time - self._origin, self._next is None
        lasts = float(self._present.duration * self._file.time_base)
        self.ends_at = (
            float(time_of(self._next)) - self._origin if self._next else self.time + lasts
        )

    def seek(self, seconds: float) -> None:
        self._file.seek(seconds)
        self._begin()

    def close(self) -> None:
        self._file.close()
        self._frames = iter(())

    def _begin(self) -> None:
        self._frames = iter(self._file)
        self._next = next(self._frames, None)
        if self._next is None:
            raise UnhazeError(f"{self._file.path}: no frame can be decoded there")
        self.step()


def open_footage(path: Path) -> Footage:
    return _Photo(path, None) if is_still(path) else _Clip(VideoFile(path))


def open_first_frame(path: Path, least_side: int) -> Footage:
    """Several times as quickly, but only the first frame, and at any size down to `least_side`."""
    if is_still(path):
        return _Photo(path, least_side)
    with suppress(UnhazeError):
        file = VideoFile(path, lambda stream, packets: islice(packets, 1), is_hurried=True)
        # One packet may be only one field.
        if file.duration and not file.first.interlaced_frame:
            return _Clip(file)
        file.close()
    return open_footage(path)
