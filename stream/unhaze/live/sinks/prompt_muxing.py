"""Picture and sound in one stream, with no picture held back.

FFmpeg interleaves tracks by keeping the newest packet until a later one comes, which would cost
each picture a frame of delay. So each track has a muxer to itself, and a third, which knows both,
writes only the header.
"""

import io
from collections.abc import Mapping

import av
import numpy as np

from unhaze.live.feed import TIME_BASE, padded_packet
from unhaze.live.sound.coding import add_sound_stream, packet_for
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.media.packets import Packet

_TS_PACKET_BYTES, _TS_HEADER_BYTES = 188, 4
_PROGRAM_MAP_PID, _SOUND_PID = 0x1000, 0x101
_TS_OPTIONS = {"max_delay": "0", "omit_video_pes_length": "0", "pes_payload_size": "0"}


class _Muxer:
    def __init__(
        self,
        name: str,
        options: Mapping[str, str],
        size: tuple[int, int] | None,
        sound: SoundFormat | None,
    ) -> None:
        self._output = io.BytesIO()
        options = {**options, "flush_packets": "1", "avoid_negative_ts": "disabled"}
        self.container = av.open(self._output, "w", name, container_options=options)
        if size:
            self.container.add_mux_stream(
                "h264", width=size[0], height=size[1], time_base=TIME_BASE
            )
        if sound:
            self._sound = add_sound_stream(self.container, sound)

    def picture(self, packet: Packet) -> bytes:
        packet.stream = self.container.streams[0]
        self.container.mux(packet)
        return self.written()

    def sound(self, sound: Sound) -> bytes:
        self.container.mux(packet_for(self._sound, sound))
        return self.written()

    def written(self) -> bytes:
        data = self._output.getvalue()
        self._output.seek(0)
        self._output.truncate()
        return data


class TransportStreamMuxer:
    def __init__(self, size: tuple[int, int], sound: SoundFormat | None) -> None:
        # A receiver reads a program's tracks again only if the table has a new version.
        options = {**_TS_OPTIONS, "tables_version": str(int(sound is not None))}
        self._pictures = _Muxer("mpegts", options, size, None)
        self._both = self._program_map = None
        if sound:
            self._both = _Muxer("mpegts", options, size, sound)
            options["mpegts_start_pid"] = str(_SOUND_PID)
            self._sounds = _Muxer("mpegts", options, None, sound)

    def picture(self, packet: Packet) -> bytes:
        if self._both:
            both, self._both = self._both, None
            both.picture(_copy_of(packet))
            both.container.close()
            rows, pids = _rows_of(both.written())
            self._program_map = rows[pids == _PROGRAM_MAP_PID][0, _TS_HEADER_BYTES:]
        data = self._pictures.picture(packet)
        if self._program_map is None:
            return data
        rows, pids = _rows_of(data)
        rows[pids == _PROGRAM_MAP_PID, _TS_HEADER_BYTES:] = self._program_map
        return rows.tobytes()

    def sound(self, sound: Sound) -> bytes:
        rows, pids = _rows_of(self._sounds.sound(sound))
        return bytes(rows[pids == _SOUND_PID].tobytes())


class FlvMuxer:
    _OPTIONS: Mapping[str, str] = {"flvflags": "no_duration_filesize+no_sequence_end"}

    def __init__(self, size: tuple[int, int], sound: SoundFormat) -> None:
        self._both: _Muxer | None = _Muxer("flv", self._OPTIONS, size, sound)
        self._pictures = _Muxer("flv", self._OPTIONS, size, None)
        self._sounds = _Muxer("flv", self._OPTIONS, None, sound)

    def picture(self, packet: Packet) -> bytes:
        both, self._both = self._both, None
        header = both.picture(_copy_of(packet)) if both else b""
        return header + _last_tag(self._pictures.picture(packet))

    def sound(self, sound: Sound) -> bytes:
        return _last_tag(self._sounds.sound(sound))


def _copy_of(packet: Packet) -> Packet:
    copy = padded_packet(bytes(packet), packet.pts, packet.is_keyframe)
    copy.dts = packet.pts
    return copy


def _rows_of(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Its packets, and the identifier of each."""
    rows = np.frombuffer(data, np.uint8).reshape(-1, _TS_PACKET_BYTES).copy()
    return rows, (rows[:, 1].astype(int) & 0x1F) << 8 | rows[:, 2]


def _last_tag(data: bytes) -> bytes:
    """Each is followed by its length."""
    return data[-4 - int.from_bytes(data[-4:]) :]


def open_byte_stream(url: str, options: Mapping[str, str]) -> av.container.OutputContainer:
    """One of FFmpeg's protocols, which takes what `send_bytes` gives it as it is."""
    container = av.open(url, "w", "data", container_options={**options, "flush_packets": "1"})
    container.add_data_stream("bin_data")
    return container


def send_bytes(container: av.container.OutputContainer, data: bytes) -> None:
    if data:
        packet = padded_packet(data, None, False)
        packet.stream = container.streams[0]
        container.mux(packet)
