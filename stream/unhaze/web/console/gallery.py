"""Hands the newest frame to viewers: encoded on demand, and once for all of them."""

import asyncio
import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

from unhaze.web.console.pictures import Layer, Moment, Previews
from unhaze.web.pictures import give_way

TILE_SECONDS = 0.2
FRESH_SECONDS = 2.0
"""How long a resting camera gets to bring a new frame."""
_WATCHED_SECONDS = 2.0


@dataclass
class _Shown:
    moment: Moment
    jpegs: dict[Layer, asyncio.Future[bytes]] = field(default_factory=dict)


class Gallery:
    """`publish` may be called from any thread; the rest belongs to the server's loop."""

    def __init__(self) -> None:
        self.newest: Moment | None = None
        self.encoded = 0
        """JPEGs made so far."""
        self._loop = asyncio.get_running_loop()
        self._waiting: set[asyncio.Event] = set()
        self._shown: _Shown | None = None
        self._asked_at = {0.0: -math.inf, TILE_SECONDS: -math.inf}
        self._previews = Previews()
        self._encoder = ThreadPoolExecutor(1, "unhaze-preview", give_way)

    @property
    def interval(self) -> float:
        """How many seconds may pass between two frames, for those who have asked lately."""
        now = time.perf_counter()
        asked = self._asked_at.items()
        return min((each for each, at in asked if now - at < _WATCHED_SECONDS), default=math.inf)

    def publish(self, moment: Moment) -> None:
        self.newest = moment
        if self._waiting:
            self._loop.call_soon_threadsafe(self._announce)

    async def after(
        self, seen: Moment | None, layers: Sequence[Layer]
    ) -> tuple[Moment, list[bytes]]:
        """Wait for a later frame than `seen`, and give its `layers` as JPEG."""
        self._asked_at[TILE_SECONDS if Layer.TILE in layers else 0.0] = time.perf_counter()
        shown = self._shown
        # Joining an encoding that is under way keeps viewers in step when the machine is short.
        if not shown or shown.moment is seen or all(job.done() for job in shown.jpegs.values()):
            moment = await self.other_than(seen)
            if not self._shown or self._shown.moment is not moment:
                self._shown = _Shown(moment)
            shown = self._shown
        for layer in layers:
            if layer not in shown.jpegs:
                self.encoded += 1
                shown.jpegs[layer] = self._loop.run_in_executor(
                    self._encoder, self._previews.jpeg, shown.moment, layer
                )
        # Shielded, as a viewer that leaves must not cancel what the others are waiting for.
        return shown.moment, [await asyncio.shield(shown.jpegs[layer]) for layer in layers]

    async def wake(self) -> None:
        """Have a resting camera bring its present frame."""
        self._asked_at[0.0] = time.perf_counter()
        with suppress(TimeoutError):
            async with asyncio.timeout(FRESH_SECONDS):
                await self.other_than(self.newest)

    def close(self) -> None:
        self._encoder.shutdown(wait=False, cancel_futures=True)

    async def other_than(self, seen: Moment | None) -> Moment:
        arrived = asyncio.Event()
        self._waiting.add(arrived)
        try:
            while (moment := self.newest) is None or moment is seen:
                await arrived.wait()
                arrived.clear()
            return moment
        finally:
            self._waiting.discard(arrived)

    def _announce(self) -> None:
        for arrived in self._waiting:
            arrived.set()
