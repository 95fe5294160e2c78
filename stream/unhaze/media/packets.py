"""Packets, and the clocks that stamp them."""

from typing import TYPE_CHECKING, Any

import av
from av.container import InputContainer

# Generic only in PyAV's type stubs.
if TYPE_CHECKING:
    Packet = av.Packet[Any]
else:
    Packet = av.Packet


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
