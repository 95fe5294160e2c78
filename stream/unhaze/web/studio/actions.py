"""What the page can ask of the server, other than the viewer's pictures."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast, get_args

from aiohttp import web

from unhaze.engine.option import Choice, Number
from unhaze.errors import UnhazeError
from unhaze.media.kinds import is_still
from unhaze.media.paths import is_folder
from unhaze.web.requests import json_object
from unhaze.web.studio import places
from unhaze.web.studio.edits import SECONDS, change_of, edit_of
from unhaze.web.studio.exports import Export
from unhaze.web.studio.library import Gone, Item
from unhaze.web.studio.presets import Preset, preset_of
from unhaze.web.studio.reel import MAX_PARTS, new_part
from unhaze.web.studio.targets import IfExisting
from unhaze.web.studio.thumbnails import Thumbnails
from unhaze.web.studio.workspace import Workspace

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
        workspace.keep_watching()
        making = workspace.proxies.progress
        status = {
            "opening": workspace.opening,
            "revision": workspace.revision,
            "has_unstored": workspace.has_unstored,
            "may_browse": self._may_browse,
            "is_compiling": self.is_compiling,
            "destination": str(workspace.destination),
            "exports": [export.as_json() for export in workspace.exports.all],
            "seconds_left": workspace.exports.seconds_left,
            "proxy": making and {"item": making[0].id, "share": making[1]},
        }
        return web.json_response(status)

    async def thumbnail(self, request: web.Request) -> web.Response:
        body = await json_object(request)
        item = self._workspace.library.find(body.get("item"))
        settings = self._workspace.edits.usable(body.get("settings", {}))
        if "parts" in body:
            count = round(_FILMSTRIP_PARTS.checked("parts", body["parts"]))
            picture = await self.thumbnails.filmstrip(item, settings, count)
        else:
            seconds = SECONDS.checked("time", body.get("time", 0))
            try:
                picture = await self.thumbnails.tile(item, settings, seconds)
            except Gone as error:
                raise web.HTTPGone(text=str(error)) from error
            self._workspace.damage.sample(item)
        return web.Response(body=picture, content_type="application/octet-stream")

    async def exported(self, request: web.Request) -> web.StreamResponse:
        """A finished export for sharing, to watch in the page or to save on a tablet."""
        for export in self._workspace.exports.all:
            is_offered = export.state == "done" and export.preset.is_for_sharing
            if is_offered and str(export.id) == request.match_info["id"]:
                kind = "image/jpeg" if is_still(export.target) else "video/mp4"
                return web.FileResponse(export.target, headers={"Content-Type": kind})
        raise web.HTTPNotFound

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

    def new_folder(self, body: Body) -> Body:
        return {"path": str(places.new_folder(self._chosen_folder(body), body.get("name")))}

    def open(self, body: Body) -> Body:
        self._workspace.open([self._chosen_folder(body)])
        return self._workspace.gallery()

    def set_destination(self, body: Body) -> Body:
        folder = self._chosen_folder(body)
        places.check_writable(folder)
        self._workspace.destination = folder
        return {"destination": str(self._workspace.destination)}

    def show_destination(self, body: Body) -> Body:
        """That of the newest export. A page on another machine would not see it open."""
        exports = self._workspace.exports.all
        folder = exports[-1].target.parent if exports else self._workspace.destination
        may_open = self._may_browse and body.get("is_here") is not False
        return {"path": str(folder), "is_shown": may_open and places.show_in_file_manager(folder)}

    def save_edits(self, body: Body) -> Body:
        """Of files, and of the reel's parts. One that fails costs no other its edit."""
        workspace, changes, failure = self._workspace, {}, None
        for wanted, given in body.items():
            change = change_of(given)
            try:
                if workspace.reel.knows(wanted):
                    with workspace.changing_reel() as reel:
                        reel.change(wanted, change)
                else:
                    changes[workspace.library.find_for_edit(wanted)] = change
            except UnhazeError as error:
                failure = error
        workspace.save_edits(changes)
        if failure:
            raise failure
        return {}

    def change_reel(self, body: Body) -> Body:
        workspace = self._workspace
        match body:
            case {"add": list(given)} if all(isinstance(each, dict) for each in given):
                clips = [(workspace.library.find(e.get("item")), e.get("edit")) for e in given]
                parts = [new_part(item, edit_of(edit)) for item, edit in clips[: MAX_PARTS + 1]]
                with workspace.changing_reel() as reel:
                    reel.add(parts)
            case {"move": str(key), "by": places}:
                with workspace.changing_reel() as reel:
                    reel.move(key, round(Number(-MAX_PARTS, MAX_PARTS).checked("by", places)))
            case {"remove": list(keys)}:
                with workspace.changing_reel() as reel:
                    reel.remove(map(str, keys))
            case {"put_back": list(keys)}:
                with workspace.changing_reel() as reel:
                    reel.put_back(map(str, keys))
            case _:
                raise UnhazeError("the reel takes add, move, remove or put_back")
        return {"reel": workspace.describe_reel()}

    def export_reel(self, body: Body) -> Body:
        return self._queue_reel(body, preset_of(body.get("preset"), body.get("megabytes")))

    def export(self, body: Body) -> Body:
        if not isinstance(wanted := body.get("items"), list):
            raise UnhazeError("items must be a list")
        items = list(map(self._workspace.library.find, wanted))
        return self._queue(body, items, preset_of(body.get("preset"), body.get("megabytes")))

    def retry(self, body: Body) -> Body:
        """With the edit and the destination as they are now."""
        for export in self._workspace.exports.all:
            if export.id == body.get("id") and export.state == "failed":
                if export.reel:
                    return self._queue_reel(body, export.preset, export)
                return self._queue(body, [export.item], export.preset, export)
        return {"existing": []}  # Another page was quicker.

    def cancel(self, body: Body) -> Body:
        """One export, or all. Last first, so that none starts as the one before it stops."""
        for export in reversed(self._workspace.exports.pending):
            if body.get("id") in (None, export.id):
                export.stop()
        return {}

    def clear(self, body: Body) -> Body:
        self._workspace.exports.forget_finished()
        return {}

    def _queue(
        self, body: Body, items: list[Item], preset: Preset, instead_of: Export | None = None
    ) -> Body:
        choice = Choice(get_args(IfExisting)).checked("existing", body.get("existing", "ask"))
        repeats = self._workspace.export(items, preset, cast(IfExisting, choice), instead_of)
        if not repeats:
            return {"existing": []}
        return {
            "existing": [each.export.target.name for each in repeats],
            "queued": [each.export.target.name for each in repeats if each.queued],
            "outdated": [each.export.target.name for each in repeats if each.is_outdated],
        }

    def _queue_reel(self, body: Body, preset: Preset, instead_of: Export | None = None) -> Body:
        skip_missing = body.get("skip_missing") is True
        missing = self._workspace.export_reel(preset, skip_missing, instead_of)
        return {"existing": [], "missing": missing}

    def _chosen_folder(self, body: Body) -> Path:
        if not self._may_browse:
            raise web.HTTPForbidden(text="This studio is shared with the folders it was given.")
        return places.typed_path(body.get("path"))
