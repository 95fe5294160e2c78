"""The console as a sink: a web server on a thread of its own."""

import asyncio
import logging
from concurrent.futures import Future
from pathlib import Path
from threading import Thread

from aiohttp import web
from aiohttp.http import HttpProcessingError

from unhaze.live.access import link_to, listen, parse_address, required_token
from unhaze.live.pipeline.session import LiveSession
from unhaze.media.protocols import Restored
from unhaze.web.console.controls import Controls
from unhaze.web.console.gallery import Gallery
from unhaze.web.console.pictures import Moment
from unhaze.web.console.routes import build_app
from unhaze.web.console.status import Reporter
from unhaze.web.console.viewers import Viewers

DEFAULT_PORT = 8080
_SHUTDOWN_SECONDS = 0.05
_CLOSE_SECONDS = 1.0


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request, such as HTTPS to this port, gets its 400 and no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError | ConnectionError)


_LOG = logging.getLogger(__name__)
_LOG.addFilter(_is_our_fault)


class Console:
    """Serves from the moment it is made. Recordings go to the current folder."""

    name = "the console"

    def __init__(self, address: str, session: LiveSession, token: str | None = None) -> None:
        self._session = session
        self._listener = listen("--web", *parse_address("--web", address, DEFAULT_PORT))
        required = required_token(self._listener, token)
        self._token, self._needs_token = required or token, required is not None
        self.url = link_to(self._listener, required)
        started: Future[None] = Future()
        self._thread = Thread(target=self._run, args=[started], name="unhaze-console", daemon=True)
        self._thread.start()
        started.result()

    def write(self, restored: Restored) -> None:
        self.gallery.publish(Moment(restored, self._session.estimate))

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(_CLOSE_SECONDS)

    def _run(self, started: Future[None]) -> None:
        with self._listener:
            try:
                asyncio.run(self._serve(started))
            except Exception as error:
                if started.done():
                    raise
                started.set_exception(error)

    async def _serve(self, started: Future[None]) -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        self.gallery = Gallery()
        controls = Controls(self._session, self.gallery, Path())
        reporter = Reporter(self._session, controls)
        viewers = Viewers(self._session, self.gallery, reporter)
        runner = web.AppRunner(
            build_app(self._token, self._needs_token, controls, reporter, viewers),
            access_log=None,
            logger=_LOG,
            handler_cancellation=True,
            auto_decompress=False,
            shutdown_timeout=_SHUTDOWN_SECONDS,
        )
        await runner.setup()
        history = asyncio.create_task(reporter.keep_history())
        try:
            await web.SockSite(runner, self._listener).start()
            started.set_result(None)
            await self._closing.wait()
        finally:
            history.cancel()
            await runner.cleanup()
            self.gallery.close()
