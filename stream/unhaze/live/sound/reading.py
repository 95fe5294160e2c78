"""A demuxer's packets as `Sound`."""

import time

from av import AudioResampler, AudioStream, FFmpegError
from av.container import InputContainer

from unhaze.live.sound.packets import (
    G711,
    PCM,
    Sound,
    SoundFormat,
    aac_format,
    opus_format,
    without_adts,
)
from unhaze.media.packets import Packet

_PCM_RATE = 48_000
# FFmpeg may not have read these yet, so their rate is learnt by decoding a packet.
_SELF_DESCRIBING = ("mp2", "mp3", "ac3")
NO_DECODER = "its sound is in a codec that cannot be read, so it is left out"


def sound_stream(container: InputContainer) -> AudioStream | None:
    return next((each for each in container.streams.audio if each.codec_context), None)


class SoundReader:
    def __init__(self, stream: AudioStream) -> None:
        self.stream = stream
        self._decoder = decoder = stream.codec_context
        self._codec = decoder.codec.canonical_name
        self._resampler: AudioResampler | None = None
        self._next_stamp: float | None = None
        self.format: SoundFormat | None = None
        """None until it is known."""
        if self._codec == "aac":
            self.format = aac_format(decoder.extradata or b"")
        elif self._codec == "opus" and decoder.channels <= 2:
            self.format = opus_format(decoder.channels or 2)
        elif self._codec in (*G711, PCM) and decoder.sample_rate and decoder.channels in (1, 2):
            self.format = SoundFormat(self._codec, decoder.sample_rate, decoder.channels)

    def sounds(self, packet: Packet) -> list[Sound]:
        stamp = self._next_stamp if packet.pts is None else float(packet.pts * packet.time_base)
        if stamp is None or not packet.size:
            return []
        try:
            data = self._copied(packet) or self._decoded(packet)
        except (FFmpegError, ValueError):
            self._resampler = None
            return []
        if not data or self.format is None:
            return []
        sound = Sound(self.format, data, stamp, time.perf_counter())
        self._next_stamp = stamp + sound.duration
        return [sound]

    def _copied(self, packet: Packet) -> bytes | None:
        data = bytes(packet)
        if self._resampler:
            return None
        if self._codec == "aac":
            if framed := without_adts(data):
                self.format, data = aac_format(framed[0]) or self.format, framed[1]
            elif self.format and (len(data) < 2 or not self._decoder.extradata):
                raise ValueError("a damaged packet, which a muxer would refuse")
        elif self._codec in _SELF_DESCRIBING and self.format is None:
            for frame in self._decoder.decode(packet):
                self.format = SoundFormat(self._codec, frame.rate, frame.layout.nb_channels)
        return data if self.format and self.format.codec == self._codec else None

    def _decoded(self, packet: Packet) -> bytes:
        data = b""
        for frame in self._decoder.decode(packet):
            if self._resampler is None:
                self.format = SoundFormat(PCM, _PCM_RATE, min(frame.layout.nb_channels, 2))
                self._resampler = AudioResampler("s16", self.format.layout, _PCM_RATE)
            frame.pts = None
            data += b"".join(
                each.to_ndarray().tobytes() for each in self._resampler.resample(frame)
            )
        return data
