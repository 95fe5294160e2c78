"""H.264 and sound, served over RTSP to whoever asks."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from av import VideoFrame

from unhaze.engine.frames import copy_colour_tags
from unhaze.live.access import listen, parse_address, required_token
from unhaze.live.feed import ticks
from unhaze.live.normalising import Normaliser
from unhaze.live.rtp.sending import payloads_of
from unhaze.live.rtp.sound_payload import CODECS
from unhaze.live.rtsp.description import Programme
from unhaze.live.rtsp.messages import Code, Refusal
from unhaze.live.rtsp.server import Server
from unhaze.live.rtsp.viewer import CodedPicture, NotYet
from unhaze.live.sinks.encoder import KEYFRAME_SECONDS, LiveEncoder
from unhaze.live.sinks.files import DEFAULT_NAME
from unhaze.live.sinks.overlay import SLATE_SHAPE, no_signal
from unhaze.live.sinks.pictures import Reshaper, even_size
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.live.sound.track import SoundTrack, format_for
from unhaze.media.protocols import Restored

# Cockpit's own RTSP server has 8554.
DEFAULT_PORT = 8654

# Keyframes are large, and every viewer gets those that are made for one who joins.
_KEYFRAME_GAP_SECONDS = 0.2
_SMALLEST_STEP = 0.001
# Even while the source is live, a picture is not repeated for longer than this.
_STALE_SECONDS = 5.0
# Players wait for a picture that is stamped ahead, and drop one that is behind.
_CLOCK_SLACK_SECONDS = 0.5


@dataclass(frozen=True)
class Streaming:
    fps: float | None = None
    bitrate: int | None = None
    has_card: bool = True
    """A player would hang up or freeze on silence, but a recorder needs it to raise its alarm."""
    threads: int | None = None
    depth: int = 1
    """How many frames may wait for the encoder."""


def open_server(
    option: str, address: str, token: str | None, names: Iterable[str] = (DEFAULT_NAME,)
) -> Server:
    listener = listen(option, *parse_address(option, address, DEFAULT_PORT))
    return Server(listener, required_token(listener, token), names)


class ServedStream:
    """One encoder for all viewers, and none while there are none."""

    name = "the RTSP server"

    def __init__(
        self,
        server: Server,
        is_live: Callable[[], bool],
        streaming: Streaming,
        is_starting: Callable[[], bool] = lambda: False,
        path: str = DEFAULT_NAME,
        owns_server: bool = False,
    ) -> None:
        self.server, self._owns_server = server, owns_server
        self.depth = streaming.depth
        self._is_live, self._is_starting = is_live, is_starting
        self._streaming = streaming
        self._is_interrupted = False
        self._encoder: LiveEncoder | None = None
        self._last: VideoFrame | None = None
        self._stale_at = 0.0
        self._card: VideoFrame | None = None
        # The stream's own clock runs on through outages, and is ahead of the source's by this.
        self._offset: float | None = None
        self._seconds, self._sent_at = 0.0, time.perf_counter()
        self._keyframe_at = float("-inf")
        self.epoch = time.time()
        self._queue = SoundQueue()
        self._sound: SoundFormat | None = None
        self._track: SoundTrack | None = None
        self._described: tuple[object, tuple[bytes, ...]] = None, ()
        server.add(path, self)

    @property
    def interval(self) -> float:
        return 0.0 if self.server.playing(self) else math.inf

    def write(self, restored: Restored) -> None:
        self._last, fps = restored.frame, self._streaming.fps
        self._stale_at = time.perf_counter() + _STALE_SECONDS + (1 / fps if fps else 0)
        is_resuming, self._is_interrupted, self._card = self._is_interrupted, False, None
        if self._has_viewers():
            seconds, now = restored.original.time, self._running_clock()
            offset = None if is_resuming else self._offset
            if offset is None or abs(seconds + offset - now) > _CLOCK_SLACK_SECONDS:
                offset = self._offset = now - seconds
            self._send(restored.frame, seconds + offset, keyframe=is_resuming)
            self._send_sound()

    def hear(self, sound: Sound) -> None:
        # Viewers have been told the first format, so it stays.
        self._sound = self._sound or format_for(sound.format, CODECS)
        self._queue.put(sound)
        self._send_sound()

    def idle(self) -> None:
        if not self._has_viewers():
            return
        self._send_sound()
        if self._last is None or not self._is_live() or time.perf_counter() > self._stale_at:
            self._is_interrupted = True
            if self._streaming.has_card:
                self._send_card()
        elif not self._is_interrupted and (
            self._owes_keyframe() or self._silence() > KEYFRAME_SECONDS
        ):
            # The source is only slow.
            self._send(self._last, self._running_clock())

    def close(self) -> None:
        self.server.dismiss(self)
        if self._owns_server:
            self.server.close()

    def programme(self, is_brief: bool = False) -> Programme:
        if self._last is None and self._is_starting():
            raise NotYet
        if self._last is None and not self._streaming.has_card:
            raise Refusal(Code.SERVICE_UNAVAILABLE)
        if is_brief:
            return Programme(sound=self._sound)
        encoder = self._encoder
        if encoder and encoder.parameter_sets:
            return Programme(encoder.parameter_sets, self._sound)
        frame = self._last or _card_over(None)
        kind = even_size(frame), frame.colorspace, frame.color_primaries, frame.color_trc
        if kind != self._described[0]:
            trial = self._encoder_for(frame)
            trial.encode(frame, 0)
            self._described = kind, trial.parameter_sets
        return Programme(self._described[1], self._sound)

    def sound_rate(self) -> int:
        assert self._sound
        return self._sound.rate

    def _encoder_for(self, frame: VideoFrame) -> LiveEncoder:
        streaming = self._streaming
        return LiveEncoder(frame, streaming.fps, streaming.bitrate, threads=streaming.threads)

    def _send_card(self) -> None:
        is_new, self._card = self._card is None, self._card or _card_over(self._last)
        self._send(self._card, self._running_clock(), keyframe=is_new)
        if track := self._sound_track():
            # Players that keep the two in step would wait for the sound.
            self.server.play(self, list(track.silence_until(self._seconds)))

    def _has_viewers(self) -> bool:
        if self.server.playing(self):
            return True
        self._encoder = self._offset = self._track = None
        return False

    def _sound_track(self) -> SoundTrack | None:
        if self._sound and self._track is None:
            self._track = SoundTrack(self._sound, CODECS, self._seconds)
        return self._track

    def _send_sound(self) -> None:
        offset = self._offset
        if offset is not None and not self._is_interrupted and (track := self._sound_track()):
            self.server.play(self, list(self._queue.live(track, self._running_clock(), offset)))

    def _owes_keyframe(self) -> bool:
        is_awaited = any(viewer.is_joining for viewer in self.server.playing(self))
        return is_awaited and time.perf_counter() - self._keyframe_at >= _KEYFRAME_GAP_SECONDS

    def _silence(self) -> float:
        return time.perf_counter() - self._sent_at

    def _running_clock(self) -> float:
        return self._seconds + self._silence()

    def _send(self, frame: VideoFrame, seconds: float, keyframe: bool = False) -> None:
        self._seconds = max(seconds, self._seconds + _SMALLEST_STEP)
        self._sent_at = time.perf_counter()
        if self._encoder is None or self._encoder.size != even_size(frame):
            self._encoder = self._encoder_for(frame)
        for packet in self._encoder.encode(frame, self._seconds, keyframe or self._owes_keyframe()):
            if packet.is_keyframe:
                self._keyframe_at = self._sent_at
            payloads = payloads_of(bytes(packet))
            picture = CodedPicture(payloads, ticks(self._seconds), packet.is_keyframe)
            self.server.show(self, picture)


def _card_over(last: VideoFrame | None) -> VideoFrame:
    if last is None:
        pixels = np.zeros(SLATE_SHAPE, np.uint8)
    else:
        pixels = Reshaper().to_array(last, "rgb24", even_size(last), exact=False)
    card = Normaliser()(VideoFrame.from_ndarray(no_signal(pixels), format="rgb24"))
    if last:
        # The tags are in the SPS, which must be the picture's.
        card = Reshaper().fit(card, even_size(last), last.colorspace)
        copy_colour_tags(last, card)
    return card
