"""What the page and the control routes can do to the running pipeline."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from aiohttp import web

from unhaze.engine.option import Number
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.errors import UnhazeError
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.snapshot import Snapshot
from unhaze.web.console import pictures
from unhaze.web.console.gallery import Gallery
from unhaze.web.console.recorder import Recorder
from unhaze.web.guard import displayable
from unhaze.web.requests import checked_place, json_object

ADJUSTABLE = [name for name, option in OPTIONS.items() if option.adjustable]
LIGHT_DECIMALS = 3
MAX_QUEUED_JOBS = 4

Result = TypeVar("Result")


class Controls:
    """The names of snapshots and recordings start with `camera`."""

    def __init__(self, session: LiveSession, gallery: Gallery, folder: Path, camera: str) -> None:
        self._camera = camera
        self._session = session
        self._gallery = gallery
        self._folder = folder
        self.recorder = Recorder(session, folder, camera)
        self._full_size_jobs = asyncio.Semaphore(MAX_QUEUED_JOBS)
        self._one_job = asyncio.Lock()
        self._picked: tuple[tuple[float, float], object] | None = None

    @property
    def light_at(self) -> tuple[float, float] | None:
        """Where the light that is pinned now was picked, by whichever viewer."""
        place, light = self._picked or (None, None)
        return place if light == self._session.settings.ambient_light else None

    async def change_settings(self, request: web.Request) -> None:
        changes = await json_object(request)
        place = None
        if "light_at" in changes:
            place = checked_place("light_at", changes.pop("light_at"))
            changes["ambient_light"] = await self._at_full_size(pictures.colour_at, *place)
        changes = _with_steps_taken(changes, self._session.settings)
        if unknown := changes.keys() - ADJUSTABLE:
            raise UnhazeError(f"the console cannot set {min(unknown)!r}")
        # Rounded, so that the command to copy is short and still gives this very picture.
        if light := replace(self._session.settings, **changes).ambient_light:
            changes["ambient_light"] = tuple(round(value, LIGHT_DECIMALS) for value in light)
        self._session.change(**changes)
        if place:
            self._picked = place, self._session.settings.ambient_light

    async def switch_bypass(self, request: web.Request) -> None:
        wanted = await _on_or_off(request)
        self._session.bypass = not self._session.bypass if wanted is None else wanted

    async def switch_lock(self, request: web.Request) -> None:
        wanted, settings = await _on_or_off(request), self._session.settings
        if not (settings.in_effect("lock") is None if wanted is None else wanted):
            self._session.change(lock=None)
        elif settings.method != "auto":
            raise UnhazeError(f"Only auto can hold its correction, and {settings.method} cannot.")
        elif settings.lock is None:
            estimate = self._session.estimate
            lock = await asyncio.to_thread(estimate.as_lock) if estimate else None
            if lock is None:
                raise web.HTTPConflict(text="There is no correction to hold yet.")
            self._session.change(lock=lock)

    async def switch_recording(self, request: web.Request) -> None:
        wanted = await _on_or_off(request)
        if self.recorder.running() is None if wanted is None else wanted:
            await self.recorder.start()
        else:
            await self.recorder.stop()

    async def stop_recording(self) -> str:
        if (name := await self.recorder.stop()) is None:
            raise UnhazeError("Nothing is being recorded.")
        return name

    async def save_snapshot(self, request: web.Request) -> web.Response:
        """For a joystick's button, which has nowhere to put a download."""
        path, twin = await self._with_snapshot(lambda snapshot: snapshot.save(self._folder))
        return web.json_response({"file": path.name, "original": twin.name})

    async def give_snapshot(self, request: web.Request) -> web.Response:
        return await self._with_snapshot(lambda snapshot: _download(snapshot.png(), snapshot.name))

    async def save_and_give_snapshot(self, request: web.Request) -> web.Response:
        """The page gets its picture even if the disk is full, and the reason with it."""

        def both(snapshot: Snapshot) -> web.Response:
            png = snapshot.png()
            try:
                return _download(png, snapshot.save(self._folder, png)[0].name)
            except UnhazeError as error:
                response = _download(png, snapshot.name)
                response.headers["Unhaze-Failure"] = quote(displayable(str(error)))
                return response

        return await self._with_snapshot(both)

    async def _with_snapshot(self, work: Callable[[Snapshot], Result]) -> Result:
        status = self._session.status()
        if status.signal != "live":
            raise web.HTTPConflict(text="There is no signal, so no snapshot was taken.")
        if status.is_resting:
            await self._gallery.wake()
        return await self._at_full_size(
            lambda moment: work(Snapshot.of(moment.restored, status.sinks, self._camera))
        )

    async def _at_full_size(self, work: Callable[..., Result], *arguments: float) -> Result:
        """One at a time, as each takes a core from the pipeline for a moment."""
        if self._gallery.newest is None:
            raise UnhazeError("There is no picture yet.")
        if self._full_size_jobs.locked():
            raise web.HTTPTooManyRequests(text="Still busy with the last snapshots.")
        moment = self._gallery.newest
        async with self._full_size_jobs, self._one_job:
            return await asyncio.to_thread(work, moment, *arguments)


def _download(png: bytes, name: str) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=png, content_type="image/png", headers=headers)


async def _on_or_off(request: web.Request) -> bool | None:
    """None asks for the opposite of the present state, so that one button does both."""
    body = await json_object(request) if await request.read() else {}
    if body.keys() - {"on"} or not isinstance(body.get("on", True), bool):
        raise UnhazeError('send {"on": true} or {"on": false}, or nothing to switch over')
    return body.get("on")


def _with_steps_taken(changes: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """Turn `strength_by` and its like into values, which stop at the ends of their range."""
    taken = dict(changes)
    for name in ADJUSTABLE:
        span = OPTIONS[name].kind
        if isinstance(span, Number) and f"{name}_by" in taken:
            step = taken.pop(f"{name}_by")
            if not isinstance(step, float) or not math.isfinite(step):
                raise UnhazeError(f"{name}_by must be a number")
            taken[name] = min(max(round(settings.in_effect(name) + step, 6), span.low), span.high)
    return taken
