"""The sinks that take the same items. They may come and go during the run."""

from collections.abc import Iterator
from threading import Lock
from typing import Generic

from unhaze.live.feed import Notify
from unhaze.live.pipeline.outlet import Item, Outlet, Writer


class Fanout(Generic[Item]):
    """Safe on any thread."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._outlets: tuple[Outlet[Item], ...] = ()
        self._is_finished = False
        self._lock = Lock()

    def __iter__(self) -> Iterator[Outlet[Item]]:
        return iter(self._outlets)

    def add(self, sink: Writer[Item]) -> None:
        outlet = Outlet(sink, self._notify)
        with self._lock:
            self._outlets += (outlet,)
            if self._is_finished:
                outlet.finish()

    def remove(self, sink: Writer[Item], deadline: float) -> None:
        with self._lock:
            leaving = [outlet for outlet in self._outlets if outlet.sink is sink]
            self._outlets = tuple(outlet for outlet in self._outlets if outlet.sink is not sink)
        for outlet in leaving:
            outlet.finish()
            outlet.join(deadline)

    def offer(self, item: Item, depth: int | None = None) -> None:
        for outlet in self._outlets:
            outlet.offer(item, depth)

    def finish(self) -> None:
        with self._lock:
            self._is_finished = True
        for outlet in self._outlets:
            outlet.finish()
