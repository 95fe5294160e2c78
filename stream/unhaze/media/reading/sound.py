"""A clip's main sound, as stereo samples at one rate."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition
from numpy.typing import NDArray

from unhaze.media.packets import Packet
from unhaze.media.stereo import in_stereo

RATE = 48_000


class Samples(NamedTuple):
    start: int
    """The number of the first, counted at `RATE`."""
    values: NDArray[np.float32]
    """Left and right, 2 × N."""


def main_sound(container: InputContainer) -> AudioStream | None:
    """The track that a player would choose, of those that can be decoded."""
    tracks = [s for s in container.streams.audio if s.codec_context and s.codec_context.sample_rate]
    return max(tracks, key=lambda s: bool(s.disposition & Disposition.default), default=None)


class SoundDecoder:
    """It can go on from one file into the next, where a camera has split a recording."""

    def __init__(self, track: AudioStream) -> None:
        self._decoder: AudioCodecContext = track.codec_context
        self._coding = _coding_of(track)
        self._resampler: av.AudioResampler | None = None
        self._kind: tuple[str, int] | None = None

    def suits(self, track: AudioStream) -> bool:
        return _coding_of(track) == self._coding

    def decode(
        self, packets: Iterable[Packet], shift: Fraction, end: Fraction | float
    ) -> Iterator[Samples]:
        """`shift` is added to their times. What lies past `end` is the encoder's padding."""
        for packet in packets:
            try:
                frames = self._decoder.decode(packet)
            except av.FFmpegError:
                continue  # A damaged packet leaves a gap.
            for frame in frames:
                if frame.pts is None:
                    continue
                time, mixed = frame.pts * packet.time_base, in_stereo(frame)
                if (kept := (end - time) * frame.rate) < 1:
                    continue
                mixed = part_of(mixed, 0, round(kept)) if kept < frame.samples else mixed
                mixed.time_base = Fraction(1, frame.rate)
                mixed.pts = round((time + shift) * frame.rate)
                if (kind := (mixed.format.name, mixed.rate)) != self._kind:
                    self._kind, self._resampler = kind, av.AudioResampler("fltp", "stereo", RATE)
                assert self._resampler
                for each in self._resampler.resample(mixed):
                    values = np.array(each.to_ndarray(), np.float32)
                    yield Samples(round((each.time or 0) * RATE), values)


def part_of(frame: av.AudioFrame, first: int, last: int) -> av.AudioFrame:
    each = 1 if frame.format.is_planar else frame.layout.nb_channels
    samples = frame.to_ndarray()[:, first * each : last * each].copy()
    part = av.AudioFrame.from_ndarray(samples, frame.format.name, frame.layout.name)
    part.rate = frame.rate
    return part


def _coding_of(track: AudioStream) -> tuple[object, ...]:
    decoder = track.codec_context
    return decoder.name, decoder.extradata, decoder.sample_rate, decoder.channels
