"""A web server on a thread of its own."""

import asyncio
import logging
import socket
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager
from threading import Thread

from aiohttp import web
from aiohttp.http import HttpProcessingError

from unhaze.web.connections import Connections

Serving = Callable[[], AbstractAsyncContextManager[web.Application]]
"""Builds the application on the server's loop, and clears up after it."""

_SHUTDOWN_SECONDS = 0.05
_CLOSE_SECONDS = 1.0


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request, such as HTTPS to this port, gets its 400 and no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError | ConnectionError)


_LOG = logging.getLogger(__name__)
_LOG.addFilter(_is_our_fault)


class Server:
    """Serves from the moment it is made, and closes the listener at its end."""

    def __init__(self, name: str, listener: socket.socket, serving: Serving) -> None:
        self._listener, self._serving = listener, serving
        started: Future[None] = Future()
        self._thread = Thread(target=self._run, args=[started], name=name, daemon=True)
        self._thread.start()
        started.result()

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
        async with self._serving() as app:
            connections = Connections()
            app.middlewares.append(connections.attend)
            runner = web.AppRunner(
                app,
                access_log=None,
                logger=_LOG,
                handler_cancellation=True,
                auto_decompress=False,
                shutdown_timeout=_SHUTDOWN_SECONDS,
            )
            await runner.setup()
            assert runner.server
            try:
                async with asyncio.TaskGroup() as tasks:
                    accepting = tasks.create_task(connections.accept(self._listener, runner.server))
                    timing_out = tasks.create_task(connections.time_out())
                    started.set_result(None)
                    await self._closing.wait()
                    accepting.cancel()
                    timing_out.cancel()
                self._listener.close()
            finally:
                await runner.cleanup()
