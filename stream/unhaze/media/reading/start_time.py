"""Where a recording's clock stood when it began, and what date that may stand for."""

from datetime import UTC, datetime
from fractions import Fraction

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.media.packets import has_running_clock
from unhaze.media.reading.opening import is_cover_art
from unhaze.media.reading.rates import exact

# A shorter wait for the first track may be meant, or be a codec's delay.
_LONGEST_LEAD_IN_SECONDS = 3
# No recorder has been running for thirty years, so a clock between these counts from 1970.
_YEAR_2000, _YEAR_2100 = 946_684_800, 4_102_444_800
_STATE_THEIR_END = ("matroska", "asf")


def clock_origin(container: InputContainer, video: VideoStream) -> Fraction:
    """The seconds to take off every timestamp, so that the output does not begin with a wait."""
    is_running = has_running_clock(container)
    tracks = [video, *container.streams.audio, *(() if is_running else container.streams.subtitles)]
    starts = [
        track.start_time * exact(track.time_base)
        for track in tracks
        if track.start_time is not None and track.time_base and not is_cover_art(track)
    ]
    start = min(starts, default=Fraction(0))
    return start if is_running or start > _LONGEST_LEAD_IN_SECONDS else Fraction(0)


def date_of(origin: Fraction) -> datetime | None:
    """Dahua's recorders stamp frames with their clock. It has no zone, and is taken for UTC."""
    return datetime.fromtimestamp(int(origin), UTC) if _YEAR_2000 <= origin < _YEAR_2100 else None


def duration_of(container: InputContainer, video: VideoStream, origin: Fraction) -> float | None:
    """Seconds, or None where the file does not say."""
    if video.duration and video.time_base:
        stated = float(video.duration * video.time_base)
    else:
        stated = (container.duration or 0) / av.time_base
    if container.format.name.startswith(_STATE_THEIR_END) and stated > origin:
        stated -= origin
    return stated or None
