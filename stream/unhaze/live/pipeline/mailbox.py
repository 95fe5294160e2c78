"""A queue whose sender never waits."""

from collections import deque
from threading import Condition
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Mailbox(Generic[Item]):
    def __init__(self) -> None:
        self._items: deque[Item] = deque()
        self._closed = self._is_nudged = False
        self._changed = Condition()

    @property
    def is_finished(self) -> bool:
        """Closed, and everything in it has been taken."""
        return self._closed and not self._items

    def put(self, item: Item, depth: int = 1) -> bool:
        """Keep the newest `depth` items. Returns whether an older one had to go."""
        with self._changed:
            if self._closed:
                return False
            self._items.append(item)
            self._changed.notify()
            if len(self._items) <= depth:
                return False
            self._items.popleft()
            return True

    def take(self, timeout: float | None) -> Item | None:
        """The oldest item, or None after the timeout, after a nudge, or once finished."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._closed or self._is_nudged, timeout)
            self._is_nudged = False
            return self._items.popleft() if self._items else None

    def nudge(self) -> None:
        """Wake the taker, who has other work."""
        with self._changed:
            self._is_nudged = True
            self._changed.notify()

    def close(self, discard: bool = False) -> None:
        with self._changed:
            self._closed = True
            if discard:
                self._items.clear()
            self._changed.notify_all()
