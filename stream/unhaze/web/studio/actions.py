"""What the page can ask of the server, other than the viewer's pictures."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast, get_args

import typer
from aiohttp import web

from unhaze.engine.option import Choice, Number
from unhaze.errors import UnhazeError
from unhaze.media.paths import is_folder
from unhaze.web.requests import json_object
from unhaze.web.studio import places
from unhaze.web.studio.edits import SECONDS, edit_of, settings_of
from unhaze.web.studio.presets import preset_of
from unhaze.web.studio.thumbnails import Thumbnails
from unhaze.web.studio.workspace import IfExisting, Workspace

Body = dict[str, Any]

_FILMSTRIP_PARTS = Number(1, 40)


class Actions:
    """Those that take a body run on a thread, since a card can be slow to answer."""

    def __init__(self, workspace: Workspace, may_browse: bool, on_quit: Callable[[], None]) -> None:
        self._workspace, self._may_browse, self._on_quit = workspace, may_browse, on_quit
        self.thumbnails = Thumbnails()
        self.is_compiling = False

    async def status(self, request: web.Request) -> web.Response:
        workspace = self._workspace
        status = {
            "opening": workspace.opening,
            "may_browse": self._may_browse,
            "is_compiling": self.is_compiling,
            "destination": str(workspace.destination),
            "exports": [export.as_json() for export in workspace.exports.all],
            "seconds_left": workspace.exports.seconds_left,
        }
        return web.json_response(status)

    async def thumbnail(self, request: web.Request) -> web.Response:
        body = await json_object(request)
        item = self._workspace.library.find(body.get("item"))
        settings = settings_of(body.get("settings", {}))
        if "parts" in body:
            count = round(_FILMSTRIP_PARTS.checked("parts", body["parts"]))
            picture = await self.thumbnails.filmstrip(item, settings, count)
        else:
            seconds = SECONDS.checked("time", body.get("time", 0))
            picture = await self.thumbnails.tile(item, settings, seconds)
        return web.Response(body=picture, content_type="application/octet-stream")

    async def quit(self, request: web.Request) -> web.Response:
        await json_object(request)
        asyncio.get_running_loop().call_later(0.1, self._on_quit)
        return web.json_response({})

    def gallery(self, body: Body) -> Body:
        return self._workspace.gallery()

    def browse(self, body: Body) -> Body:
        folder = self._chosen_folder({"path": body.get("path") or str(Path.home())})
        # The folder for exports is made only when it is first needed.
        while body.get("or_above") and not is_folder(folder) and folder != folder.parent:
            folder = folder.parent
        return places.browse(folder) | places.starting_points()

    def open(self, body: Body) -> Body:
        self._workspace.open([self._chosen_folder(body)])
        return self._workspace.gallery()

    def set_destination(self, body: Body) -> Body:
        self._workspace.destination = self._chosen_folder(body)
        return {"destination": str(self._workspace.destination)}

    def show_destination(self, body: Body) -> Body:
        folder = self._workspace.destination
        if not (self._may_browse and is_folder(folder)) or typer.launch(str(folder)):
            raise UnhazeError(f"The folder could not be shown. It is {folder}")
        return {}

    def save_edits(self, body: Body) -> Body:
        find = self._workspace.library.find
        self._workspace.save_edits({find(item): edit_of(edit) for item, edit in body.items()})
        return {}

    def export(self, body: Body) -> Body:
        if not isinstance(wanted := body.get("items"), list):
            raise UnhazeError("items must be a list")
        items = list(map(self._workspace.library.find, wanted))
        preset = preset_of(body.get("preset"), body.get("megabytes"))
        choice = Choice(get_args(IfExisting)).checked("existing", body.get("existing", "ask"))
        return {"existing": self._workspace.export(items, preset, cast(IfExisting, choice))}

    def cancel(self, body: Body) -> Body:
        """One export, or all. Last first, so that none starts as the one before it stops."""
        for export in reversed(self._workspace.exports.pending):
            if body.get("id") in (None, export.id):
                export.stop()
        return {}

    def clear(self, body: Body) -> Body:
        self._workspace.exports.forget_finished()
        return {}

    def _chosen_folder(self, body: Body) -> Path:
        if not self._may_browse:
            raise web.HTTPForbidden(text="This studio is shared with the folders it was given.")
        return places.typed_path(body.get("path"))
