"""Notice where a file is damaged or cut off, and say so in a line."""

from collections.abc import Iterable, Iterator

import av
from av import VideoFrame
from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.media.packets import Packet, stream_of

_SAME_SPOT_SECONDS = 2.0
_MOST_SPOTS_NAMED = 5
# Headers are often a frame or two out.
_SLACK_SECONDS = 0.25
# More than the headers between two of Matroska's packets.
_SKIPPED_BYTES = 100


def clock_time(seconds: float) -> str:
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    rest = f"{tenths / 10:04.1f}"
    return f"{hours}:{minutes:02}:{rest}" if hours else f"{minutes}:{rest}"


class Damage:
    """Watches packets and frames go by. Times are from the clip's start, as a player shows them."""

    def __init__(self, container: InputContainer, video: VideoStream) -> None:
        self._is_matroska = container.format.name.startswith("matroska")
        self._video_index = video.index
        self._start = float((video.start_time or 0) * (video.time_base or 0))
        self._promised_end = _promised_end(container, video, self._start)
        self._read_to = self._shown_to = self._start
        self._frame_seconds = 0.0
        self._next_byte: int | None = None
        self._skipped_at: list[float] = []
        self._spots: set[float] = set()
        self._cut_off = False

    def note(self) -> None:
        self._spots.add(round(self._shown_to - self._start, 1))

    def watching_packets(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        """Takes those of every track, and passes on the video's."""
        for packet in packets:
            self._see_packet(packet)
            if stream_of(packet).index == self._video_index:
                yield packet

    def watching_frames(self, frames: Iterator[VideoFrame]) -> Iterator[VideoFrame]:
        for frame in frames:
            self._see_frame(frame)
            yield frame
        slack = max(_SLACK_SECONDS, 1.5 * self._frame_seconds)
        self._cut_off = self._read_to < self._promised_end - slack

    def _see_packet(self, packet: Packet) -> None:
        is_video = stream_of(packet).index == self._video_index
        stamp = packet.dts if packet.pts is None else packet.pts
        time = self._read_to if stamp is None else float(stamp * packet.time_base)
        if packet.is_corrupt:
            self._spots.add(round(time - self._start, 1))
        if self._is_matroska and packet.pos is not None:
            if self._next_byte and packet.pos - self._next_byte > _SKIPPED_BYTES:
                self._skipped_at = [*self._skipped_at[-8:], time]
            self._next_byte = max(packet.pos, self._next_byte or 0) + packet.size
        # Matroska only states the length of its longest track.
        if is_video or self._is_matroska:
            end = time + float((packet.duration or 0) * packet.time_base)
            self._read_to = max(self._read_to, end)

    def _see_frame(self, frame: VideoFrame) -> None:
        shown_at = frame.time or 0.0
        # Matroska skips what it cannot parse in silence: bytes and frames are both missing.
        is_late = shown_at - self._shown_to > self._frame_seconds / 2
        if is_late and any(self._shown_to <= at <= shown_at + 1 for at in self._skipped_at):
            self.note()
        self._shown_to = shown_at
        if frame.is_corrupt:
            self.note()
        self._frame_seconds = float(frame.duration * (frame.time_base or 0))
        self._shown_to += self._frame_seconds

    def warnings(self) -> list[str]:
        problems, spots = [], self._spots
        reached = self._shown_to - self._start
        if self._cut_off:
            spots = {spot for spot in spots if spot < reached - _SAME_SPOT_SECONDS}
        if spots:
            problems.append(f"damaged at {_listed(spots)}")
        if self._cut_off:
            promised = clock_time(self._promised_end - self._start)
            problems.append(f"cut off at {clock_time(reached)} of {promised}")
        return [f"{problem}; all that could be decoded was kept" for problem in problems]


def _promised_end(container: InputContainer, video: VideoStream, start: float) -> float:
    """Zero for formats whose length is only an estimate."""
    name, tick = container.format.name, float(video.time_base or 0)
    if name.startswith("mov"):
        return start + (video.duration or 0) * tick
    if name.startswith("matroska"):
        return (container.duration or 0) / av.time_base
    return video.frames * tick if name == "avi" else 0


def _listed(spots: Iterable[float]) -> str:
    times = sorted(spots)
    apart = zip(times, [float("-inf"), *times], strict=False)
    starts = [time for time, before in apart if time - before > _SAME_SPOT_SECONDS]
    named = ", ".join(map(clock_time, starts[:_MOST_SPOTS_NAMED]))
    unnamed = len(starts) - _MOST_SPOTS_NAMED
    return f"{named} and {unnamed} more places" if unnamed > 0 else named
