"""One web server for all the cameras of a service."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from unhaze.live.pipeline.health import Health
from unhaze.live.service.service import Service
from unhaze.media.protocols import Restored
from unhaze.web.console.panel import Panel
from unhaze.web.console.pictures import Layer
from unhaze.web.console.routes import Door, console_routes
from unhaze.web.monitoring import Hide, monitoring_routes
from unhaze.web.pages import Page
from unhaze.web.server import Server

_CONSOLE = "/cameras/{camera}"


class _PanelSink:
    """Joins a panel to its session, and closes it when the session ends."""

    name = "the page"
    is_silent = True

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.is_closed = False
        self._loop = asyncio.get_running_loop()
        if latest := panel.session.latest:
            panel.publish(latest)
        panel.session.add_sink(self)

    @property
    def interval(self) -> float:
        return self.panel.gallery.interval

    def write(self, restored: Restored) -> None:
        self.panel.publish(restored)

    def close(self) -> None:
        self.is_closed = True
        with suppress(RuntimeError):  # The server has closed already.
            self._loop.call_soon_threadsafe(self.panel.close)


class ServicePage:
    """Serves from the moment it is made. A camera gets its console when one is first asked for."""

    def __init__(self, door: Door, service: Service, hide: Hide) -> None:
        self._service, self._hide = service, hide
        self._sinks: dict[str, _PanelSink] = {}
        self._door = door
        self.url = self._door.url
        self._query = "".join(self.url.partition("?")[1:])
        self._server = Server("unhaze-page", self._door.listener, self._serving)

    def close(self) -> None:
        self._server.close()

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[web.Application]:
        key = self._door.key
        page = Page("unhaze.web.service", key, {})
        back_link = f'<a id="back" href="../../{self._query}">All cameras</a>'
        app = self._door.application(
            web.get("/", page.index),
            web.get("/api/cameras", self._list),
            web.get("/page/{key}/cameras", self._list),
            web.get("/page/{key}/tile/{camera}", self._tile),
            web.get("/page/{key}/{name}", page.asset),
            web.get(_CONSOLE, _with_slash),
            *console_routes(_CONSOLE, key, self._panel_for, back_link),
            *monitoring_routes("", lambda request: self._service.health(), self._hide),
            *monitoring_routes(_CONSOLE, self._health_of_one, self._hide),
        )
        app.middlewares.append(self._refuse_unknown)
        yield app

    def _health_of_one(self, request: web.Request) -> list[Health]:
        camera = self._service.cameras.get(request.match_info["camera"])
        return [camera.health()] if camera else []

    @web.middleware
    async def _refuse_unknown(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        name = request.match_info.get("camera")
        if name is not None and name not in self._service.cameras:
            raise web.HTTPNotFound(text="There is no camera of that name.")
        return await handler(request)

    def _panel_for(self, request: web.Request) -> Panel:
        name = request.match_info["camera"]
        camera = self._service.cameras.get(name)
        session = camera.session if camera else None
        if session is None or session.wait(0):
            # The console's page takes 503 to mean that there are too many viewers.
            raise web.HTTPBadGateway(text="This camera is not running; /health says why.")
        self._sinks = {key: each for key, each in self._sinks.items() if not each.is_closed}
        if name not in self._sinks or self._sinks[name].panel.session is not session:
            self._sinks[name] = _PanelSink(Panel(session, name, self._hide))
        return self._sinks[name].panel

    async def _list(self, request: web.Request) -> web.Response:
        return web.json_response({"cameras": list(map(self._described, self._service.health()))})

    def _described(self, health: Health) -> dict[str, Any]:
        """Documented in docs/service.md: keys may be added, but never changed."""
        status = health.status
        width, height = status.size if status and status.size else (None, None)
        sinks = status.sinks if status and health.state == "live" else ()
        return {
            "name": health.name,
            "state": health.state,
            "haze": None if health.haze is None else round(health.haze, 3),
            "width": width,
            "height": height,
            "recording": any(sink.file and not sink.failure for sink in sinks),
            "bypass": bool(status and status.bypass),
            "problems": list(map(self._hide, health.problems)),
        }

    async def _tile(self, request: web.Request) -> web.Response:
        gallery = self._panel_for(request).gallery
        if gallery.newest is None:
            return web.Response(status=204)
        _, (jpeg,) = await gallery.after(None, [Layer.TILE])
        return web.Response(body=jpeg, content_type="image/jpeg")


async def _with_slash(request: web.Request) -> web.Response:
    """The page's own addresses are relative to its folder."""
    query = f"?{request.rel_url.raw_query_string}" if request.query_string else ""
    raise web.HTTPFound(f"{request.match_info['camera']}/{query}")
