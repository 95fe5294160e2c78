"""The console as a sink."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from functools import partial

from aiohttp import web

from unhaze.live.pipeline.health import Health, health_of
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.files import DEFAULT_NAME
from unhaze.media.protocols import Restored
from unhaze.web.console.panel import Panel
from unhaze.web.console.routes import Door, console_routes
from unhaze.web.monitoring import Hide, monitoring_routes
from unhaze.web.server import Server


class Console:
    """Serves from the moment it is made."""

    name = "the console"

    def __init__(
        self,
        address: str,
        session: LiveSession,
        token: str | None = None,
        health: Callable[[], Health] | None = None,
        hide: Hide = str,
    ) -> None:
        self._session, self._hide = session, hide
        self._health = health or partial(health_of, DEFAULT_NAME, session)
        self._door = Door("--web", address, token)
        self.url = self._door.url
        self._server = Server("unhaze-console", self._door.listener, self._serving)

    @property
    def interval(self) -> float:
        return self.gallery.interval

    def write(self, restored: Restored) -> None:
        self._panel.publish(restored)

    def close(self) -> None:
        self._server.close()

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[web.Application]:
        with closing(Panel(self._session, self._health().name, self._hide)) as panel:
            self._panel, self.gallery = panel, panel.gallery
            yield self._door.application(
                *console_routes("", self._door.key, lambda request: panel),
                *monitoring_routes("", lambda request: [self._health()], self._hide),
            )
