"""The coded pictures that wait for the decoder."""

from collections import deque
from threading import Condition

from unhaze.live.feed import Unit

SKIP_AFTER_SECONDS = 0.15
GIVE_UP_AFTER_SECONDS = 1.0
KEYFRAME_WAIT_SECONDS = 1.0
MAX_BYTES = 64 * 2**20


class Backlog:
    """A queue that keeps delay from building up in front of a slow decoder.

    Coded pictures depend on earlier ones, so they cannot be dropped singly. A decoder that has
    fallen behind jumps to the next keyframe; if none comes in time, it waits a second for one.
    Some feeds have none, and heal by intra refresh instead.
    """

    def __init__(self) -> None:
        self.skipped = 0
        self._units: deque[Unit] = deque()
        self._bytes = 0
        self._waits_until = float("-inf")
        self._closed = False
        self._changed = Condition()

    def __len__(self) -> int:
        return len(self._units)

    @property
    def is_finished(self) -> bool:
        return self._closed and not self._units

    def put(self, unit: Unit) -> None:
        with self._changed:
            lag = unit.arrived - self._units[0].arrived if self._units else 0.0
            hopeless = lag > GIVE_UP_AFTER_SECONDS or self._bytes > MAX_BYTES
            if hopeless or (unit.keyframe and lag > SKIP_AFTER_SECONDS):
                self.skipped += len(self._units)
                self._units.clear()
                self._bytes, self._waits_until = 0, unit.arrived + KEYFRAME_WAIT_SECONDS
            if unit.arrived < self._waits_until and not unit.keyframe:
                self.skipped += 1
                return
            self._waits_until = float("-inf")
            self._units.append(unit)
            self._bytes += len(unit.data)
            self._changed.notify()

    def take(self, timeout: float) -> Unit | None:
        with self._changed:
            self._changed.wait_for(lambda: self._units or self._closed, timeout)
            if not self._units:
                return None
            self._bytes -= len(self._units[0].data)
            return self._units.popleft()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
