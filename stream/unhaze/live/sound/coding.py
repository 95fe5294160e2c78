"""Sound and FFmpeg: converting it, making silence, and giving it to a muxer."""

import io
from fractions import Fraction
from functools import lru_cache
from typing import cast

import av
import numpy as np
from av import AudioFrame, AudioStream, CodecContext
from av.audio.codeccontext import AudioCodecContext
from av.container import OutputContainer

from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.media.packets import Packet

_ENCODERS = {"opus": "libopus", "mp3": "libmp3lame"}
_BITS_PER_CHANNEL = 64_000
_SILENCE_SECONDS = 0.02


class Converter:
    """From one format to another. What comes out is stamped to match what went in."""

    def __init__(self, source: SoundFormat, target: SoundFormat) -> None:
        self.source, self._target = source, target
        self._decoder = cast(AudioCodecContext, CodecContext.create(source.codec, "r"))
        self._decoder.sample_rate, self._decoder.layout = source.rate, source.layout
        self._decoder.extradata = source.extradata or None
        self._encoder = _new_encoder(target)
        self._samples = 0

    def __call__(self, sound: Sound) -> list[Sound]:
        converted = []
        try:
            for frame in self._decoder.decode(_packet_of(sound.data)):
                start = sound.stamp - self._samples / frame.rate
                frame.pts, frame.time_base = self._samples, Fraction(1, frame.rate)
                self._samples += frame.samples
                for packet in self._encoder.encode(frame):
                    stamp = start + (packet.pts or 0) / self._target.rate
                    converted.append(Sound(self._target, bytes(packet), stamp, sound.arrived))
        except (av.FFmpegError, ValueError):
            # A damaged packet becomes a gap, which the track fills.
            pass
        return converted


@lru_cache(maxsize=8)
def silence(format: SoundFormat) -> Sound:
    """One packet, which may follow any other packet of that format."""
    encoder = _new_encoder(format)
    zeros = np.zeros((1, round(_SILENCE_SECONDS * format.rate) * format.channels), np.int16)
    packets: list[Packet] = []
    # The first packets hold the encoder's delay and its name.
    while len(packets) < 4:
        frame = AudioFrame.from_ndarray(zeros, "s16", format.layout)
        frame.rate = format.rate
        packets += encoder.encode(frame)
    return Sound(format, bytes(packets[-1]))


def add_sound_stream(container: OutputContainer, format: SoundFormat) -> AudioStream:
    # PyAV lets only a stream that was made from a template take a header that it did not encode.
    with av.open(io.BytesIO(), "w", "nut") as scratch:
        template = scratch.add_stream(_ENCODERS.get(format.codec, format.codec), format.rate)
        assert isinstance(template, AudioStream)
        template.codec_context.layout = format.layout
        template.codec_context.open()
        stream = container.add_stream_from_template(template)
    stream.codec_context.layout = format.layout
    stream.codec_context.extradata = format.extradata or None
    stream.time_base = Fraction(1, format.rate)
    return stream


def packet_for(stream: AudioStream, sound: Sound, start: float = 0.0) -> Packet:
    packet = _packet_of(sound.data)
    packet.time_base, packet.is_keyframe = Fraction(1, sound.format.rate), True
    packet.pts = packet.dts = round((sound.stamp - start) * sound.format.rate)
    packet.duration, packet.stream = sound.samples, stream
    return packet


def _packet_of(data: bytes) -> Packet:
    packet = av.Packet(len(data))
    packet.update(data)
    return packet


def _new_encoder(format: SoundFormat) -> AudioCodecContext:
    name = _ENCODERS.get(format.codec, format.codec)
    encoder = cast(AudioCodecContext, CodecContext.create(name, "w"))
    encoder.sample_rate, encoder.layout = format.rate, format.layout
    encoder.format = (encoder.codec.audio_formats or [])[0]
    encoder.time_base = Fraction(1, format.rate)
    encoder.bit_rate = _BITS_PER_CHANNEL * format.channels
    # Each MP3 frame must stand alone, as it may be spliced between others.
    encoder.options = {"reservoir": "0"} if format.codec == "mp3" else {}
    return encoder
