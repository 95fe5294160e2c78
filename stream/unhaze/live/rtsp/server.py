"""The listening socket and the thread that serves all viewers of all streams."""

import asyncio
import socket
import time
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread

from unhaze.live.access import link_to
from unhaze.live.rtsp.description import Programme
from unhaze.live.rtsp.viewer import CodedPicture, NotYet, Station, Viewer
from unhaze.live.sound.packets import Sound

_REVIEW_SECONDS = 0.5
_CLOSE_SECONDS = 1.0


class _Expected:
    epoch = 0.0

    def programme(self, is_brief: bool = False) -> Programme:
        raise NotYet

    def sound_rate(self) -> int:
        raise NotYet


class Server:
    """Serves from the moment it is made, so it must know the `expected` names by then.

    Its methods are for other threads.
    """

    def __init__(self, listener: socket.socket, token: str | None, expected: Iterable[str]) -> None:
        self._listener, self._token = listener, token
        self._stations: dict[str, Station | None] = {}
        """None stands for a stream that is known, but is not available."""
        for name in expected:
            self.expect(name)
        self._viewers: set[Viewer] = set()
        started: Future[None] = Future()
        serving = self._serve(started)
        self._thread = Thread(target=asyncio.run, args=[serving], name="unhaze-rtsp", daemon=True)
        self._thread.start()
        started.result()

    def link_to(self, name: str) -> str:
        return link_to(self._listener, self._token, "rtsp", f"/{name}")

    def expect(self, name: str) -> None:
        """Keep the viewers who ask for this stream waiting, until it is added or given up on."""
        self._stations[name.lower()] = _Expected()

    def give_up_on(self, name: str) -> None:
        if isinstance(self._stations.get(name.lower()), _Expected):
            self._stations[name.lower()] = None

    def add(self, name: str, station: Station) -> None:
        self._stations[name.lower()] = station

    def remove(self, name: str) -> None:
        self._stations.pop(name.lower(), None)

    def dismiss(self, station: Station) -> None:
        """End a stream, and hang up on its viewers."""
        for name, each in self._stations.copy().items():
            if each is station:
                self._stations[name] = None
        with suppress(RuntimeError):  # The server has closed already.
            self._loop.call_soon_threadsafe(self._drop_viewers_of, station)

    def playing(self, station: Station) -> list[Viewer]:
        viewers = self._viewers.copy()
        return [viewer for viewer in viewers if viewer.station is station and viewer.is_playing]

    def show(self, station: Station, picture: CodedPicture) -> None:
        """Returns once it is on its way, so that pictures never queue up for this thread."""
        asyncio.run_coroutine_threadsafe(self._show(station, picture), self._loop).result()

    def play(self, station: Station, sounds: list[Sound]) -> None:
        if sounds:
            self._loop.call_soon_threadsafe(self._play, station, sounds)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(_CLOSE_SECONDS)

    def _drop_viewers_of(self, station: Station) -> None:
        for viewer in self._viewers.copy():
            if viewer.station is station:
                viewer.drop()

    def _play(self, station: Station, sounds: list[Sound]) -> None:
        for viewer in self.playing(station):
            for sound in sounds:
                viewer.play(sound)

    async def _show(self, station: Station, picture: CodedPicture) -> None:
        for viewer in self.playing(station):
            viewer.show(picture, time.perf_counter())

    async def _serve(self, started: Future[None]) -> None:
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        try:
            server = await self._loop.create_server(
                lambda: Viewer(self._token, self._viewers, self._stations), sock=self._listener
            )
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        while not self._closing.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _REVIEW_SECONDS)
            for viewer in self._viewers.copy():
                viewer.drop_if_gone(time.perf_counter())
        server.close()
        for viewer in self._viewers.copy():
            viewer.drop()
        # Dropped connections close on the loop's next turn.
        await asyncio.sleep(0)
