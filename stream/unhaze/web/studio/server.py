"""The studio: a web server, and the work that goes on behind it."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event, Thread
from typing import Self

import platformdirs
from aiohttp import web
from av import VideoFrame

from unhaze.engine.compiling_ahead import compile_ahead
from unhaze.engine.engine import warm_up, when_compiling
from unhaze.engine.settings import Settings
from unhaze.live.access import is_loopback, link_to, listen, new_token, parse_address
from unhaze.media.tones import HLG
from unhaze.web.pictures import give_way
from unhaze.web.server import Server
from unhaze.web.studio.actions import Actions
from unhaze.web.studio.display import quickly_in_sdr
from unhaze.web.studio.routes import build_app
from unhaze.web.studio.workspace import Workspace

_ANY_FREE_PORT = 0


class Studio:
    """Serves from the moment it is made."""

    def __init__(
        self,
        paths: Sequence[Path] = (),
        address: str = "",
        edits_folder: Path | None = None,
        destination: Path | None = None,
        settings: Settings | None = None,
        cache_folder: Path | None = None,
    ) -> None:
        """Files that have no edit yet start from `settings`."""
        self.quitting = Event()
        """Set when a page asks for the studio to end."""
        host, port = parse_address("--web", address, _ANY_FREE_PORT)
        self.workspace = Workspace(
            edits_folder or platformdirs.user_data_path("unhaze", appauthor=False) / "edits",
            cache_folder or platformdirs.user_cache_path("unhaze", appauthor=False) / "proxies",
            destination or platformdirs.user_videos_path() / "unhaze",
            settings or Settings(),
        )
        self.workspace.open(paths)
        listener, self._token = listen("--web", host, port), new_token()
        self._is_local = is_loopback(listener.getsockname()[0])
        # Whoever shares some folders with the network does not mean to share the whole disk.
        self._actions = Actions(self.workspace, self._is_local or not paths, self.quitting.set)
        self.url = link_to(listener, self._token)
        self._server = Server("unhaze-studio", listener, self._serving)
        self._preparing = Thread(target=self._prepare, name="unhaze-prepare", daemon=True)
        self._preparing.start()
        self.workspace.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Cancels the exports that are not finished."""
        self.quitting.set()
        self._server.close()
        self._actions.thumbnails.close()
        self.workspace.close()

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[web.Application]:
        yield build_app(self._token, self._is_local, self.workspace, self._actions)

    def _prepare(self) -> None:
        """Load the usual kernels in the order of need, so that no slider has to wait for one."""
        give_way()
        compile_ahead()
        usual = Settings()
        steps = [
            (replace(usual, denoise=0), "rgb24"),
            *((each, "yuv420p") for each in (usual, replace(usual, warmth=0.1))),
            *((each, "rgb24") for each in (usual, replace(usual, warmth=0.1))),
            *((replace(usual, clarity=0.1, water=0.1), each) for each in ("yuv420p", "rgb24")),
        ]
        with when_compiling(lambda: setattr(self._actions, "is_compiling", True)):
            for settings, pixel_format in steps:
                if not self.quitting.is_set():
                    warm_up(settings, pixel_format)
            if not self.quitting.is_set():
                hdr = VideoFrame(16, 16, "yuv420p10le")
                hdr.color_trc = HLG
                quickly_in_sdr(hdr)
        self._actions.is_compiling = False
