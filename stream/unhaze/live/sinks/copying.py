"""Coded pictures, put in a file as they came."""

from collections import deque

from av import FFmpegError

from unhaze.live.decoding import new_decoder
from unhaze.live.feed import Unit, ticks
from unhaze.live.sinks.growing_file import GrowingFile

_STEP = ticks(0.001)
_MOST_REORDERED = 4


def shape_of(keyframe: Unit) -> tuple[tuple[int, int], int] | None:
    """The size, and how many pictures the stream reorders; None if it cannot start here."""
    decoder = new_decoder(keyframe.codec)
    try:
        decoder.decode(keyframe.packet())
    except FFmpegError:
        return None
    if not decoder.width:
        return None
    return (decoder.width, decoder.height), min(decoder.reorder_depth, _MOST_REORDERED)


class Copy:
    """Gives units the decoding times that a file needs and RTP does not carry.

    These must rise, and be no later than the picture is shown. With B-frames that takes a look at
    the next few units; without them nothing is held back.
    """

    def __init__(self, file: GrowingFile, reordering: int) -> None:
        self._file = file
        self._reordering = reordering
        self._held: deque[Unit] = deque()
        self._last_dts: int | None = None

    @property
    def seconds(self) -> float:
        return self._file.seconds

    @property
    def starts_at(self) -> float | None:
        return self._file.starts_at

    @property
    def holds_a_picture(self) -> bool:
        return self._file.holds_a_picture

    @property
    def lacks_sound(self) -> bool:
        return self._file.lacks_sound

    def add(self, unit: Unit) -> None:
        self._held.append(unit)
        if len(self._held) > self._reordering:
            self._write_oldest()

    def idle(self) -> None:
        self._file.idle()

    def close(self) -> None:
        try:
            while self._held:
                self._write_oldest()
        finally:
            self._file.close()

    def _write_oldest(self) -> None:
        shown = [ticks(unit.stamp or 0) for unit in self._held]
        dts = min(pts - place * _STEP for place, pts in enumerate(shown))
        step = ticks(1 / 30)
        if self._last_dts is not None:
            dts = max(dts, self._last_dts + _STEP)
            step = min(dts - self._last_dts, ticks(0.1))
        self._last_dts = dts
        packet = self._held.popleft().packet()
        packet.pts, packet.dts, packet.duration = max(shown[0], dts), dts, step
        try:
            self._file.write(packet)
        except Exception:
            self._held.clear()
            raise
