"""Cameras, through Video4Linux, AVFoundation or DirectShow."""

import errno
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from threading import Event

import av
from av.container import InputContainer

from unhaze.errors import UnhazeError
from unhaze.live.feed import SILENCE_SECONDS, Item, Outage, cause_without_url
from unhaze.live.sources.camera_list import CameraInfo, find_again, list_cameras, native_driver
from unhaze.live.sources.demux import QUICK_START, live_units

Size = tuple[int, int]

DEFAULT_SIZE = (1280, 720)
DEFAULT_RATE = 30
_COMMON_RATES = (30, 29.97, 25, 60, 59.94, 50, 24, 23.976, 20, 15, 10, 5)
# What USB 2 reserves for one camera. Raw video takes two bytes a pixel.
_RAW_BYTES_PER_SECOND = 24_000_000
# In a name, AVFoundation's reader takes these for a number, a keyword, or the microphone's part.
_MISREAD_NAME = re.compile(r"^\s*[-+]?[0-9]|^none|^default|:")


def modes_to_try(
    driver: str, size: Size | None, rate: float | None, is_exact: bool = True
) -> list[dict[str, str]]:
    """FFmpeg's options, best first. An exact size that the user asked for is never given up."""
    width, height = size or DEFAULT_SIZE
    sized = {"video_size": f"{width}x{height}"}
    # With no rate named, AVFoundation's reader asks for 29.97, and not for the camera's own.
    others = _COMMON_RATES if driver == "avfoundation" else [DEFAULT_RATE]
    rates = [{"framerate": f"{each:g}"} for each in dict.fromkeys([rate or DEFAULT_RATE, *others])]
    if driver == "v4l2":
        # Video4Linux picks the nearest size and rate by itself, but not the format.
        raw = sized | rates[0]
        mjpeg = raw | {"input_format": "mjpeg"}
        is_capped = width * height * 2 * (rate or DEFAULT_RATE) > _RAW_BYTES_PER_SECOND
        return [mjpeg, raw] if is_capped else [raw, mjpeg]
    # These two find a format that has both the size and the rate, MJPEG if need be, or refuse.
    sizes = [sized] if size and is_exact else [sized, {}]
    return [one | other for one in sizes for other in [*rates, {}]]


def permission_cure(driver: str) -> str:
    if driver == "v4l2":
        return "add yourself to the video group (sudo usermod -aG video $USER) and log in again"
    return "allow it in the system's privacy settings"


def _avfoundation_address(
    camera: CameraInfo, listed: Sequence[CameraInfo]
) -> tuple[str, dict[str, str]]:
    """By number only as a last resort: a camera that goes at this instant leaves it to a screen."""
    if camera.identity.startswith("uid:"):
        return "none:none", {"video_device_id": camera.identity}
    name = camera.description
    is_unique = sum(each.description.startswith(name) for each in listed) == 1
    return f"{name if is_unique and not _MISREAD_NAME.search(name) else camera.device}:none", {}


class Camera:
    def __init__(
        self,
        which: int | str,
        size: Size | None = None,
        rate: float | None = None,
        driver: str | None = None,
        is_exact: bool = True,
    ) -> None:
        self.name = f"camera {which}"
        self._driver = driver or native_driver()
        self._size = size if is_exact else None
        self._modes = modes_to_try(self._driver, size, rate, is_exact)
        self._listed = list_cameras(self._driver)
        self._camera = self._find(which)

    def units(self, stop: Event) -> Iterator[Item]:
        with self._open() as container:
            yield from live_units(container, stop)
        raise Outage("it stopped sending")

    def _find(self, which: int | str) -> CameraInfo | Path:
        for camera in self._listed:
            if which in (camera.index, camera.device, camera.description):
                return camera
        # A link is the user's own lasting name. Any other node explains itself when it is opened.
        node = Path(f"/dev/video{which}" if isinstance(which, int) else which)
        if self._driver == "v4l2" and node.exists():
            return node
        raise self._absent()

    def _address(self) -> tuple[str, dict[str, str]]:
        """Looked up anew for each try, since numbers shift whenever a camera comes or goes."""
        if isinstance(self._camera, Path):
            return str(self._camera), {}
        listed = list_cameras(self._driver)
        camera = find_again(self._camera, self._listed, listed)
        if camera is None:
            raise self._absent()
        if self._driver == "avfoundation":
            return _avfoundation_address(camera, listed)
        return f"video={camera.device}" if self._driver == "dshow" else camera.device, {}

    def _open(self) -> InputContainer:
        for mode in self._modes:
            device, selection = self._address()
            try:
                return av.open(
                    device,
                    "r",
                    self._driver,
                    container_options=QUICK_START | mode | selection,
                    timeout=SILENCE_SECONDS,
                )
            except (av.FFmpegError, OSError) as error:
                failure = error
                if error.errno in (errno.EBUSY, errno.EACCES, errno.EPERM, errno.ENOENT):
                    break
        raise self._explain(failure)

    def _absent(self) -> UnhazeError:
        return UnhazeError(f"{self.name} is not connected; `unhaze cameras` lists those that are")

    def _explain(self, error: "av.FFmpegError | OSError") -> UnhazeError:
        if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            return self._absent()
        if error.errno == errno.EBUSY:
            return UnhazeError(f"{self.name} is busy: close the other program that is using it")
        if error.errno in (errno.EACCES, errno.EPERM):
            cure = permission_cure(self._driver)
            return UnhazeError(f"no permission to use {self.name}: {cure}")
        if error.errno == errno.ENOTTY:
            return UnhazeError(f"cannot open {self.name}: that device is not a camera")
        if self._driver == "v4l2":
            return UnhazeError(f"cannot open {self.name}: {cause_without_url(error)}")
        # On macOS and Windows, FFmpeg gives one error for every kind of refusal.
        other_size = ", lack that size" if self._size else ""
        return UnhazeError(
            f"cannot open {self.name}: it may be busy in another program{other_size}, "
            "or be forbidden in the system's privacy settings"
        )
