"""H.264 published to an RTSP or RTMP server.

PyAV holds the GIL while it connects and while it hangs up, so a server that does not answer would
freeze every thread. The connection therefore lives in a helper process.
"""

import time
from dataclasses import replace
from queue import Empty, SimpleQueue

from unhaze.live.address import require_host, with_lower_case_scheme, without_secrets
from unhaze.live.feed import SILENCE_SECONDS, Notify, Outage
from unhaze.live.rtp.sound_payload import CODECS as RTP_SOUND
from unhaze.live.sinks.child import Child
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.retry import Retry
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sound.packets import Sound
from unhaze.live.sound.track import SoundTrack
from unhaze.media.protocols import Restored

SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps")

_PROMPT_SECONDS = 0.2


class Publisher:
    """Sends a frame only when the one before has gone out, so a slow server gets fewer."""

    def __init__(self, url: str, fps: float | None, bitrate: int | None, notify: Notify) -> None:
        require_host(url)
        self.name = without_secrets(url)
        self._url = with_lower_case_scheme(url)
        self._fps, self._bitrate = fps, bitrate
        self.retry = Retry(self.name, notify)
        self._child: Child | None = None
        self._replies: SimpleQueue[str | None] = SimpleQueue()
        self._encoder: LiveEncoder | None = None
        self._start = 0.0
        self._queue = SoundQueue()
        self._track: SoundTrack | None = None
        self._unanswered_since: float | None = None

    def write(self, restored: Restored) -> None:
        try:
            if self.retry.is_due and self._is_answered(0):
                self._send(restored)
                self._is_answered(_PROMPT_SECONDS)
        except (Outage, OSError) as error:
            self._encoder = self._unanswered_since = None
            cause = str(error)
            if isinstance(error, OSError):
                gone = None if isinstance(error, TimeoutError) else self._child
                cause = (gone and gone.last_words()) or "no answer"
                self.close()
            self.retry.failed(cause)

    def hear(self, sound: Sound) -> None:
        self._queue.put(sound)
        if self._encoder and self._track is None:
            # The next picture makes a new connection, which has room for it.
            self._encoder = self._unanswered_since = None
            self.close()

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()

    def _send(self, restored: Restored) -> None:
        if self._child is None:
            self._replies = SimpleQueue()
            self._child = Child("unhaze.live.sinks.publish_process", self._replies.put)
            # Not as an argument, which other users of the machine could read.
            self._child.send(self._url)
        if self._encoder is None:
            self._encoder = LiveEncoder(restored.frame, self._fps, self._bitrate)
            self._start, format = restored.original.time, self._queue.format
            codecs = RTP_SOUND if self._url.startswith("rtsp") else ("aac",)
            self._track = SoundTrack(format, codecs, self._start) if format else None
        packets = self._encoder.encode(restored.frame, restored.original.time - self._start)
        coded = [(bytes(packet), packet.pts, packet.is_keyframe) for packet in packets]
        track = self._track
        due = self._queue.live(track, restored.original.time) if track else ()
        sounds = [replace(sound, stamp=sound.stamp - self._start) for sound in due]
        self._child.send((self._encoder.size, track and track.format, coded, sounds))
        self._unanswered_since = time.perf_counter()

    def _is_answered(self, patience: float) -> bool:
        """Raises `Outage` if the server refused, and `OSError` if the helper is stuck or gone."""
        if self._unanswered_since is None:
            return True
        try:
            problem = self._replies.get(timeout=patience)
        except Empty:
            if time.perf_counter() - self._unanswered_since > SILENCE_SECONDS:
                raise TimeoutError from None
            return False
        if problem is None:
            raise BrokenPipeError
        if problem:
            raise Outage(problem)
        self._unanswered_since = None
        self.retry.succeeded()
        return True
