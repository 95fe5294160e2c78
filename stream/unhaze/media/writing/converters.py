"""Convert sound and subtitles to a codec that the output's container can hold."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from unhaze.media.packets import Packet
from unhaze.media.reading.sound import part_of
from unhaze.media.span import WHOLE, Span
from unhaze.media.stereo import in_stereo

_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
# AAC keeps only the deepest tones of an LFE channel, and players with two speakers drop it.
_LAYOUTS_WITHOUT_LFE = {6: "6.0", 7: "7.0", 8: "octagonal", 16: "hexadecagonal"}
_UNPLACED = ("NONE", "UNK", "UNSD")
_BITS_PER_SECOND_PER_CHANNEL = 96_000
_LEAN_BITS_PER_SECOND_PER_CHANNEL = 48_000
_WORTHWHILE_SHRINKING = 1.25
_RATE_FOR_ANY_CODEC = 48_000
_USUAL_RATES = (44_100, 48_000)
# A smaller step between the sound's timestamps is rounding; a larger one is a gap to keep.
_SHORTEST_GAP_SECONDS = 0.05

_MILLISECOND = Fraction(1, 1000)
_PLAIN_STYLE = (
    b"[Script Info]\nScriptType: v4.00+\n\n[V4+ Styles]\n"
    b"Format: Name, Fontname, Fontsize, PrimaryColour, Alignment\n"
    b"Style: Default,Arial,16,&Hffffff,2\n"
)


def bit_rate_for(channels: int, is_lean: bool) -> int:
    each = _LEAN_BITS_PER_SECOND_PER_CHANNEL if is_lean else _BITS_PER_SECOND_PER_CHANNEL
    return channels * each


def plays_everywhere(sound: Stream) -> bool:
    decoder = cast(AudioStream, sound).codec_context
    kind = decoder.name, decoder.profile, decoder.layout.name
    return kind == ("aac", "LC", "stereo") and decoder.sample_rate in _USUAL_RATES


def lean_bit_rate(sound: Stream) -> int:
    decoder = cast(AudioStream, sound).codec_context
    return bit_rate_for(decoder.channels, is_lean=True) if decoder else 0


def is_worth_shrinking(sound: Stream) -> bool:
    stated = sound.codec_context.bit_rate if sound.codec_context else None
    return not stated or stated > _WORTHWHILE_SHRINKING * lean_bit_rate(sound)


class SoundConverter:
    def __init__(
        self,
        source: Stream,
        output: OutputContainer,
        encoder: str,
        span: Span = WHOLE,
        is_lean: bool = False,
        is_shared: bool = False,
    ) -> None:
        """Only the samples within `span` are kept. Shared sound is stereo, at a usual rate."""
        self._is_shared = is_shared
        self._decoder = decoder = cast(AudioStream, source).codec_context
        if decoder is None or not decoder.sample_rate:
            raise ValueError("no decoder, or no sound")
        layout = "stereo" if is_shared else _layout_for(decoder.layout, encoder)
        self.warnings = [
            f"its {decoder.channels} separate sound channels are all kept, but some players "
            "cannot play them as AAC; .mov and .mkv keep uncompressed sound as it is"
        ] * (encoder == "aac" and layout in _LAYOUTS_WITHOUT_LFE.values())
        codec = av.Codec(encoder, "w")
        accepted = _USUAL_RATES if is_shared else codec.audio_rates or [decoder.sample_rate]
        rate = decoder.sample_rate if decoder.sample_rate in accepted else _RATE_FOR_ANY_CODEC
        self.stream = stream = cast(AudioStream, output.add_stream(encoder, rate))
        self._encoder = context = stream.codec_context
        context.layout = layout
        stream.time_base = context.time_base = Fraction(1, rate)
        context.bit_rate = bit_rate_for(2 if is_shared else decoder.channels, is_lean)
        self._limits = [limit * rate for limit in span.limits]
        if encoder == "flac" and decoder.format and decoder.format.bits > 16:
            context.format = "s32"
        self._resampler: av.AudioResampler | None = None
        self._kind: tuple[str, str, int] | None = None
        self._next_sample: int | None = None

    def convert(self, packet: Packet | None) -> Iterator[Packet]:
        """None flushes."""
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []  # A damaged packet leaves a gap.
        for frame in map(in_stereo, frames) if self._is_shared else frames:
            wanted = self._encoder.layout
            is_as_wide = frame.layout.nb_channels == wanted.nb_channels
            if is_as_wide and not _is_surround(frame.layout):
                frame = _relabelled(frame, wanted)
            kind = (frame.format.name, frame.layout.name, frame.rate)
            if kind != self._kind:
                yield from self._encode(None)
                context, self._kind = self._encoder, kind
                self._resampler = av.AudioResampler(context.format, wanted, context.rate)
            yield from self._encode(frame)
        if packet is None:
            yield from self._encode(None)
            yield from self.stream.encode(None)

    def _encode(self, decoded: av.AudioFrame | None) -> Iterator[Packet]:
        rate = self._encoder.rate
        for frame in self._resampler.resample(decoded) if self._resampler else []:
            stated = round((frame.time or 0) * rate)
            if (
                self._next_sample is None
                or stated - self._next_sample > _SHORTEST_GAP_SECONDS * rate
            ):
                self._next_sample = stated
            at = self._next_sample
            self._next_sample += frame.samples
            first, last = (round(min(max(limit - at, 0), frame.samples)) for limit in self._limits)
            if first < last:
                kept = frame if last - first == frame.samples else part_of(frame, first, last)
                kept.pts, kept.time_base = at + first, Fraction(1, rate)
                yield from self.stream.encode(kept)


def _is_surround(layout: av.AudioLayout) -> bool:
    """Whether its channels have places to be mixed by. Otherwise each must stay as it is."""
    names = [channel.name for channel in layout.channels]
    is_placed = not any(name in _UNPLACED or name.startswith(("USR", "AMBI")) for name in names)
    return is_placed and (len(names) <= 5 or "LFE" in names)


def _layout_for(source: av.AudioLayout, encoder: str) -> str:
    count = source.nb_channels
    if encoder.startswith("pcm_"):
        return source.name
    if _is_surround(source):
        count = max(count, 6 * any(channel.name == "LFE" for channel in source.channels))
    # Opus has no other layouts, and keeps every tone of its LFE.
    elif count in _LAYOUTS_WITHOUT_LFE and encoder != "libopus":
        return _LAYOUTS_WITHOUT_LFE[count]
    if count not in _LAYOUTS:
        raise ValueError("too many channels")
    return _LAYOUTS[count]


def _relabelled(frame: av.AudioFrame, layout: av.AudioLayout) -> av.AudioFrame:
    if frame.layout.name == layout.name:
        return frame
    result = av.AudioFrame.from_ndarray(frame.to_ndarray(), frame.format.name, layout.name)
    result.rate, result.pts = frame.rate, frame.pts
    if frame.time_base:
        result.time_base = frame.time_base
    return result


class SubtitleConverter:
    def __init__(self, source: Stream, output: OutputContainer, encoder: str) -> None:
        self._decoder = cast(Any, source.codec_context)
        if self._decoder is None or not self._decoder.codec.text_sub:
            raise ValueError("only text can be converted")
        self._decoder.open(strict=False)
        self.stream = output.add_stream(encoder, time_base=_MILLISECOND)
        self._encoder = cast(Any, self.stream.codec_context)
        self._encoder.subtitle_header = self._decoder.subtitle_header or _PLAIN_STYLE

    def convert(self, packet: Packet | None) -> Iterator[Packet]:
        if packet is None:
            return
        try:
            subtitle = self._decoder.decode2(packet)
            result = self._encoder.encode_subtitle(subtitle) if subtitle else None
        except av.FFmpegError:
            return  # Text that is not valid in its own format.
        if result is not None and result.size:
            result.pts = result.dts = packet.pts
            result.duration, result.time_base = packet.duration, packet.time_base
            yield result
