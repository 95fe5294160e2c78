"""A feed that is pushed to a UDP port: H.264 or H.265 in RTP, or MPEG-TS."""

import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from threading import Event

from unhaze.errors import UnhazeError
from unhaze.live.decoding import new_decoder
from unhaze.live.feed import POLL_SECONDS, Item, Outage, Remark, Unit
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.rtp.ordering import REORDER_SECONDS
from unhaze.live.rtp.payload import PACKINGS
from unhaze.live.sound.packets import Sound
from unhaze.live.sources.datagrams import Port
from unhaze.live.sources.sound_ports import SoundDescription, SoundPorts
from unhaze.live.sources.transport_stream import transport_packets, transport_stream_units

SCHEMES = ("udp", "rtp", "udp265", "mpegts")

_PATIENCE_SECONDS = 3.0


class UdpFeed:
    def __init__(
        self,
        name: str,
        host: str,
        port: int,
        codec: str | None = None,
        header: bytes = b"",
        sound: bool | SoundDescription = True,
    ) -> None:
        """`header` holds parameter sets, for a sender that leaves them out of the stream.

        `sound` says where the sound comes beside RTP, or only whether to take that of MPEG-TS.
        """
        self.name = name
        self.address = host, port
        self._codec = codec
        self._header = header
        self._sound = sound
        Port(host, port, name).close()

    def units(self, stop: Event) -> Iterator[Item]:
        with ExitStack() as opened:
            port, beside = opened.enter_context(closing(Port(*self.address, self.name))), None
            if isinstance(self._sound, SoundDescription):
                try:
                    beside = SoundPorts(self._sound, self.address, self.name)
                except UnhazeError as error:
                    yield Remark(f"its sound is left out: {error}")
                else:
                    opened.callback(beside.close)
                    yield Sound(beside.receiver.format)
            while not stop.is_set():
                first = yield from self._rtp_units(port, beside, stop)
                if first:
                    yield from transport_stream_units(port, first, stop, bool(self._sound))

    def _rtp_units(
        self, port: Port, beside: SoundPorts | None, stop: Event
    ) -> Generator[Item, None, bytes]:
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
                header = self._header if picture.codec == self._codec else b""
                yield Unit(
                    picture.codec,
                    decoders[picture.codec],
                    header + picture.data if picture.keyframe else picture.data,
                    picture.keyframe,
                    picture.stamp,
                    picture.arrived,
                    picture.first_from_sender,
                    header=header,
                    is_cut_short=picture.is_cut_short,
                )
                if beside:
                    beside.receiver.saw(picture)
            if beside and (pictures or datagram is None):
                yield from beside.sounds(now)
        return b""
