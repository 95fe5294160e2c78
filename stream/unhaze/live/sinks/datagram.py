"""H.264 pushed to a UDP port: in RTP, or with the sound in MPEG-TS."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import av
from av.container import OutputContainer

from unhaze.errors import UnhazeError
from unhaze.live.address import host_and_port, without_secrets
from unhaze.live.feed import TIME_BASE, Notify, cause_without_url, log_failure
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.pictures import even_size
from unhaze.live.sinks.prompt_muxing import TransportStreamMuxer, open_byte_stream, send_bytes
from unhaze.live.sinks.retry import Retry
from unhaze.live.sinks.sound_queue import SoundQueue
from unhaze.live.sound.packets import Sound
from unhaze.live.sound.track import SoundTrack
from unhaze.media.packets import Packet
from unhaze.media.protocols import Restored

SCHEMES = ("rtp", "udp", "mpegts")

_RTP_OPTIONS = {"payload_type": "96", "rtpflags": "skip_rtcp", "flush_packets": "1"}
_TS_SOUND = ("aac", "mp2", "mp3", "ac3", "opus")


class DatagramSink:
    """Sends RTP. It follows the source's size, which receivers read from each keyframe."""

    def __init__(self, url: str, fps: float | None, bitrate: int | None, notify: Notify) -> None:
        self.name = without_secrets(url)
        host, port = host_and_port(url)
        try:
            # Resolved here and once, because PyAV would hold the GIL while it did so.
            found = socket.getaddrinfo(host or "127.0.0.1", port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise UnhazeError(f"cannot send to {self.name}: {cause_without_url(error)}") from None
        # Players listen on IPv4, while "localhost" often gives IPv6 first.
        address = str(min(found, key=lambda each: each[0] != socket.AF_INET)[4][0])
        self.address = address, port
        self._authority = f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
        self._fps, self._bitrate = fps, bitrate
        self._time = float("-inf")
        self.retry = Retry(self.name, notify)
        self._encoder: LiveEncoder | None = None
        self._container: OutputContainer | None = None

    def write(self, restored: Restored) -> None:
        if not self.retry.is_due:
            return
        if self._encoder is None or self._encoder.size != even_size(restored.frame):
            self._encoder = LiveEncoder(restored.frame, self._fps, self._bitrate)
        # A frame's time is kept rising across encoders, as the muxer demands.
        self._time = max(restored.original.time, self._time + 0.001)
        packets = self._encoder.encode(restored.frame, self._time)
        with self._sending():
            container = self._container = self._container or self._open(self._encoder.size)
            for packet in packets:
                self._send(container, packet)
            self.retry.succeeded()

    def close(self) -> None:
        container, self._container, self._encoder = self._container, None, None
        if container:
            with suppress(av.FFmpegError, OSError):
                container.close()

    @contextmanager
    def _sending(self) -> Iterator[None]:
        try:
            yield
        except (av.FFmpegError, OSError) as error:
            self.close()
            log_failure(f"sending to {self.name} failed", error)
            self.retry.failed(cause_without_url(error))

    def _open(self, size: tuple[int, int]) -> OutputContainer:
        # This fits an Ethernet frame with room for a VPN's headers.
        url = f"rtp://{self._authority}?pkt_size=1200"
        container = av.open(url, "w", "rtp", container_options=_RTP_OPTIONS)
        container.add_mux_stream("h264", width=size[0], height=size[1], time_base=TIME_BASE)
        return container

    def _send(self, container: OutputContainer, packet: Packet) -> None:
        packet.stream = container.streams[0]
        container.mux(packet)


class TransportStreamSink(DatagramSink):
    def __init__(self, url: str, fps: float | None, bitrate: int | None, notify: Notify) -> None:
        super().__init__(url, fps, bitrate, notify)
        self._queue = SoundQueue()
        self._track: SoundTrack | None = None

    def hear(self, sound: Sound) -> None:
        self._queue.put(sound)
        if self._track is None:
            # The next picture starts a stream that has room for it.
            self.close()
        elif self._container:
            with self._sending():
                self._send_sound(self._container)

    def _open(self, size: tuple[int, int]) -> OutputContainer:
        format = self._queue.format
        self._track = SoundTrack(format, _TS_SOUND, self._time) if format else None
        self._muxer = TransportStreamMuxer(size, self._track.format if self._track else None)
        # Seven packets of the stream fit an Ethernet frame.
        return open_byte_stream(f"udp://{self._authority}?pkt_size=1316", {})

    def _send(self, container: OutputContainer, packet: Packet) -> None:
        send_bytes(container, self._muxer.picture(packet))
        self._send_sound(container)

    def _send_sound(self, container: OutputContainer) -> None:
        if self._track:
            for sound in self._queue.live(self._track, self._time):
                send_bytes(container, self._muxer.sound(sound))
