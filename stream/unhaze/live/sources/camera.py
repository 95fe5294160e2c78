"""Cameras, through Video4Linux, AVFoundation or DirectShow."""

import errno
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import av
from av.container import InputContainer
from av.device import enumerate_input_devices

from unhaze.errors import UnhazeError
from unhaze.live.feed import SILENCE_SECONDS, Outage, Unit, cause_without_url
from unhaze.live.sources.demux import QUICK_START, live_units

Size = tuple[int, int]

DEFAULT_SIZE = (1280, 720)
DEFAULT_RATE = 30
# What USB 2 reserves for one camera. Raw video takes two bytes a pixel.
_RAW_BYTES_PER_SECOND = 24_000_000
_STABLE_NAMES = Path("/dev/v4l/by-id")


@dataclass(frozen=True)
class CameraInfo:
    index: int
    device: str
    description: str


def native_driver() -> str:
    return {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")


def list_cameras(driver: str | None = None) -> list[CameraInfo]:
    driver = driver or native_driver()
    try:
        devices = enumerate_input_devices(driver)
    except (av.FFmpegError, ValueError):
        return []
    cameras = [each for each in devices if "video" in each.media_types or not each.media_types]
    if driver == "v4l2":
        # The index is the device's number, as in OpenCV, and so may have gaps.
        indices = [int(each.name.removeprefix("/dev/video")) for each in cameras]
    else:
        indices = list(range(len(cameras)))
    found = [
        CameraInfo(index, each.name, each.description)
        for index, each in zip(indices, cameras, strict=True)
    ]
    return sorted(found, key=lambda camera: camera.index)


def modes_to_try(driver: str, size: Size | None, rate: float | None) -> list[dict[str, str]]:
    """FFmpeg's options, best first. A size that the user asked for is never given up."""
    width, height = size or DEFAULT_SIZE
    sized = {"video_size": f"{width}x{height}"}
    rates = [{"framerate": f"{each:g}"} for each in dict.fromkeys([rate or DEFAULT_RATE, 30])]
    if driver == "v4l2":
        # Video4Linux picks the nearest size and rate by itself, but not the format.
        raw = sized | rates[0]
        mjpeg = raw | {"input_format": "mjpeg"}
        is_capped = width * height * 2 * (rate or DEFAULT_RATE) > _RAW_BYTES_PER_SECOND
        return [mjpeg, raw] if is_capped else [raw, mjpeg]
    # These two find a format that has both the size and the rate, MJPEG if need be, or refuse.
    sizes = [sized] if size else [sized, {}]
    return [one | other for one in sizes for other in [*rates, {}]]


class Camera:
    def __init__(
        self,
        which: int | str,
        size: Size | None = None,
        rate: float | None = None,
        driver: str | None = None,
    ) -> None:
        self.name = f"camera {which}"
        self._driver = driver or native_driver()
        self._size = size
        self._modes = modes_to_try(self._driver, size, rate)
        self._device = self._find(which)

    def units(self, stop: Event) -> Iterator[Unit]:
        with self._open() as container:
            yield from live_units(container, stop)
        raise Outage("it stopped sending")

    def _find(self, which: int | str) -> str:
        if self._driver == "v4l2":
            device = Path(f"/dev/video{which}" if isinstance(which, int) else which)
            if not device.exists():
                raise self._absent()
            # A camera that is plugged in again may get another number, but keeps this name.
            links = (each for each in _STABLE_NAMES.glob("*") if each.resolve() == device)
            return str(next(links, device))
        for camera in list_cameras(self._driver):
            if which in (camera.index, camera.device, camera.description):
                is_windows = self._driver == "dshow"
                return f"video={camera.device}" if is_windows else f"{camera.device}:none"
        raise self._absent()

    def _open(self) -> InputContainer:
        for mode in self._modes:
            try:
                return av.open(
                    self._device,
                    "r",
                    self._driver,
                    container_options=QUICK_START | mode,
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
            cure = (
                "add yourself to the video group (sudo usermod -aG video $USER) and log in again"
                if self._driver == "v4l2"
                else "allow it in the system's privacy settings"
            )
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
