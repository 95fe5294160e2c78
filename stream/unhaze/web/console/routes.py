"""What the console serves. The three routes outside /page/ are public, and must keep working."""

from importlib.resources import files
from pathlib import PurePath
from string import Template

from aiohttp import web

from unhaze.web.console.controls import Controls
from unhaze.web.console.fields import fields
from unhaze.web.console.status import Reporter
from unhaze.web.console.viewers import Viewers
from unhaze.web.guard import PUBLIC_STREAM, add_headers, guard

MAX_REQUEST_BYTES = 1024
# Not from `mimetypes`, which on Windows repeats whatever other programs put in the registry.
_ASSET_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def build_app(
    token: str | None, controls: Controls, reporter: Reporter, viewers: Viewers
) -> web.Application:
    assets = {
        file.name: file.read_bytes()
        for file in files("unhaze.web.console").joinpath("page").iterdir()
    }
    page = Template(assets["index.html"].decode()).substitute(
        fields(), base=f"page/{token or 'local'}"
    )

    async def serve_page(request: web.Request) -> web.Response:
        return web.Response(text=page, content_type="text/html")

    async def serve_asset(request: web.Request) -> web.Response:
        name = request.match_info["name"]
        kind = _ASSET_TYPES.get(PurePath(name).suffix)
        if name not in assets or kind is None:
            raise web.HTTPNotFound
        return web.Response(body=assets[name], content_type=kind, charset="utf-8")

    async def serve_status(request: web.Request) -> web.Response:
        return web.json_response(reporter.public())

    async def change_settings(request: web.Request) -> web.Response:
        await controls.change_settings(request)
        return web.json_response(reporter.for_page())

    app = web.Application(middlewares=[guard(token)], client_max_size=MAX_REQUEST_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            web.get("/", serve_page),
            web.get("/api/status", serve_status),
            web.get(PUBLIC_STREAM, viewers.motion_jpeg, allow_head=False),
            web.get("/page/{key}/socket", viewers.page_socket),
            web.post("/page/{key}/settings", change_settings),
            web.post("/page/{key}/snapshot", controls.snapshot),
            web.post("/page/{key}/record/start", controls.start_recording),
            web.post("/page/{key}/record/stop", controls.stop_recording),
            web.get("/page/{key}/{name}", serve_asset),
        ]
    )
    return app
