"""Every frame of the video on standard input, which can be read only once."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import Lock

from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.errors import UnhazeError
from unhaze.media.packets import Packet, stream_of
from unhaze.media.pipes import STANDARD_INPUT
from unhaze.media.reading.opening import open_pipe, piped_video
from unhaze.media.reading.rates import USUAL_RATE
from unhaze.media.reading.video_file import VideoFile

# A subtitle may have been showing for so long.
_REACH_SECONDS = 60
# Sound can come this much later in a stream than the picture that it goes with.
_LAG_SECONDS = 2


class PipedVideo(VideoFile):
    """The packets of the other tracks are put by as they pass, for a sink to take."""

    def __init__(
        self, fps: Fraction | None, side_tracks_from: Fraction | None, hardware: bool = False
    ) -> None:
        """`side_tracks_from` is in seconds after the start. With None, none are put by."""
        self._side_tracks_from = side_tracks_from
        self._put_by: deque[Packet] = deque()
        self._users = {"reader"}
        self._leaving = Lock()
        super().__init__(STANDARD_INPUT, fps=fps, hardware=hardware)

    @property
    def stream(self) -> VideoStream:
        return self._stream

    @contextmanager
    def lent(self) -> Iterator[InputContainer]:
        """To be looked at, and not read. It stays open meanwhile, as its packets need it."""
        self._users.add("sink")
        try:
            yield self._container
        finally:
            self._leave("sink")

    def side_packets(self) -> Iterator[Packet | None]:
        """None whenever there is none yet. Another thread may take them."""
        while True:
            yield self._put_by.popleft() if self._put_by else None

    def read_past(self, seconds: Fraction) -> None:
        """Once decoding has stopped there, fetch the sound that belongs before that time."""
        for packet in self._reading:
            if (packet.pts or 0) * packet.time_base > seconds + _LAG_SECONDS:
                return

    @property
    def seeks_quickly(self) -> bool:
        return False

    def seek(self, seconds: Fraction | float) -> None:
        """Reading has not begun, which is early enough for any time."""

    def camcorder_block(self) -> bytes | None:
        return None

    def close(self) -> None:
        self._leave("reader")

    def _leave(self, user: str) -> None:
        with self._leaving:
            self._users.discard(user)
            if not self._users:
                super().close()

    def _opened(self, is_hurried: bool) -> InputContainer:
        return open_pipe()

    def _main_video(self) -> VideoStream:
        return piped_video(self._container)

    def _real_rate(self, stated: Fraction | None) -> Fraction:
        return stated or USUAL_RATE

    def _stated_crop(self) -> None:
        return None

    def _undecodable(self) -> UnhazeError:
        if not self._container.format.name.startswith("mov"):
            return super()._undecodable()
        return UnhazeError(
            f"{self.path}: an MP4 or MOV with its index at the end cannot be read from a pipe; "
            "name the file instead"
        )

    def _packets(self) -> Iterator[Packet]:
        self._reading = self._putting_by(super()._packets())
        return self._reading

    def _putting_by(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        start = self._side_tracks_from
        since = self.traits.clock_origin + (start or 0) - _REACH_SECONDS
        for packet in packets:
            is_beside = start is not None and stream_of(packet).index != self._stream.index
            is_wanted = is_beside and (packet.pts is None or packet.pts * packet.time_base >= since)
            yield packet
            # Only now, since the sink's thread will change it.
            if is_wanted:
                self._put_by.append(packet)
