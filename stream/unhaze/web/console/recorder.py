"""The recording that the console's own button starts and stops."""

import asyncio
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.status import SinkStatus
from unhaze.live.sinks.files import dated_name, unused
from unhaze.live.sinks.recording import Recording


class Recorder:
    """Belongs to the server's loop."""

    def __init__(self, session: LiveSession, folder: Path, camera: str) -> None:
        self.problem: str | None = None
        """Why the last recording failed. Every viewer sees it until the next one starts."""
        self._session = session
        self._folder, self._camera = folder, camera
        self._recording: Recording | None = None
        self._closing: dict[Path, asyncio.Task[str | None]] = {}

    @property
    def is_closing(self) -> bool:
        return bool(self._closing)

    def running(self) -> SinkStatus | None:
        name = self._recording and self._recording.name
        sinks = self._session.status().sinks
        return next((sink for sink in sinks if sink.name == name and not sink.failure), None)

    async def start(self) -> str:
        """Return the file's name. If it is recording already, it goes on."""
        recording = self._recording
        if recording is None or not self.running():
            path = unused(self._folder / dated_name(".mp4", self._camera), self._closing)
            failed, recording = recording, Recording(path)
            self._recording, self.problem = recording, None
            self._session.add_sink(recording)
            if failed:
                await asyncio.to_thread(self._session.remove_sink, failed)
        return recording.path.name

    async def stop(self) -> str | None:
        """Return the file's name once it is closed, or None if nothing was being recorded."""
        recording, self._recording = self._recording, None
        if recording:
            path = recording.path
            self._closing[path] = asyncio.create_task(self._close(recording, path))
        if not self._closing:
            return None
        # A second Stop gets the first one's answer, and a viewer that leaves cancels nothing.
        path, closing = list(self._closing.items())[-1]
        if failure := await asyncio.shield(closing):
            raise UnhazeError(failure)
        return path.name

    async def _close(self, recording: Recording, path: Path) -> str | None:
        try:
            last = await asyncio.to_thread(self._session.remove_sink, recording)
        finally:
            del self._closing[path]
        if last and last.failure:
            self.problem = last.failure
            return last.failure
        return None if last and last.seconds else "No frame came in, so nothing was recorded."
