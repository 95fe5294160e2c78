"""Which frames of a clip become stills."""

import math
import time
from collections.abc import Container, Iterator
from contextlib import closing
from fractions import Fraction
from itertools import count, groupby
from threading import Event

import av
import numpy as np
from av import VideoFrame
from av.video.reformatter import Interpolation, VideoReformatter

from unhaze.errors import UnhazeError, cause_of
from unhaze.files.job import Sampling
from unhaze.files.trimming import SLACK, Trim, nothing_kept
from unhaze.media.clip import time_of
from unhaze.media.filters import Filters
from unhaze.media.protocols import Captured
from unhaze.media.reading.video_file import VideoFile

# A seek goes back to a keyframe, and few clips have those further apart.
_LEAST_SEEK_SECONDS = 10
# Shrinking takes out most noise, which would count as detail, and leaves the blur of a movement.
_JUDGED_SIDE = 960


def interval_of(seconds: Fraction, trim: Trim, sampling: Sampling) -> int:
    """The number of the interval that holds a time. It is negative before the start."""
    return math.floor((seconds + SLACK - trim.start) / sampling.every)


class ChosenFrames:
    """The first or the sharpest frame of each interval, timed from the clip's first frame."""

    def __init__(
        self, clip: VideoFile, trim: Trim, sampling: Sampling | None, done: Container[int] = ()
    ) -> None:
        """Without `sampling` only the first frame is given. Intervals that are `done` give none."""
        self.name = str(clip.path)
        self.warnings: list[str] = []
        self._clip, self._trim, self._sampling, self._done = clip, trim, sampling, done
        self._zero, self._reached = time_of(clip.first), Fraction(0)
        self._wanted_from = trim.start
        self._scaler = VideoReformatter()

    def frames(self, stop: Event) -> Iterator[Captured]:
        with closing(self._clip):
            try:
                for frame in self._chosen(stop):
                    seconds = float(self._seconds(frame))
                    yield Captured(_progressive(frame), seconds, time.perf_counter())
            except av.FFmpegError as error:
                raise UnhazeError(f"{self.name}: cannot convert: {cause_of(error)}") from error
            self.warnings += self._clip.warnings()

    def _chosen(self, stop: Event) -> Iterator[VideoFrame]:
        trim, sampling = self._trim, self._sampling
        is_empty = not self._done
        self._want_from_interval(0)
        for number, frames in groupby(self._wanted(stop), self._interval):
            if number in self._done:
                self._want_from_interval(number)
                continue
            is_empty = False
            if sampling and sampling.sharpest:
                yield max(frames, key=self._sharpness)
                continue
            yield next(frames)
            if sampling is None:
                return
            self._want_from_interval(number + 1)
        if is_empty and not stop.is_set():
            raise nothing_kept(self._clip.path, trim, float(self._reached))

    def _wanted(self, stop: Event) -> Iterator[VideoFrame]:
        """The frames from `_wanted_from` on, which may be moved later at any time."""
        clip, end = self._clip, self._trim.end or math.inf
        frames, sought = iter(clip), Fraction(0)
        while not stop.is_set() and self._wanted_from < end:
            is_far = self._wanted_from - max(self._reached, sought) > _LEAST_SEEK_SECONDS
            if is_far and clip.seeks_quickly:
                self.warnings += clip.warnings()
                sought = self._wanted_from
                clip.seek(sought - SLACK)
                frames = iter(clip)
            frame = next(frames, None)
            if frame is None:
                return
            seconds = self._seconds(frame)
            self._reached = seconds + frame.duration * clip.time_base
            if seconds + SLACK >= end:
                return
            if seconds + SLACK >= self._wanted_from:
                yield frame

    def _want_from_interval(self, first: int) -> None:
        if self._sampling:
            number = next(each for each in count(first) if each not in self._done)
            self._wanted_from = self._trim.start + number * self._sampling.every

    def _seconds(self, frame: VideoFrame) -> Fraction:
        """To the millisecond, as in a still's name, so that the name tells its interval."""
        return round(time_of(frame) - self._zero, 3)

    def _interval(self, frame: VideoFrame) -> int:
        sampling = self._sampling
        return interval_of(self._seconds(frame), self._trim, sampling) if sampling else 0

    def _sharpness(self, frame: VideoFrame) -> float:
        """The variance of the Laplacian."""
        scale = min(1, _JUDGED_SIDE / max(frame.width, frame.height))
        width, height = (max(3, round(side * scale)) for side in (frame.width, frame.height))
        small = self._scaler.reformat(
            frame, width, height, "gray16le", interpolation=Interpolation.AREA
        )
        grey = small.to_ndarray().astype(np.float32)
        around = grey[:-2, 1:-1] + grey[2:, 1:-1] + grey[1:-1, :-2] + grey[1:-1, 2:]
        return float((around - 4 * grey[1:-1, 1:-1]).var())


def _progressive(frame: VideoFrame) -> VideoFrame:
    if not frame.interlaced_frame:
        return frame
    filters = Filters(frame, ["bwdif=mode=send_frame"])
    return next(iter([*filters.push(frame), *filters.push(None)]))
