"""H.264 served over RTSP to whoever asks."""

import time
from collections.abc import Callable

import numpy as np
from av import VideoFrame

from unhaze.live.access import link_to, listen, parse_address, required_token
from unhaze.live.feed import ticks
from unhaze.live.normalising import Normaliser
from unhaze.live.rtp.sending import payloads_of
from unhaze.live.rtsp.conversation import PATH
from unhaze.live.rtsp.server import Server
from unhaze.live.rtsp.viewer import CodedPicture
from unhaze.live.sinks.encoder import KEYFRAME_SECONDS, LiveEncoder
from unhaze.live.sinks.overlay import SLATE_SHAPE, no_signal
from unhaze.live.sinks.pictures import Reshaper, even_size
from unhaze.media.protocols import Restored

# Cockpit's own RTSP server has 8554.
DEFAULT_PORT = 8654

_FLAG = "--serve-rtsp"
# Keyframes are large, and every viewer gets those that are made for one who joins.
_KEYFRAME_GAP_SECONDS = 0.2
_SMALLEST_STEP = 0.001
# Even while the source is live, a picture is not repeated for longer than this.
_STALE_SECONDS = 5.0


class ServedStream:
    """One encoder for all viewers, and none while there are none.

    It never falls silent, since players would hang up or show a frozen picture.
    """

    name = "the RTSP server"

    def __init__(
        self,
        address: str,
        token: str | None,
        is_live: Callable[[], bool],
        fps: float | None = None,
        bitrate: int | None = None,
    ) -> None:
        listener = listen(_FLAG, *parse_address(_FLAG, address, DEFAULT_PORT))
        token = required_token(listener, token)
        self.url = link_to(listener, token, "rtsp", PATH)
        self.server = Server(listener, token)
        self._is_live = is_live
        self._fps, self._bitrate = fps, bitrate
        self._encoder: LiveEncoder | None = None
        self._last: VideoFrame | None = None
        self._stale_at = 0.0
        self._card: VideoFrame | None = None
        # The stream's own clock runs on through outages, and is ahead of the source's by this.
        self._offset: float | None = None
        self._seconds, self._sent_at = 0.0, time.perf_counter()
        self._keyframe_at = float("-inf")

    def write(self, restored: Restored) -> None:
        self._last = restored.frame
        self._stale_at = time.perf_counter() + _STALE_SECONDS + (1 / self._fps if self._fps else 0)
        if self._card:
            self._card = self._encoder = self._offset = None
        if self._has_viewers():
            if self._offset is None:
                self._offset = self._running_clock() - restored.original.time
            self._send(restored.frame, restored.original.time + self._offset)

    def idle(self) -> None:
        if not self._has_viewers():
            return
        if self._last is None or not self._is_live() or time.perf_counter() > self._stale_at:
            if self._card is None:
                self._card, self._encoder = _card_over(self._last), None
            self._send(self._card, self._running_clock())
        elif self._card is None and (self._owes_keyframe() or self._silence() > KEYFRAME_SECONDS):
            # The source is only slow.
            self._send(self._last, self._running_clock())

    def close(self) -> None:
        self.server.close()

    def _has_viewers(self) -> bool:
        if self.server.playing():
            return True
        self._encoder = self._offset = None
        return False

    def _owes_keyframe(self) -> bool:
        is_awaited = any(viewer.is_joining for viewer in self.server.playing())
        return is_awaited and time.perf_counter() - self._keyframe_at >= _KEYFRAME_GAP_SECONDS

    def _silence(self) -> float:
        return time.perf_counter() - self._sent_at

    def _running_clock(self) -> float:
        return self._seconds + self._silence()

    def _send(self, frame: VideoFrame, seconds: float) -> None:
        self._seconds = max(seconds, self._seconds + _SMALLEST_STEP)
        self._sent_at = time.perf_counter()
        if self._encoder is None or self._encoder.size != even_size(frame):
            self._encoder = LiveEncoder(frame, self._fps, self._bitrate)
        for packet in self._encoder.encode(frame, self._seconds, keyframe=self._owes_keyframe()):
            if packet.is_keyframe:
                self._keyframe_at = self._sent_at
            payloads = payloads_of(bytes(packet))
            self.server.show(CodedPicture(payloads, ticks(self._seconds), packet.is_keyframe))


def _card_over(last: VideoFrame | None) -> VideoFrame:
    if last is None:
        pixels = np.zeros(SLATE_SHAPE, np.uint8)
    else:
        pixels = Reshaper().to_array(last, "rgb24", even_size(last), exact=False)
    return Normaliser()(VideoFrame.from_ndarray(no_signal(pixels), format="rgb24"))
