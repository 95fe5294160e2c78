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
        self.file = file
        self._reordering = reordering
        self._held: deque[Unit] = deque()
        self._last_dts: int | None = None

    @property
    def seconds(self) -> float:
        return self.file.seconds

    @property
    def starts_at(self) -> float | None:
        return self.file.starts_at

    @property
    def holds_a_picture(self) -> bool:
        return self.file.holds_a_picture

    @property
    def lacks_sound(self) -> bool:
        return self.file.lacks_sound

    def add(self, unit: Unit) -> None:
        self._held.append(unit)
        if len(self._held) > self._reordering:
            self._write_oldest()

    def idle(self) -> None:
        self.file.idle()

    def flush(self) -> None:
        while self._held:
            self._write_oldest()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self.file.close()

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
            self.file.write(packet)
        except Exception:
            self._held.clear()
            raise


class Seam:
    """The end of a file that was cut at a keyframe.

    In an open group of pictures, some that follow the keyframe are shown before it, and need the
    group before. Only the old file can play them, so it gets them, and the keyframe as well.
    """

    def __init__(self, old: Copy, keyframe: Unit) -> None:
        self.old = old
        self._time = keyframe.stamp or 0.0
        self._keyframe: Unit | None = keyframe
        old.file.end_sound(self._time)

    def takes(self, unit: Unit) -> bool:
        """Once it does not, the old file is complete."""
        if unit.keyframe or (unit.stamp or 0.0) >= self._time:
            return False
        if self._keyframe:
            self.old.add(self._keyframe)
            self._keyframe = None
        self.old.add(unit)
        return True
