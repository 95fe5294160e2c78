"""pyvirtualcam is real here; the operating system's device is a stand-in."""

import sys

import pytest

from support.live_peers import number_of
from support.live_runs import restored
from unhaze import UnhazeError
from unhaze.live.sinks import virtual_camera
from unhaze.live.sinks.virtual_camera import VirtualCamera


@pytest.fixture
def backends(monkeypatch):
    camera = pytest.importorskip("pyvirtualcam.camera")
    monkeypatch.setattr(camera, "BACKENDS", {})
    return camera.BACKENDS


def test_it_keeps_its_size_and_shows_a_lost_signal(backends, monkeypatch):
    sent = []

    class Device:
        def __init__(self, width, height, **rest):
            self.shape = height, width, 3

        def send(self, pixels):
            sent.append(pixels.reshape(self.shape))

        def close(self):
            pass

    backends["test"] = Device
    camera = VirtualCamera()
    camera.write(restored(5, 0))
    camera.write(restored(6, 1, (320, 192)))
    monkeypatch.setattr(virtual_camera, "_LOST_AFTER_SECONDS", -1)
    camera.idle()
    camera.close()
    assert [number_of(picture) for picture in sent[:2]] == [5, 6]
    assert {picture.shape for picture in sent} == {(96, 160, 3)}
    assert tuple(sent[2][48, 0]) == (190, 30, 30)


@pytest.mark.parametrize(("platform", "width"), [("darwin", 864), ("win32", 854)])
def test_on_macos_its_width_is_a_multiple_of_32(monkeypatch, platform, width):
    frame = restored(0, 0, (854, 480)).frame
    monkeypatch.setattr(sys, "platform", platform)
    assert virtual_camera._size_for(frame) == (width, 480)


def test_a_missing_driver_is_named(backends):
    with pytest.raises(UnhazeError, match="v4l2loopback"):
        VirtualCamera()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvirtualcam", None)
    with pytest.raises(UnhazeError, match="virtualcam extra"):
        VirtualCamera()
