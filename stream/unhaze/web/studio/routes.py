"""What the studio serves. Every route belongs to the page, and none is public."""

import asyncio
from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from unhaze.web.guard import header_writer, strict_guard
from unhaze.web.pages import Page
from unhaze.web.requests import json_object
from unhaze.web.studio.actions import Actions, Body
from unhaze.web.studio.attendant import Attendant
from unhaze.web.studio.fields import fields
from unhaze.web.studio.workspace import Workspace

# Room for an edit of every file of a full gallery, with a lock before and after.
MAX_REQUEST_BYTES = 12_000_000
MAX_VIEWERS = 8


def build_app(
    token: str, is_local: bool, workspace: Workspace, actions: Actions
) -> web.Application:
    page = Page("unhaze.web.studio", token, fields())
    places_for_viewers = asyncio.Semaphore(MAX_VIEWERS)

    async def attend(request: web.Request) -> web.StreamResponse:
        if places_for_viewers.locked():
            raise web.HTTPServiceUnavailable(
                text=f"The studio is open {MAX_VIEWERS} times already."
            )
        async with places_for_viewers:
            return await Attendant(workspace).serve(request)

    def on_a_thread(act: Callable[[Body], Body]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            return web.json_response(await asyncio.to_thread(act, await json_object(request)))

        return handle

    acts = {
        "gallery": actions.gallery,
        "browse": actions.browse,
        "new-folder": actions.new_folder,
        "open": actions.open,
        "edits": actions.save_edits,
        "destination": actions.set_destination,
        "reveal": actions.show_destination,
        "export": actions.export,
        "retry": actions.retry,
        "cancel": actions.cancel,
        "clear": actions.clear,
    }
    app = web.Application(
        middlewares=[strict_guard(token, is_local)], client_max_size=MAX_REQUEST_BYTES
    )
    app.on_response_prepare.append(header_writer(None))
    app.add_routes(
        [
            web.get("/", page.index),
            web.get("/page/{key}/socket", attend),
            web.get("/page/{key}/status", actions.status),
            web.post("/page/{key}/thumbnail", actions.thumbnail),
            web.post("/page/{key}/quit", actions.quit),
            *(web.post(f"/page/{{key}}/{name}", on_a_thread(act)) for name, act in acts.items()),
            web.get("/page/{key}/{name}", page.asset),
        ]
    )
    return app
