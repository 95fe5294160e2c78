"""Sound in RTP: AAC (RFC 3640), Opus (RFC 7587), and G.711 and 16-bit PCM (RFC 3551)."""

import re

import numpy as np

from unhaze.live.sound.packets import G711, PCM, SoundFormat, aac_format, opus_format

CODECS = ("aac", "opus", *G711)
"""Those that are sent as they are."""

_DYNAMIC_TYPE = 97
_STATIC = {0: "PCMU/8000", 8: "PCMA/8000", 10: "L16/44100/2", 11: "L16/44100"}
_PLAIN = {"PCMU": "pcm_mulaw", "PCMA": "pcm_alaw", "L16": PCM}
_AAC_MODE = "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3"


def payload_type_of(format: SoundFormat) -> int:
    encoding = _encoding_of(format)
    return next((kind for kind, each in _STATIC.items() if each == encoding), _DYNAMIC_TYPE)


def media_lines(format: SoundFormat) -> list[str]:
    kind = payload_type_of(format)
    lines = [f"m=audio 0 RTP/AVP {kind}", f"a=rtpmap:{kind} {_encoding_of(format)}"]
    if format.codec == "aac":
        lines += [f"a=fmtp:{kind} {_AAC_MODE};indexdeltalength=3;config={format.extradata.hex()}"]
    elif format.codec == "opus":
        lines += [f"a=fmtp:{kind} sprop-stereo={int(format.channels > 1)}"]
    return lines


def described_format(
    payload_type: int, encoding: str, fields: dict[str, str]
) -> SoundFormat | None:
    """From an SDP's `rtpmap` and `fmtp`. None for any that cannot be unpacked here."""
    stated = re.fullmatch(
        r"([\w-]+)/([1-9]\d{3,4})(?:/([1-8]))?", encoding or _STATIC.get(payload_type, "")
    )
    if not stated:
        return None
    name, rate, channels = stated[1].upper(), int(stated[2]), int(stated[3] or 1)
    if name in _PLAIN and channels <= 2:
        return SoundFormat(_PLAIN[name], rate, channels)
    if name == "OPUS":
        return opus_format(1 if fields.get("sprop-stereo") == "0" else 2)
    config = fields.get("config", "")
    is_aac = name == "MPEG4-GENERIC" and fields.get("sizelength") == "13"
    if is_aac and re.fullmatch(r"(?:[0-9a-fA-F]{2})+", config):
        return aac_format(bytes.fromhex(config))
    return None


def packed(format: SoundFormat, data: bytes) -> bytes:
    if format.codec != "aac":
        return data
    return (16).to_bytes(2) + (len(data) << 3 & 0xFFFF).to_bytes(2) + data


def unpacked(format: SoundFormat, payload: bytes) -> list[bytes]:
    """The frames of one packet. An AAC frame that spans packets is left out."""
    if format.codec == PCM:
        samples = len(payload) // (2 * format.channels) * format.channels
        payload = np.frombuffer(payload, ">i2", samples).astype("<i2").tobytes()
    if format.codec != "aac":
        return [payload] if payload else []
    start = 2 + int.from_bytes(payload[:2]) // 16 * 2
    frames = []
    for at in range(2, min(start, len(payload)), 2):
        end = start + (int.from_bytes(payload[at : at + 2]) >> 3)
        if not start < end <= len(payload):
            break
        frames.append(payload[start:end])
        start = end
    return frames


def _encoding_of(format: SoundFormat) -> str:
    if format.codec == "opus":
        return "opus/48000/2"
    if format.codec == "aac":
        return f"MPEG4-GENERIC/{format.rate}/{format.channels}"
    name = next(name for name, codec in _PLAIN.items() if codec == format.codec)
    return f"{name}/{format.rate}" + f"/{format.channels}" * (format.channels > 1)
