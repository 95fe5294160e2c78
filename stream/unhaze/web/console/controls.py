"""What the page and the control routes can do to the running pipeline."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web

from unhaze.engine.option import Number
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.errors import UnhazeError
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.files import dated_name, fresh_path
from unhaze.live.sinks.recording import Recording
from unhaze.media.paths import writing
from unhaze.web.console import pictures
from unhaze.web.console.gallery import Gallery
from unhaze.web.requests import checked_place, json_object

ADJUSTABLE = [name for name, option in OPTIONS.items() if option.in_console]
LIGHT_DECIMALS = 3
MAX_QUEUED_JOBS = 4

Result = TypeVar("Result")


class Controls:
    def __init__(self, session: LiveSession, gallery: Gallery, folder: Path) -> None:
        self._session = session
        self._gallery = gallery
        self._folder = folder
        self._recording: Recording | None = None
        self._recording_since = 0.0
        self._full_size_jobs = asyncio.Semaphore(MAX_QUEUED_JOBS)
        self._one_job = asyncio.Lock()

    def recording(self) -> dict[str, Any] | None:
        if self._recording is None or self._failure_of(self._recording):
            return None
        seconds = round(time.monotonic() - self._recording_since, 1)
        return {"file": self._recording.path.name, "seconds": seconds}

    async def change_settings(self, request: web.Request) -> None:
        changes = await json_object(request)
        if "light_at" in changes:
            across, down = checked_place("light_at", changes.pop("light_at"))
            changes["ambient_light"] = await self._at_full_size(pictures.colour_at, across, down)
        changes = _with_steps_taken(changes, self._session.settings)
        if unknown := changes.keys() - ADJUSTABLE:
            raise UnhazeError(f"the console cannot set {min(unknown)!r}")
        # Rounded, so that the command to copy is short and still gives this very picture.
        if light := replace(self._session.settings, **changes).ambient_light:
            changes["ambient_light"] = tuple(round(value, LIGHT_DECIMALS) for value in light)
        self._session.change(**changes)

    async def switch_bypass(self, request: web.Request) -> None:
        wanted = await _on_or_off(request)
        self._session.bypass = not self._session.bypass if wanted is None else wanted

    async def switch_recording(self, request: web.Request) -> None:
        wanted = await _on_or_off(request)
        if self.recording() is None if wanted is None else wanted:
            await self.start_recording(request)
        elif self._recording:
            await self.stop_recording(request)

    async def save_snapshot(self, request: web.Request) -> web.Response:
        """For a joystick's button, which has nowhere to put a download."""
        png = await self._live_png()
        # The name is claimed before any other request can run.
        path = fresh_path(self._folder, ".png")
        with writing(path), path.open("xb") as file:
            await asyncio.to_thread(file.write, png)
        return web.json_response({"file": path.name})

    async def snapshot(self, request: web.Request) -> web.Response:
        name = dated_name(".png")
        return web.Response(
            body=await self._live_png(),
            content_type="image/png",
            headers={"Content-Disposition": f'attachment; filename="{name}"'},
        )

    async def start_recording(self, request: web.Request) -> web.Response:
        """The request is not read: the server alone chooses where to write."""
        recording = self._recording
        if recording is None or self._failure_of(recording):
            failed, recording = recording, Recording(fresh_path(self._folder, ".mp4"))
            self._recording, self._recording_since = recording, time.monotonic()
            self._session.add_sink(recording)
            if failed:
                await asyncio.to_thread(self._session.remove_sink, failed)
        return web.json_response({"file": recording.path.name})

    async def stop_recording(self, request: web.Request) -> web.Response:
        recording, self._recording = self._recording, None
        if recording is None:
            raise UnhazeError("Nothing is being recorded.")
        failure = self._failure_of(recording)
        await asyncio.to_thread(self._session.remove_sink, recording)
        if failure or not recording.path.exists():
            raise UnhazeError(failure or "No frame came in, so nothing was recorded.")
        return web.json_response({"file": recording.path.name})

    def _failure_of(self, recording: Recording) -> str | None:
        sinks = self._session.status().sinks
        return next((sink.failure for sink in sinks if sink.name == recording.name), None)

    async def _live_png(self) -> bytes:
        if self._session.status().signal != "live":
            raise web.HTTPConflict(text="There is no signal, so no snapshot was taken.")
        return await self._at_full_size(pictures.snapshot)

    async def _at_full_size(self, work: Callable[..., Result], *arguments: float) -> Result:
        """One at a time, as each takes a core from the pipeline for a moment."""
        if self._gallery.newest is None:
            raise UnhazeError("There is no picture yet.")
        if self._full_size_jobs.locked():
            raise web.HTTPTooManyRequests(text="Still busy with the last snapshots.")
        moment = self._gallery.newest
        async with self._full_size_jobs, self._one_job:
            return await asyncio.to_thread(work, moment, *arguments)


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
