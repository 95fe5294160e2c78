"""Give decoded frames times that always rise, whatever their file says."""

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain, pairwise

from av import VideoFrame
from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.media.packets import has_display_times
from unhaze.media.reading.demuxing import LEAST_DAMAGE_SECONDS

# One step back among so many frames is damage. With more, the times were stored in the wrong order.
_RECENT_FRAMES = 32


class FrameTimes:
    def __init__(
        self,
        container: InputContainer,
        stream: VideoStream,
        rate: Fraction,
        time_base: Fraction,
        is_counted: bool,
    ) -> None:
        """If it `is_counted`, a frame's time comes from its number alone."""
        self._is_counted, self._has_display_times = is_counted, has_display_times(container)
        self._decoder, self._time_base = stream.codec_context, time_base
        self._usual_step = max(1, round(1 / (rate * time_base)))
        is_exact = container.format.name.startswith("mov") and stream.duration
        self._end = (stream.start_time or 0) + (stream.duration or 0) if is_exact else 0

    def stamped(
        self, frames: Iterator[VideoFrame], on_damage: Callable[[], None]
    ) -> Iterator[VideoFrame]:
        step = self._usual_step
        previous: int | None = None
        steps_back: deque[bool] = deque(maxlen=_RECENT_FRAMES)
        durations: deque[int] = deque(maxlen=_RECENT_FRAMES)
        for frame, following in pairwise(chain(frames, [None])):
            assert frame is not None
            steps_back.append(following is not None and (following.pts or 0) <= (frame.pts or 0))
            is_orderly = sum(steps_back) <= 1
            pts = self._stated(frame, is_orderly)
            after = self._stated(following, is_orderly) if following else None
            if previous is not None:
                if pts is not None and after is not None and _is_stray(previous, pts, after, step):
                    stray, pts = pts, (previous + after) // 2
                    if abs(stray - pts) * self._time_base > LEAST_DAMAGE_SECONDS:
                        on_damage()
                if pts is None or pts <= previous:
                    pts = previous + (1 if pts == previous else step)
            frame.pts = previous = pts or 0
            frame.time_base = self._time_base
            durations.append(frame.duration)
            # MP4's durations are in the order of decoding, so the last frame may have another's.
            if following is None and 0 < self._end - previous <= max(durations):
                frame.duration = self._end - previous
            frame.duration = step = self._duration(frame, after)
            yield frame

    def _duration(self, frame: VideoFrame, after: int | None) -> int:
        """Some recorders give the last frame, or every frame, one tick of their clock."""
        if self._is_counted or not frame.duration:
            return self._usual_step
        if 2 * frame.duration >= self._usual_step:
            return frame.duration
        room = self._usual_step if after is None else after - (frame.pts or 0)
        return max(frame.duration, min(room, self._usual_step))

    def _stated(self, frame: VideoFrame, is_orderly: bool) -> int | None:
        guess = frame.best_effort_timestamp
        if self._is_counted or guess is None:
            return None
        if frame.pts is None or not self._has_display_times:
            # All that is known is when the frame left the decoder.
            return guess - self._usual_step * self._decoder.reorder_depth
        return frame.pts if is_orderly else guess


def _is_stray(before: int, stamp: int, after: int, step: int) -> bool:
    """Out of order, and more so than the next. Kept, it would push every later frame along."""
    if after <= before or before <= stamp <= after:
        return False
    return abs(stamp - before - step) > abs(after - before - 2 * step)
