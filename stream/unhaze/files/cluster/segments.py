"""Cut a long clip at keyframes into segments that can be restored apart."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from unhaze.media.packets import has_display_times
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.reading.rates import exact
from unhaze.media.span import Span

LONGEST_SECONDS = 60
# Any shorter, and warming up would take much of the time.
_SHORTEST_SECONDS = 15


@dataclass(frozen=True)
class Segment:
    """Timestamps are in the stream's own units. None is the clip's own start or end."""

    warm_from: int | None
    """The keyframe where decoding begins, so that the memory is full by `start`."""
    start: int | None
    end: int | None
    share: float
    """Of the whole clip."""

    def within(self, kept: Span, tick: Fraction) -> Span:
        return Span(
            kept.start if self.start is None else self.start * tick,
            kept.end if self.end is None else self.end * tick,
        )


@dataclass(frozen=True)
class Keyframes:
    times: list[int]
    end: int
    tick: Fraction

    def within(self, kept: Span) -> "Keyframes":
        """The first is only where the part that is kept begins, and is never sought."""
        first = self.times[0] if kept.start is None else int(kept.start / self.tick)
        end = self.end if kept.end is None else int(kept.end / self.tick)
        return Keyframes([first, *(at for at in self.times if first < at < end)], end, self.tick)


def find_keyframes(path: Path) -> Keyframes | None:
    """None if the clip is short, or its timestamps cannot be trusted to name each frame once."""
    with open_media(path) as container:
        video = main_video(container, path)
        if not video.time_base or (container.duration or math.inf) <= LONGEST_SECONDS * 1e6:
            return None
        if not (has_display_times(container) or video.codec_context.codec.intra_only):
            return None
        longest_step = LONGEST_SECONDS / video.time_base
        times: list[int] = []
        previous: int | None = None
        end = 0
        for packet in container.demux(video):
            if not packet.size:
                continue
            if packet.pts is None or packet.is_corrupt:
                return None
            if packet.dts is not None:
                if previous is not None and not 0 < packet.dts - previous < longest_step:
                    return None
                previous = packet.dts
            if packet.is_keyframe and not packet.is_discard:
                times.append(packet.pts)
            end = max(end, packet.pts)
        is_rising = all(one < next_one for one, next_one in pairwise(times))
        return Keyframes(times, end, exact(video.time_base)) if times and is_rising else None


def cut(keyframes: Keyframes, workers: int, warm_up_seconds: float) -> list[Segment]:
    """Into a number of equal parts that keeps all workers busy to the end, as keyframes allow."""
    times, first = keyframes.times, keyframes.times[0]
    length = max(1, keyframes.end - first)
    seconds = float(length * keyframes.tick)
    rounds = math.ceil(seconds / LONGEST_SECONDS / workers)
    count = min(rounds * workers, int(seconds / max(_SHORTEST_SECONDS, 2 * warm_up_seconds)))

    def nearest_keyframe(time: float) -> int:
        after = bisect_right(times, time)
        return min(times[max(0, after - 1) : after + 1], key=lambda key: abs(key - time))

    def warm_from(start: int | None) -> int | None:
        if start is None:
            return None
        # At least one keyframe earlier: deinterlacing needs the frame before.
        index = bisect_right(times, start - warm_up_seconds / keyframes.tick - 1) - 1
        return times[index] if index > 0 else None

    cuts = {nearest_keyframe(first + length * part / count) for part in range(1, count)}
    edges = [None, *sorted(cuts - {first}), None]
    return [
        Segment(warm_from(start), start, end, ((end or keyframes.end) - (start or first)) / length)
        for start, end in pairwise(edges)
    ]
