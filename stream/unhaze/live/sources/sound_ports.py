"""The further UDP ports of a feed whose SDP file describes sound."""

from contextlib import ExitStack, closing
from dataclasses import dataclass

from unhaze.errors import UnhazeError
from unhaze.live.rtp.lip_sync import SoundReceiver
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.live.sources.datagrams import Port


@dataclass(frozen=True)
class SoundDescription:
    host: str
    port: int
    payload_type: int
    clock_rate: int
    format: SoundFormat | None
    """None if only FFmpeg can unpack it."""
    media_lines: tuple[str, ...]


class SoundPorts:
    """They are read between pictures, and never waited for."""

    def __init__(self, sound: SoundDescription, video: tuple[str, int], name: str) -> None:
        assert sound.format
        self.receiver = SoundReceiver(sound.format, sound.clock_rate, sound.payload_type)
        self._opened = ExitStack()
        self._media = self._open(sound.host, sound.port, name)
        self._reports: list[tuple[Port, bool]] = []
        for (host, port), is_sound in [(video, False), ((sound.host, sound.port), True)]:
            try:
                self._reports.append((self._open(host, port + 1, name), is_sound))
            except (UnhazeError, OverflowError):
                # Without reports, the times of arrival keep the two in step.
                continue

    def sounds(self, now: float) -> list[Sound]:
        for port, is_sound in self._reports:
            for datagram in port.waiting():
                self.receiver.report(datagram, is_sound)
        return [sound for each in self._media.waiting() for sound in self.receiver.push(each, now)]

    def close(self) -> None:
        self._opened.close()

    def _open(self, host: str, port: int, name: str) -> Port:
        return self._opened.enter_context(closing(Port(host, port, name)))
