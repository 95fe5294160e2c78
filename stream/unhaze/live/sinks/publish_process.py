"""The helper of `Publisher`. It answers each frame with "" or with what went wrong."""

from contextlib import suppress

import av

from unhaze.live.feed import SILENCE_SECONDS, TIME_BASE, cause_without_url, padded_packet
from unhaze.live.sinks.child import Parent
from unhaze.live.sinks.prompt_muxing import FlvMuxer, open_byte_stream, send_bytes
from unhaze.live.sound.coding import add_sound_stream, packet_for
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.media.packets import Packet

# The parent gives up sooner; this ends a helper whose parent was killed.
_TIMEOUT = str(round(2 * SILENCE_SECONDS * 1e6))
_RTSP = {"rtsp_transport": "tcp", "timeout": _TIMEOUT, "max_interleave_delta": "1"}
_RTMP = {"rw_timeout": _TIMEOUT, "tcp_nodelay": "1"}


class _Connection:
    def __init__(self, url: str, size: tuple[int, int], sound: SoundFormat | None) -> None:
        self._flv = self._sound = None
        if sound and url.startswith("rtmp"):
            self._flv, self._container = FlvMuxer(size, sound), open_byte_stream(url, _RTMP)
            return
        flv = "flv", {**_RTMP, "flvflags": "no_duration_filesize"}
        name, options = ("rtsp", _RTSP) if url.startswith("rtsp") else flv
        self._container = av.open(
            url, "w", name, container_options={**options, "flush_packets": "1"}
        )
        self._container.add_mux_stream("h264", width=size[0], height=size[1], time_base=TIME_BASE)
        if sound:
            self._sound = add_sound_stream(self._container, sound)

    def picture(self, data: bytes, pts: int, keyframe: bool) -> None:
        if self._flv:
            send_bytes(self._container, self._flv.picture(_packet(data, pts, keyframe)))
            return
        # FFmpeg holds a picture until something later comes. An empty one sends nothing in RTP.
        pushers = [_packet(b"\0", pts + 1, False)] if self._sound else []
        for packet in [_packet(data, pts, keyframe), *pushers]:
            packet.stream = self._container.streams[0]
            self._container.mux(packet)

    def sound(self, sound: Sound) -> None:
        if self._flv:
            send_bytes(self._container, self._flv.sound(sound))
        elif self._sound:
            self._container.mux(packet_for(self._sound, sound))

    def hang_up(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._container.close()


def _packet(data: bytes, pts: int, keyframe: bool) -> Packet:
    packet = padded_packet(data, pts, keyframe)
    packet.dts = pts
    return packet


def main() -> None:
    parent = Parent()
    messages = parent.messages()
    url = next(messages)
    connection = None
    for size, format, coded, sounds in messages:
        try:
            connection = connection or _Connection(url, size, format)
            for picture in coded:
                connection.picture(*picture)
            for sound in sounds:
                connection.sound(sound)
            parent.send("")
        except (av.FFmpegError, OSError) as error:
            if connection:
                connection.hang_up()
            connection = None
            parent.send(cause_without_url(error))
    if connection:
        connection.hang_up()


if __name__ == "__main__":
    main()
