"""MPEG-TS from a UDP port, taken apart by FFmpeg."""

import time
from collections.abc import Iterator
from contextlib import suppress
from threading import Event

import av

from unhaze.live.feed import POLL_SECONDS, Item, Outage, Unit
from unhaze.live.rtp.packet import MPEG_TS_PAYLOAD_TYPE, parse
from unhaze.live.sources.datagrams import Port
from unhaze.live.sources.demux import QUICK_START, live_units
from unhaze.media.reading.opening import TAGS_IN_ANY_ENCODING

_PACKET_BYTES = 188
_SYNC = b"\x47"
# After this long with no picture, the sender may have restarted with other stream numbers.
_REOPEN_SECONDS = 1.5


def transport_packets(datagram: bytes) -> bytes:
    """The MPEG-TS that a datagram holds, bare or inside RTP; empty if it holds none."""
    packet = parse(datagram, 0)
    if packet and packet.payload_type == MPEG_TS_PAYLOAD_TYPE:
        return packet.payload
    # Unless told otherwise, FFmpeg fills datagrams without regard to where packets start.
    for start in range(_PACKET_BYTES if packet is None else 0):
        marks = datagram[start::_PACKET_BYTES]
        enough = len(marks) > 2 or (start == 0 and len(datagram) % _PACKET_BYTES == 0)
        if marks and enough and not marks.strip(_SYNC):
            return datagram[start:]
    return b""


class _TransportStream:
    """The port as a file for FFmpeg to read, which ends when pictures stop coming."""

    def __init__(self, port: Port, first: bytes, stop: Event) -> None:
        self.last_picture = self._last_poll = time.perf_counter()
        self._port = port
        self._unread = first
        self._stop = stop
        self._has_ended = False

    def read(self, size: int) -> bytes:
        while not self._unread:
            now = time.perf_counter()
            if now - self._last_poll > _REOPEN_SECONDS:
                # This process was held up, not the sender, and its pictures wait in the socket.
                self.last_picture = now
            self._last_poll = now
            # For good: the pictures that FFmpeg gives up at the end are no sign of life.
            self._has_ended |= self._stop.is_set() or now - self.last_picture > _REOPEN_SECONDS
            if self._has_ended:
                return b""
            datagram = self._port.receive(POLL_SECONDS) or b""
            self._unread = _without_rtp_header(datagram)
        data, self._unread = self._unread[:size], self._unread[size:]
        return data


def _without_rtp_header(datagram: bytes) -> bytes:
    packet = parse(datagram, 0)
    if packet and packet.payload_type == MPEG_TS_PAYLOAD_TYPE and packet.payload[:1] == _SYNC:
        return packet.payload
    return datagram


def transport_stream_units(port: Port, first: bytes, stop: Event, sound: bool) -> Iterator[Item]:
    """Yield pictures until they stop coming. `first` is the data already taken from the port."""
    data = _TransportStream(port, first, stop)
    options = {**QUICK_START, "probesize": str(4 * 2**20), "scan_all_pmts": "0"}
    with (
        suppress(av.FFmpegError, Outage),
        av.open(data, "r", "mpegts", container_options=options, **TAGS_IN_ANY_ENCODING) as ts,
    ):
        for item in live_units(ts, stop, sound):
            if isinstance(item, Unit):
                data.last_picture = time.perf_counter()
            yield item
