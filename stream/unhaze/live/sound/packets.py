"""Packets of sound, in the few codecs that are carried as they come. Others travel as PCM."""

import struct
from dataclasses import dataclass

from unhaze.live.nal import Bits

PCM = "pcm_s16le"
G711 = ("pcm_mulaw", "pcm_alaw")
OPUS_RATE = 48_000

_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_AAC_LOW_COMPLEXITY, _AAC_HIGH_EFFICIENCY = 2, (5, 29)
# By the top five bits of a packet (RFC 6716, section 3.1).
_OPUS_FRAME_SAMPLES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4


@dataclass(frozen=True)
class SoundFormat:
    codec: str
    rate: int
    channels: int
    extradata: bytes = b""

    @property
    def layout(self) -> str:
        return f"{self.channels}c"


@dataclass(frozen=True)
class Sound:
    format: SoundFormat
    data: bytes = b""
    """Empty if this only announces the format, so that an output can make room for it."""
    stamp: float = 0.0
    """Seconds, on the same clock as the pictures."""
    arrived: float = 0.0

    @property
    def samples(self) -> int:
        match self.format.codec:
            case "aac":
                return 1024
            case "ac3":
                return 1536
            case "mp3" if self.format.rate < 32_000:
                return 576
            case "mp3" | "mp2":
                return 1152
            case "opus":
                frames = (1, 2, 2, int.from_bytes(self.data[1:2]) & 0x3F)[self.data[0] & 3]
                return frames * _OPUS_FRAME_SAMPLES[self.data[0] >> 3]
        return len(self.data) // self.format.channels // (2 if self.format.codec == PCM else 1)

    @property
    def duration(self) -> float:
        return self.samples / self.format.rate


def aac_format(config: bytes) -> SoundFormat | None:
    """From an AudioSpecificConfig; None for the rare kinds. HE-AAC counts at its core's rate."""
    bits = Bits(config)
    try:
        kind, rate_index, channels = bits.read(5), bits.read(4), bits.read(4)
        if kind in _AAC_HIGH_EFFICIENCY:
            kind = bits.read(9) & 0x1F
        has_short_frames = bits.read(1)
    except ValueError:
        return None
    is_usual = kind == _AAC_LOW_COMPLEXITY and not has_short_frames and 1 <= channels <= 6
    if not is_usual or rate_index >= len(_AAC_RATES):
        return None
    return SoundFormat("aac", _AAC_RATES[rate_index], channels, config)


def plain_aac(channels: int) -> SoundFormat:
    config = _AAC_LOW_COMPLEXITY << 11 | _AAC_RATES.index(48_000) << 7 | channels << 3
    return SoundFormat("aac", 48_000, channels, config.to_bytes(2))


def without_adts(data: bytes) -> tuple[bytes, bytes] | None:
    """The AudioSpecificConfig and the bare frame, if the data is one frame with an ADTS header."""
    if len(data) < 9 or data[0] != 0xFF or data[1] & 0xF6 != 0xF0 or data[6] & 3:
        return None
    fields = int.from_bytes(data[2:4])
    config = ((fields >> 14) + 1) << 11 | (fields >> 10 & 0xF) << 7 | (fields >> 6 & 7) << 3
    return config.to_bytes(2), data[7 if data[1] & 1 else 9 :]


def opus_format(channels: int) -> SoundFormat:
    head = b"OpusHead" + struct.pack("<BBHIhB", 1, channels, 0, OPUS_RATE, 0, 0)
    return SoundFormat("opus", OPUS_RATE, channels, head)
