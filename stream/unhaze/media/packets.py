"""Packets, and the clocks that stamp them."""

from enum import Enum
from typing import TYPE_CHECKING, Any

import av
from av.container import InputContainer
from av.stream import Stream

# Generic only in PyAV's type stubs.
if TYPE_CHECKING:
    Packet = av.Packet[Any]
else:
    Packet = av.Packet


def stream_of(packet: Packet) -> Stream:
    """Of a packet that was read from a container. One made by hand has none."""
    stream: Stream | None = packet.stream
    assert stream is not None
    return stream


def bit_of(flag: Enum) -> int:
    """The stubs of PyAV 18 and 19 disagree about the type of a flag's value."""
    return int(flag.value)


def has_running_clock(container: InputContainer) -> bool:
    """Broadcast formats stamp packets from a clock that starts anywhere and may restart."""
    return container.format.name in ("mpegts", "mpeg")


def has_display_times(container: InputContainer) -> bool:
    """AVI and WMV store only the order of decoding, and the times that FFmpeg invents are late."""
    return container.format.name not in ("avi", "asf")


def move(packet: Packet, ticks: int) -> None:
    if packet.pts is not None:
        packet.pts += ticks
    if packet.dts is not None:
        packet.dts += ticks
