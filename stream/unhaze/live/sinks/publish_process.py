"""The helper of `Publisher`. It answers each frame with "" or with what went wrong."""

from contextlib import suppress

import av
from av.container import OutputContainer

from unhaze.live.feed import SILENCE_SECONDS, TIME_BASE, cause_without_url, padded_packet
from unhaze.live.sinks.child import Parent

# The parent gives up sooner; this ends a helper whose parent was killed.
_TIMEOUT = str(round(2 * SILENCE_SECONDS * 1e6))
_RTSP = {"rtsp_transport": "tcp", "timeout": _TIMEOUT}
_RTMP = {"rw_timeout": _TIMEOUT, "tcp_nodelay": "1", "flvflags": "no_duration_filesize"}


def _open(url: str, size: tuple[int, int]) -> OutputContainer:
    name, options = ("rtsp", _RTSP) if url.startswith("rtsp") else ("flv", _RTMP)
    container = av.open(url, "w", name, container_options={**options, "flush_packets": "1"})
    container.add_mux_stream("h264", width=size[0], height=size[1], time_base=TIME_BASE)
    return container


def _hang_up(container: OutputContainer | None) -> None:
    if container:
        with suppress(av.FFmpegError, OSError):
            container.close()


def main() -> None:
    parent = Parent()
    messages = parent.messages()
    url = next(messages)
    container = None
    for size, coded in messages:
        try:
            container = container or _open(url, size)
            for data, pts, keyframe in coded:
                packet = padded_packet(data, pts, keyframe)
                packet.dts, packet.stream = pts, container.streams[0]
                container.mux(packet)
            parent.send("")
        except (av.FFmpegError, OSError) as error:
            _hang_up(container)
            container = None
            parent.send(cause_without_url(error))
    _hang_up(container)


if __name__ == "__main__":
    main()
