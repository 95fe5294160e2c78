"""The block (MDPM) in which AVCHD camcorders note the date, exposure and place of a frame.

It travels inside the H.264 stream, as unregistered user data.
"""

import re
from datetime import UTC, datetime, timedelta

import av
from av import VideoFrame
from av.sidedata.sidedata import Type

from unhaze.media.packets import Packet
from unhaze.media.side_data import side_data_of

_SIGNATURE = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_ENTRY_BYTES, _LONGEST_ESCAPED = 5, 2048
_ZONE_YEAR_MONTH, _DAY_AND_TIME = 0x18, 0x19
_HALF_HOURS, _WEST = 0x1F, 0x20
_SEI, _USER_DATA, _STOP = b"\0\0\1\6", b"\5", b"\x80"
_FIRST_SEI_OR_SLICE = re.compile(b"\0\0\1[\x06\x01\x21\x41\x61\x25\x45\x65]")


def camcorder_block(frame: VideoFrame) -> bytes | None:
    # It is sliced, since there may be several of one type.
    every = side_data_of(frame)[:]
    notes = (bytes(data) for data in every if data.type == Type.SEI_UNREGISTERED)
    return next((note for note in notes if note.startswith(_SIGNATURE)), None)


def block_in(packet: Packet) -> bytes | None:
    """The same from a coded frame."""
    _, signature, rest = bytes(packet).partition(_SIGNATURE)
    entries = rest[:_LONGEST_ESCAPED].replace(b"\0\0\3", b"\0\0")
    return signature + entries[: 1 + _ENTRY_BYTES * entries[0]] if entries else None


def recording_time(block: bytes) -> datetime | None:
    """A camera that was told no zone has its clock taken for UTC."""
    entries = {block[at]: block[at + 1 : at + 5] for at in range(21, len(block) - 4, 5)}
    try:
        zone, *digits = entries[_ZONE_YEAR_MONTH] + entries[_DAY_AND_TIME]
        clock = datetime.strptime(bytes(digits).hex(), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        offset = timedelta(minutes=30 * (zone & _HALF_HOURS) * (zone & _HALF_HOURS != _HALF_HOURS))
        return clock + offset if zone & _WEST else clock - offset
    except (KeyError, ValueError, OverflowError):
        return None


def with_block(packet: Packet, block: bytes) -> Packet:
    """A copy of an encoder's H.264 packet, with `block` ahead of its picture."""
    data = bytes(packet)
    place = _FIRST_SEI_OR_SLICE.search(data)
    if place is None:
        return packet
    full, rest = divmod(len(block), 255)
    message = _USER_DATA + b"\xff" * full + bytes([rest]) + block + _STOP
    escaped = re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", message)
    data = data[: place.start()] + _SEI + escaped + data[place.start() :]
    result: Packet = av.Packet(len(data))
    result.update(data)
    result.pts, result.dts, result.duration = packet.pts, packet.dts, packet.duration
    result.time_base, result.is_keyframe = packet.time_base, packet.is_keyframe
    return result
