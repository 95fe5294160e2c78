"""One unbroken sound track for a film of several clips.

It follows the picture: each clip's sound is laid where its first frame was written, and is cut or
filled with silence where its last one ends. So no error can add up from clip to clip.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from itertools import takewhile
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer

from unhaze.media.packets import Packet, stream_of
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.reading.seeking import can_seek
from unhaze.media.reading.sound import RATE, Samples, SoundDecoder, main_sound
from unhaze.media.writing.converters import bit_rate_for
from unhaze.media.writing.side_packets import end_of, read_tracks, skip_towards

_RUN_UP_SECONDS = Fraction(1, 2)
# In samples. A smaller step between timestamps is rounding.
_SHORTEST_GAP = RATE // 50
# A camera ends a chapter's sound and picture a packet or a frame apart, and loses none of either.
_SHORTEST_GAP_IN_A_RECORDING = RATE // 16
# A wave that is cut off clicks.
_FADE = RATE * 3 // 1000
# So much is held back, in case a cut or the next chapter changes it.
_HELD = RATE // 5


class JoinedSound:
    def __init__(self, output: OutputContainer, encoder: str, is_lean: bool) -> None:
        self.bytes = 0
        self._output = output
        self._stream = stream = cast(AudioStream, output.add_stream(encoder, RATE))
        context = stream.codec_context
        context.layout, context.bit_rate = "stereo", bit_rate_for(2, is_lean)
        stream.time_base = context.time_base = Fraction(1, RATE)
        self._opened = ExitStack()
        self._decoder: SoundDecoder | None = None
        self._coming: Iterator[Samples] = iter(())
        self._next: Samples | None = None
        self._held = np.zeros((2, 0), np.float32)
        self._written = 0
        self._cuts: list[int] = []
        self._is_flowing, self._shortest_gap = False, _SHORTEST_GAP

    def begin(self, clip: Path, start: Fraction, at: Fraction, continues: bool) -> None:
        """From `at` seconds of the film on, play the clip from `start` on its own clock.

        A clip that `continues` the last one is the next chapter of its recording.
        """
        if continues:
            self._gather(round(at * RATE) + _SHORTEST_GAP_IN_A_RECORDING)
        else:
            self._cut(round(at * RATE))
        self._shortest_gap = _SHORTEST_GAP_IN_A_RECORDING if continues else _SHORTEST_GAP
        self.close()
        source = self._opened.enter_context(open_media(clip))
        if (track := main_sound(source)) is None:
            return
        if not (continues and self._decoder and self._decoder.suits(track)):
            self._decoder = SoundDecoder(track)
        video = main_video(source, clip)
        if can_seek(source, clip, video.index):
            skip_towards(source, video, start)
        packets = (
            packet
            for packet in read_tracks(source, [track.index])
            if stream_of(packet).index == track.index
            and (packet.pts is None or packet.pts * packet.time_base >= start - _reach(packet))
        )
        # Only MP4 and MOV state each track's length exactly.
        end = end_of(track) if source.format.name.startswith("mov") else math.inf
        self._coming = self._decoder.decode(packets, at - start, end)

    def write_until(self, seconds: Fraction) -> None:
        """The picture has been written as far as this."""
        self._gather(round(seconds * RATE))
        self._release(round(seconds * RATE) - _HELD)

    def finish(self, seconds: Fraction) -> None:
        self._cut(round(seconds * RATE))
        self._release(round(seconds * RATE))
        self._encode(None)

    def close(self) -> None:
        self._coming, self._next = iter(()), None
        self._opened.close()

    @property
    def _end(self) -> int:
        return self._written + int(self._held.shape[1])

    def _gather(self, until: int) -> None:
        while self._end < until and (piece := self._next or next(self._coming, None)):
            start, values = piece
            if self._is_flowing and abs(start - self._end) <= self._shortest_gap:
                start = self._end
            self._next = piece if start >= until else None
            if self._next:
                return
            values = values[:, max(self._end - start, 0) :]
            if values.size:
                self._hold_until(max(start, self._end))
                self._held, self._is_flowing = np.hstack([self._held, values]), True

    def _hold_until(self, end: int) -> None:
        """Cut off what is held, or add silence to it."""
        count = end - self._written
        self._held = np.pad(self._held[:, :count], [(0, 0), (0, max(end - self._end, 0))])

    def _cut(self, at: int) -> None:
        self._gather(at)
        self._hold_until(at)
        self._cuts.append(at)
        self._is_flowing = False

    def _release(self, until: int) -> None:
        if until <= self._written:
            return
        if self._end < until:
            self._hold_until(until)
            self._is_flowing = False
        values, self._held = np.hsplit(self._held, [until - self._written])
        self._cuts = [cut for cut in self._cuts if cut + _FADE > self._written]
        for cut in takewhile(lambda cut: cut - _FADE < until, self._cuts):
            values = values * np.minimum(abs(np.arange(self._written, until) - cut) / _FADE, 1)
        frame = av.AudioFrame.from_ndarray(np.array(values, np.float32), "fltp", "stereo")
        frame.rate, frame.pts, frame.time_base = RATE, self._written, Fraction(1, RATE)
        self._written = until
        self._encode(frame)

    def _encode(self, frame: av.AudioFrame | None) -> None:
        for packet in self._stream.encode(frame):
            self.bytes += packet.size
            self._output.mux_one(packet)


def _reach(packet: Packet) -> Fraction:
    """How long before the first sample that is heard a packet may begin, and still be needed."""
    return _RUN_UP_SECONDS + (packet.duration or 0) * packet.time_base
