"""Puts a feed's pictures and sound on one timeline, for the pilot and for the raw recording."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from threading import Lock

from unhaze.live.feed import Unit
from unhaze.live.sound.packets import Sound
from unhaze.live.sources.timeline import Timeline

# Sound that is further from the pictures has a clock of its own, and is placed by its arrival.
_FURTHEST_SECONDS = 3.0
_MOST_WAITING, _MOST_IN_DOUBT = 100, 1000


class Placing:
    """The pilot cannot wait until the timeline is sure of a picture, but the raw recording can."""

    def __init__(
        self, on_sound: Callable[[Sound], None], on_settled: Callable[[Unit | Sound], None]
    ) -> None:
        self._on_sound, self._on_settled = on_sound, on_settled
        self._timeline = Timeline()
        self._waiting: deque[Sound] = deque(maxlen=_MOST_WAITING)
        self._has_clock = False
        self._offset = self._own_offset = 0.0
        self._in_doubt: list[Unit | Sound] = []
        self._lock = Lock()

    def picture(self, unit: Unit, on_placed: Callable[[Unit], None]) -> None:
        timeline = self._timeline
        stamp = timeline.place(unit.stamp, unit.arrived, unit.new_clock)
        placed = replace(unit, stamp=stamp, is_estimated=unit.stamp is None)
        on_placed(placed)
        if timeline.correction is not None:
            self.settle(timeline.correction)
        if unit.is_copyable:
            self._offer(placed)
        # Over RTSP, the first picture has no stamp.
        self._has_clock = unit.stamp is not None or not unit.new_clock
        self._offset = self._offset if timeline.offset is None else timeline.offset
        while self._has_clock and self._waiting:
            self.sound(self._waiting.popleft())

    def sound(self, sound: Sound) -> None:
        timeline = self._timeline
        if not sound.data:
            self._on_sound(sound)
            self._on_settled(sound)
        elif not self._has_clock:
            self._waiting.append(sound)
        else:
            now = max(timeline.newest, timeline.elapsed(sound.arrived))
            for stamp in (sound.stamp + self._offset, sound.stamp + self._own_offset):
                if timeline.newest - _FURTHEST_SECONDS < stamp < now + _FURTHEST_SECONDS:
                    break
            else:
                stamp, self._own_offset = now, now - sound.stamp
            self._on_sound(placed := replace(sound, stamp=stamp))
            self._offer(placed)

    def lose_clock(self) -> None:
        """The connection has ended, so sound must wait for the next one's first picture."""
        self._has_clock = False
        self._waiting.clear()
        self.settle()

    def settle(self, correction: float = 0.0) -> None:
        """Safe on any thread."""
        with self._lock:
            for item in self._in_doubt:
                self._on_settled(replace(item, stamp=(item.stamp or 0.0) + correction))
            self._in_doubt.clear()

    def _offer(self, item: Unit | Sound) -> None:
        with self._lock:
            self._in_doubt.append(item)
        if not self._timeline.is_in_doubt or len(self._in_doubt) > _MOST_IN_DOUBT:
            self.settle()
