"""Which cameras are connected, and which of them is one that was seen before."""

import os
import re
import struct
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import av
from av.device import DeviceInfo, enumerate_input_devices

_NUMBERED_NODE = re.compile(r"/dev/video([0-9]+)")
_VIDIOC_QUERYCAP = 0x80685600
# Of v4l2_capability: the bus, what the whole device can do, and what this one node can do.
_CAPABILITY = struct.Struct("=48x32s4xII12x")
_HAS_NODE_CAPABILITIES = 0x80000000
_CAPTURES_VIDEO = 0x1 | 0x1000

_SCREEN = re.compile(r"Capture screen [0-9]+")
# FFmpeg 8 gives the name alone.
_NAME_AND_UID = re.compile(r"(.*?)(?:  \[(uid:.*?)\](?: \[serial:.*\])?)?")


@dataclass(frozen=True)
class CameraInfo:
    index: int
    device: str
    description: str
    identity: str
    """Unlike the number, it stays while other cameras come and go."""


def native_driver() -> str:
    return {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")


def list_cameras(driver: str | None = None) -> list[CameraInfo]:
    driver = driver or native_driver()
    try:
        devices = enumerate_input_devices(driver)
    except (av.FFmpegError, ValueError):
        return []
    video = [each for each in devices if "video" in each.media_types or not each.media_types]
    if driver == "v4l2":
        return list(_video4linux(video))
    if driver == "avfoundation":
        return list(_avfoundation(video))
    return [CameraInfo(n, each.name, each.description, each.name) for n, each in enumerate(video)]


def find_again(
    camera: CameraInfo, before: Sequence[CameraInfo], now: Sequence[CameraInfo]
) -> CameraInfo | None:
    """`camera`, one of `before`, as it is listed `now`. Another camera never stands in for it."""
    known = [each.identity for each in before if each.description == camera.description]
    namesakes = [each for each in now if each.description == camera.description]
    same = [each for each in namesakes if each.identity == camera.identity]
    # Another USB socket gives it another identity.
    moved = [each for each in namesakes if each.identity not in known]
    if not same and len(moved) == 1 and len(namesakes) >= len(known):
        return moved[0]
    return next(iter(same), None)


def _video4linux(devices: Sequence[DeviceInfo]) -> Iterator[CameraInfo]:
    """FFmpeg also lists links, teletext nodes, and the metadata node of every USB webcam."""
    # The index is the device's number, as in OpenCV, and so may have gaps.
    nodes = {int(n[1]): each for each in devices if (n := _NUMBERED_NODE.fullmatch(each.name))}
    buses: list[bytes] = []
    for index, node in sorted(nodes.items()):
        bus, whole, own = _CAPABILITY.unpack(query_capability(node.name))
        if not whole & _HAS_NODE_CAPABILITIES or own & _CAPTURES_VIDEO:
            # One device can have several, such as colour and infrared.
            place = bus.rstrip(b"\0").decode(errors="replace")
            yield CameraInfo(index, node.name, node.description, f"{place} {buses.count(bus)}")
            buses.append(bus)


def query_capability(node: str) -> bytes:
    """Zeros if the driver does not answer."""
    blank = bytes(_CAPABILITY.size)
    if sys.platform == "linux":
        import fcntl

        try:
            descriptor = os.open(node, os.O_RDWR | os.O_NONBLOCK)
            try:
                return fcntl.ioctl(descriptor, _VIDIOC_QUERYCAP, blank)
            finally:
                os.close(descriptor)
        except OSError:
            pass
    return blank


def _avfoundation(devices: Sequence[DeviceInfo]) -> Iterator[CameraInfo]:
    """Screens are numbered after the cameras, so one takes the number of a camera that goes."""
    cameras = [each for each in devices if not _SCREEN.fullmatch(each.description)]
    labels = [each.description for each in cameras]
    for index, each in enumerate(cameras):
        label = _NAME_AND_UID.fullmatch(each.description)
        name, uid = label.groups() if label else (each.description, None)
        among_namesakes = f"{labels[:index].count(name) + 1} of {labels.count(name)}"
        yield CameraInfo(index, each.name, name, uid or among_namesakes)
