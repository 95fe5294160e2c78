"""What the console serves. The routes outside /page/ are public, and must keep working."""

from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from unhaze.web.console.controls import Controls
from unhaze.web.console.fields import fields
from unhaze.web.console.status import Reporter
from unhaze.web.console.viewers import Viewers
from unhaze.web.guard import PUBLIC_STREAM, guard, header_writer
from unhaze.web.pages import Page

MAX_REQUEST_BYTES = 1024


def build_app(
    token: str | None, needs_token: bool, controls: Controls, reporter: Reporter, viewers: Viewers
) -> web.Application:
    page = Page("unhaze.web.console", token if token and needs_token else "local", fields())

    async def serve_status(request: web.Request) -> web.Response:
        return web.json_response(reporter.public())

    def control(
        act: Callable[[web.Request], Awaitable[None]],
        report: Callable[[], dict[str, Any]] = reporter.public,
    ) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            await act(request)
            return web.json_response(report())

        return handle

    def switch(act: Callable[[], Awaitable[str]]) -> Handler:
        """The request is not read: the server alone chooses where to record."""

        async def handle(request: web.Request) -> web.Response:
            return web.json_response({"file": await act(), "status": reporter.for_page()})

        return handle

    app = web.Application(
        middlewares=[guard(token, needs_token)], client_max_size=MAX_REQUEST_BYTES
    )
    app.on_response_prepare.append(header_writer(token))
    app.add_routes(
        [
            web.get("/", page.index),
            web.get("/api/status", serve_status),
            web.post("/api/settings", control(controls.change_settings)),
            web.post("/api/bypass", control(controls.switch_bypass)),
            web.post("/api/lock", control(controls.switch_lock)),
            web.post("/api/record", control(controls.switch_recording)),
            web.get("/api/snapshot.png", controls.give_snapshot, allow_head=False),
            web.post("/api/snapshot", controls.save_snapshot),
            web.get(PUBLIC_STREAM, viewers.motion_jpeg, allow_head=False),
            web.get("/page/{key}/socket", viewers.page_socket),
            web.post("/page/{key}/settings", control(controls.change_settings, reporter.for_page)),
            web.post("/page/{key}/bypass", control(controls.switch_bypass)),
            web.post("/page/{key}/lock", control(controls.switch_lock, reporter.for_page)),
            web.post("/page/{key}/snapshot", controls.save_and_give_snapshot),
            web.post("/page/{key}/record/start", switch(controls.recorder.start)),
            web.post("/page/{key}/record/stop", switch(controls.stop_recording)),
            web.get("/page/{key}/{name}", page.asset),
        ]
    )
    return app
