"""H.264 pushed to a UDP port, in RTP or in MPEG-TS."""

import socket
from contextlib import suppress

import av

from unhaze.errors import UnhazeError
from unhaze.live.address import host_and_port, scheme_of, without_secrets
from unhaze.live.feed import TIME_BASE, Notify, cause_without_url, log_failure
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.pictures import even_size
from unhaze.live.sinks.retry import Retry
from unhaze.media.protocols import Restored

SCHEMES = ("rtp", "udp", "mpegts")

# Both fit an Ethernet frame with room for a VPN's headers; the second is seven TS packets.
_RTP = ("rtp", "rtp://{}?pkt_size=1200", {"payload_type": "96", "rtpflags": "skip_rtcp"})
_MPEG_TS = ("mpegts", "udp://{}?pkt_size=1316", {"max_delay": "0", "omit_video_pes_length": "0"})


class DatagramSink:
    """Follows the source's size, which receivers read from each keyframe."""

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
        self._format, template, self._options = _RTP if scheme_of(url) == "rtp" else _MPEG_TS
        self._url = template.format(
            f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
        )
        self._fps, self._bitrate = fps, bitrate
        self._time = float("-inf")
        self._retry = Retry(self.name, notify)
        self._encoder: LiveEncoder | None = None
        self._container: av.container.OutputContainer | None = None

    def write(self, restored: Restored) -> None:
        if not self._retry.is_due:
            return
        if self._encoder is None or self._encoder.size != even_size(restored.frame):
            self._encoder = LiveEncoder(restored.frame, self._fps, self._bitrate)
        # A frame's time is kept rising across encoders, as the muxer demands.
        self._time = max(restored.original.time, self._time + 0.001)
        packets = self._encoder.encode(restored.frame, self._time)
        try:
            container = self._container = self._container or self._open(self._encoder.size)
            for packet in packets:
                packet.stream = container.streams.video[0]
                container.mux(packet)
        except (av.FFmpegError, OSError) as error:
            self.close()
            log_failure(f"sending to {self.name} failed", error)
            self._retry.failed(cause_without_url(error))
        else:
            self._retry.succeeded()

    def close(self) -> None:
        container, self._container, self._encoder = self._container, None, None
        if container:
            with suppress(av.FFmpegError, OSError):
                container.close()

    def _open(self, size: tuple[int, int]) -> av.container.OutputContainer:
        options = {**self._options, "flush_packets": "1"}
        container = av.open(self._url, "w", self._format, container_options=options)
        container.add_mux_stream("h264", width=size[0], height=size[1], time_base=TIME_BASE)
        return container
