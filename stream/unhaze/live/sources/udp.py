"""A feed that is pushed to a UDP port: H.264 or H.265 in RTP, or MPEG-TS."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from threading import Event

from unhaze.live.decoding import new_decoder
from unhaze.live.feed import POLL_SECONDS, Outage, Unit
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.rtp.ordering import REORDER_SECONDS
from unhaze.live.rtp.payload import PACKINGS
from unhaze.live.sources.datagrams import Port
from unhaze.live.sources.transport_stream import transport_packets, transport_stream_units

SCHEMES = ("udp", "rtp", "udp265", "mpegts")

_PATIENCE_SECONDS = 3.0


class UdpFeed:
    def __init__(
        self, name: str, host: str, port: int, codec: str | None = None, header: bytes = b""
    ) -> None:
        """`header` holds parameter sets, for a sender that leaves them out of the stream."""
        self.name = name
        self.address = host, port
        self._codec = codec
        self._header = header
        Port(host, port, name).close()

    def units(self, stop: Event) -> Iterator[Unit]:
        with closing(Port(*self.address, self.name)) as port:
            while not stop.is_set():
                first = yield from self._rtp_units(port, stop)
                if first:
                    yield from transport_stream_units(port, first, stop)

    def _rtp_units(self, port: Port, stop: Event) -> Generator[Unit, None, bytes]:
        """Ends with the first MPEG-TS data, should the sender turn out to send that."""
        receiver = RtpReceiver(self._codec)
        decoders = {codec: new_decoder(codec) for codec in PACKINGS}
        last_picture = float("-inf")
        # The run of datagrams since the last picture or pause.
        run_start = run_end = float("-inf")
        while not stop.is_set():
            datagram = port.receive(REORDER_SECONDS / 4 if receiver.is_waiting else POLL_SECONDS)
            now = time.perf_counter()
            if datagram is None:
                pictures = receiver.expire(now)
            else:
                if now - last_picture > POLL_SECONDS and (data := transport_packets(datagram)):
                    return data
                run_start, run_end = now if now - run_end > 1 else run_start, now
                if now - max(run_start, last_picture) > _PATIENCE_SECONDS:
                    raise Outage(
                        "what arrives is not H.264, H.265 or MPEG-TS; "
                        "for other codecs, give an SDP file"
                    )
                pictures = receiver.push(datagram, now)
            for picture in pictures:
                last_picture = now
                yield Unit(
                    picture.codec,
                    decoders[picture.codec],
                    self._header + picture.data if picture.keyframe else picture.data,
                    picture.keyframe,
                    picture.stamp,
                    picture.arrived,
                    picture.first_from_sender,
                )
        return b""
