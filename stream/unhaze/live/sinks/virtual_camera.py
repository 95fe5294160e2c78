"""A camera that calls and OBS can pick, through pyvirtualcam."""

import sys
import time
from typing import Any

from av import VideoFrame

from unhaze.errors import UnhazeError
from unhaze.live.sinks.overlay import no_signal
from unhaze.live.sinks.pictures import Reshaper, even_size
from unhaze.media.protocols import Restored

_LOST_AFTER_SECONDS = 1.0
_PROBE_SIZE = (640, 480)
_MACOS_WIDTH_STEP = 32


def _size_for(frame: VideoFrame) -> tuple[int, int]:
    """On macOS, rows of any other width are read askew. The picture gets thin bars instead."""
    width, height = even_size(frame)
    return width + (-width % _MACOS_WIDTH_STEP if sys.platform == "darwin" else 0), height


class VirtualCamera:
    """Keeps the size of its first frame, since programs fix it when they open the camera."""

    name = "the virtual camera"

    def __init__(self, fps: float | None = None) -> None:
        self._fps = fps or 30
        self._reshaper = Reshaper()
        self._camera: Any = None
        self._last: tuple[VideoFrame, float] | None = None
        self._open(_PROBE_SIZE).close()

    def write(self, restored: Restored) -> None:
        self._camera = self._camera or self._open(_size_for(restored.frame))
        self._last = restored.frame, time.perf_counter()
        self._camera.send(self._pixels(restored.frame))

    def idle(self) -> None:
        """Viewers keep showing the last frame they got, so that one must say it is not live."""
        if self._last and time.perf_counter() - self._last[1] > _LOST_AFTER_SECONDS:
            self._camera.send(no_signal(self._pixels(self._last[0])))
            self._last = None

    def close(self) -> None:
        if self._camera:
            self._camera.close()

    def _pixels(self, frame: VideoFrame) -> Any:
        size = self._camera.width, self._camera.height
        fitted = self._reshaper.fit(frame, size, frame.colorspace)
        return self._reshaper.to_array(fitted, "rgb24", exact=False)

    def _open(self, size: tuple[int, int]) -> Any:
        try:
            import pyvirtualcam
        except ImportError:
            raise UnhazeError(
                "a virtual camera needs the virtualcam extra, as in: pip install '.[virtualcam]'"
            ) from None
        try:
            return pyvirtualcam.Camera(*size, self._fps)
        except RuntimeError as error:
            reason = " ".join(str(error).split())
            raise UnhazeError(
                "no virtual camera is free: on Linux load v4l2loopback, "
                f"on macOS and Windows install OBS ({reason})"
            ) from None
