"""What the console serves. The routes outside /page/ are public, and must keep working."""

from collections.abc import Awaitable, Callable
from html import escape
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from unhaze.engine.option import Number
from unhaze.engine.settings import OPTIONS
from unhaze.live.access import link_to, listen, parse_address, required_token
from unhaze.web.console.controls import Controls
from unhaze.web.console.panel import Panel
from unhaze.web.console.status import Reporter
from unhaze.web.guard import PUBLIC_STREAM, guard, header_writer
from unhaze.web.pages import TUNING_WORDS, Page, slider
from unhaze_kernels.methods import METHODS

DEFAULT_PORT = 8080
MAX_REQUEST_BYTES = 1024

Find = Callable[[web.Request], Panel]
"""Gives the panel that a request is for, or raises the answer."""
_STEP = 0.05
# These have their own places in the dock, which has no room for more.
_DOCKED = ("strength", "smoothing")


class Door:
    """Where a console listens, and who gets in."""

    def __init__(self, option: str, address: str, token: str | None) -> None:
        self.listener = listen(option, *parse_address(option, address, DEFAULT_PORT))
        self._required = required_token(self.listener, token)
        self._token = self._required or token
        self.url = link_to(self.listener, self._required)
        self.key = self._required or "local"
        """What the page's own routes have in their path."""

    def application(self, *routes: web.RouteDef) -> web.Application:
        admit = guard(self._token, self._required is not None)
        app = web.Application(middlewares=[admit], client_max_size=MAX_REQUEST_BYTES)
        app.on_response_prepare.append(header_writer(self._token))
        app.add_routes(routes)
        return app


def console_routes(prefix: str, key: str, find: Find, back_link: str = "") -> list[web.RouteDef]:
    """`back_link` is HTML for the page's header."""
    page = Page("unhaze.web.console", key, {**_fields(), "back_link": back_link})

    def of(choose: Callable[[Panel], Handler]) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            return await choose(find(request))(request)

        return handle

    async def serve_status(request: web.Request) -> web.Response:
        return web.json_response(find(request).reporter.public())

    def control(
        act: Callable[[Controls, web.Request], Awaitable[None]],
        report: Callable[[Reporter], dict[str, Any]] = Reporter.public,
    ) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            panel = find(request)
            await act(panel.controls, request)
            return web.json_response(report(panel.reporter))

        return handle

    def switch(act: Callable[[Controls], Awaitable[str]]) -> Handler:
        """The request is not read: the server alone chooses where to record."""

        async def handle(request: web.Request) -> web.Response:
            panel = find(request)
            file = await act(panel.controls)
            return web.json_response({"file": file, "status": panel.reporter.for_page()})

        return handle

    api, own = f"{prefix}/api", f"{prefix}/page/{{key}}"
    return [
        web.get(f"{prefix}/", page.index),
        web.get(f"{api}/status", serve_status),
        web.post(f"{api}/settings", control(Controls.change_settings)),
        web.post(f"{api}/bypass", control(Controls.switch_bypass)),
        web.post(f"{api}/lock", control(Controls.switch_lock)),
        web.post(f"{api}/record", control(Controls.switch_recording)),
        web.get(f"{api}/snapshot.png", of(lambda it: it.controls.give_snapshot), allow_head=False),
        web.post(f"{api}/snapshot", of(lambda it: it.controls.save_snapshot)),
        web.get(prefix + PUBLIC_STREAM, of(lambda it: it.viewers.motion_jpeg), allow_head=False),
        web.get(f"{own}/socket", of(lambda it: it.viewers.page_socket)),
        web.post(f"{own}/settings", control(Controls.change_settings, Reporter.for_page)),
        web.post(f"{own}/bypass", control(Controls.switch_bypass)),
        web.post(f"{own}/lock", control(Controls.switch_lock, Reporter.for_page)),
        web.post(f"{own}/snapshot", of(lambda it: it.controls.save_and_give_snapshot)),
        web.post(f"{own}/record/start", switch(lambda controls: controls.recorder.start())),
        web.post(f"{own}/record/stop", switch(Controls.stop_recording)),
        web.get(f"{own}/{{name}}", page.asset),
    ]


def _fields() -> dict[str, str]:
    """HTML, by its placeholder in index.html."""
    words = TUNING_WORDS | {
        name: (name.replace("_", " ").capitalize(), option.help)
        for name, option in OPTIONS.items()
        if option.adjustable and isinstance(option.kind, Number) and name not in TUNING_WORDS
    }
    sliders = {name: slider(name, label, hint, _STEP) for name, (label, hint) in words.items()}
    return {
        "methods": "".join(
            f'<option title="{escape(method.summary)}">{name}</option>'
            for name, method in METHODS.items()
        ),
        "strength": sliders["strength"],
        "more_sliders": "".join(html for name, html in sliders.items() if name not in _DOCKED),
    }
