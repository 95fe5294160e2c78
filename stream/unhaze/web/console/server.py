"""The console as a sink."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web

from unhaze.live.access import link_to, listen, parse_address, required_token
from unhaze.live.pipeline.session import LiveSession
from unhaze.media.protocols import Restored
from unhaze.web.console.controls import Controls
from unhaze.web.console.gallery import Gallery
from unhaze.web.console.pictures import Moment
from unhaze.web.console.routes import build_app
from unhaze.web.console.status import Reporter
from unhaze.web.console.viewers import Viewers
from unhaze.web.server import Server

DEFAULT_PORT = 8080


class Console:
    """Serves from the moment it is made. Recordings go to the current folder."""

    name = "the console"

    def __init__(self, address: str, session: LiveSession, token: str | None = None) -> None:
        self._session = session
        self._listener = listen("--web", *parse_address("--web", address, DEFAULT_PORT))
        required = required_token(self._listener, token)
        self._token, self._needs_token = required or token, required is not None
        self.url = link_to(self._listener, required)
        self._server = Server("unhaze-console", self._listener, self._serving)

    def write(self, restored: Restored) -> None:
        self.gallery.publish(Moment(restored, self._session.estimate))

    def close(self) -> None:
        self._server.close()

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[web.Application]:
        self.gallery = Gallery()
        controls = Controls(self._session, self.gallery, Path())
        reporter = Reporter(self._session, controls)
        viewers = Viewers(self._session, self.gallery, reporter)
        history = asyncio.create_task(reporter.keep_history())
        try:
            yield build_app(self._token, self._needs_token, controls, reporter, viewers)
        finally:
            history.cancel()
            self.gallery.close()
