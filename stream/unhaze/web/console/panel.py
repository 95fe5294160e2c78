"""All that a console keeps of one running pipeline."""

import asyncio
from pathlib import Path

from unhaze.live.pipeline.session import LiveSession
from unhaze.media.protocols import Restored
from unhaze.web.console.controls import Controls
from unhaze.web.console.gallery import Gallery
from unhaze.web.console.pictures import Moment
from unhaze.web.console.status import Reporter
from unhaze.web.console.viewers import Viewers
from unhaze.web.monitoring import Hide


class Panel:
    """Belongs to the server's loop, but for `publish`. Recordings go to the current folder."""

    def __init__(self, session: LiveSession, camera: str, hide: Hide) -> None:
        self.session = session
        self.gallery = Gallery()
        self.controls = Controls(session, self.gallery, Path(), camera)
        self.reporter = Reporter(session, self.controls, hide)
        self.viewers = Viewers(session, self.gallery, self.reporter)
        self._history = asyncio.create_task(self.reporter.keep_history())

    def publish(self, restored: Restored) -> None:
        self.gallery.publish(Moment(restored, self.session.estimate))

    def close(self) -> None:
        self._history.cancel()
        self.viewers.hang_up()
        self.gallery.close()
