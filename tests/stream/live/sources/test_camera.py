"""No camera is at hand, so the drivers' answers are played back."""

import errno
import struct
from threading import Event

import av
import pytest
from av.device import DeviceInfo

from support.live_peers import wait_for, write_clip
from support.live_runs import Reader
from unhaze import UnhazeError
from unhaze.cli.commands.cameras import cameras
from unhaze.live.sources import camera_list
from unhaze.live.sources.camera import Camera, modes_to_try

real_open = av.open


@pytest.fixture
def device(tmp_path):
    (tmp_path / "video0").touch()
    return str(tmp_path / "video0")


def list_devices(monkeypatch, *devices):
    found = [DeviceInfo(name, words, False, [kind]) for name, words, kind in devices]
    monkeypatch.setattr(camera_list, "enumerate_input_devices", lambda driver: found)


def answer_with(monkeypatch, answers):
    """Each open raises the next error number, or gives the next clip; the last one repeats."""
    asked = []

    def fake_open(name, mode, driver, container_options, timeout):
        asked.append((name, container_options))
        answer = answers[min(len(asked), len(answers)) - 1]
        if isinstance(answer, int):
            raise OSError(answer, "Refused")
        return real_open(answer)

    monkeypatch.setattr(av, "open", fake_open)
    return asked


@pytest.mark.parametrize(
    ("size", "rate", "formats"),
    [
        ((1920, 1080), 30, ["mjpeg", None]),
        (None, None, ["mjpeg", None]),
        ((640, 480), 30, [None, "mjpeg"]),
        ((640, 480), 60, ["mjpeg", None]),
    ],
)
def test_mjpeg_comes_first_where_raw_video_would_cap_the_rate(size, rate, formats):
    assert [mode.get("input_format") for mode in modes_to_try("v4l2", size, rate)] == formats


@pytest.mark.parametrize("driver", ["v4l2", "dshow", "avfoundation"])
def test_the_size_asked_for_is_never_given_up(driver):
    modes = modes_to_try(driver, (800, 600), 15)
    assert {mode["video_size"] for mode in modes} == {"800x600"}
    assert modes[0]["framerate"] == "15"


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.ENODEV, "is not connected"),
        (errno.EBUSY, "is busy"),
        (errno.EACCES, "no permission.*video group"),
        (errno.ENOTTY, "not a camera"),
    ],
)
def test_each_refusal_has_its_own_message(monkeypatch, device, number, words):
    answer_with(monkeypatch, [number])
    with pytest.raises(UnhazeError, match=words):
        next(Camera(device, driver="v4l2").units(Event()))


@pytest.mark.parametrize("driver", ["v4l2", "dshow", "avfoundation"])
def test_an_absent_camera_is_refused_at_once(monkeypatch, driver):
    list_devices(monkeypatch)
    with pytest.raises(UnhazeError, match="camera 977 is not connected"):
        Camera(977, driver=driver)


@pytest.mark.parametrize(
    ("driver", "name", "opened"),
    [("dshow", "@device_b", "video=@device_b"), ("avfoundation", "1", "B:none")],
)
def test_numbers_count_cameras_only(monkeypatch, tmp_path, driver, name, opened):
    clip = write_clip(tmp_path / "a.mkv")
    list_devices(monkeypatch, ("0", "A", "video"), ("mic", "M", "audio"), (name, "B", "video"))
    asked = answer_with(monkeypatch, [errno.EIO, clip])
    assert next(Camera(1, rate=15, driver=driver).units(Event())).keyframe
    assert [(name, mode["framerate"]) for name, mode in asked] == [(opened, "15"), (opened, "30")]


@pytest.mark.parametrize("rate", ["25", "50", "60"])
def test_macos_is_asked_for_each_common_rate(rate):
    for size in (None, (1920, 1080)):
        assert rate in [mode.get("framerate") for mode in modes_to_try("avfoundation", size, None)]


def test_an_unplugged_camera_is_waited_for(monkeypatch, tmp_path, device, limits):
    first, second = write_clip(tmp_path / "a.mkv"), write_clip(tmp_path / "b.mkv", size=(64, 48))
    answer_with(monkeypatch, [first, errno.ENOENT, second])
    with Reader(Camera(device, driver="v4l2")) as reader:
        wait_for(lambda: {each.frame.width for each in reader.captured} == {160, 64})
    assert any("is not connected" in notice for notice in reader.notices)


def test_the_list_shows_the_numbers_that_live_takes(monkeypatch, capsys):
    monkeypatch.setattr(camera_list, "native_driver", lambda: "v4l2")
    list_devices(monkeypatch, ("/dev/video2", "B\x1b", "video"), ("/dev/video0", "A", "video"))
    cameras()
    assert capsys.readouterr().out == "0  A  (/dev/video0)\n2  B\\x1b  (/dev/video2)\n"
    list_devices(monkeypatch)
    cameras()
    assert "no cameras found" in capsys.readouterr().err


def plug_into_linux(monkeypatch, *nodes):
    """Each is a name, a description, a bus, and whether the node gives pictures or metadata."""
    list_devices(monkeypatch, *((f"/dev/{name}", words, "video") for name, words, *_ in nodes))
    answers = {
        f"/dev/{name}": struct.pack(
            "=16s32s32s6I", b"uvcvideo", words.encode(), bus, 0, 0x84A00001, capabilities, 0, 0, 0
        )
        for name, words, bus, capabilities in nodes
    }
    monkeypatch.setattr(camera_list, "query_capability", answers.get)


PICTURES, METADATA, TELETEXT = 0x04200001, 0x04A00000, 0x05000010


def test_linux_lists_each_camera_once(monkeypatch):
    plug_into_linux(
        monkeypatch,
        ("video1", "Webcam", b"usb-1", METADATA),
        ("video-front", "Webcam", b"usb-1", PICTURES),
        ("video0", "Webcam", b"usb-1", PICTURES),
        ("vbi0", "Tuner", b"pci-1", TELETEXT),
        ("video10", "Tuner", b"pci-1", PICTURES),
    )
    assert [each.device for each in camera_list.list_cameras("v4l2")] == [
        "/dev/video0",
        "/dev/video10",
    ]


def address_of(monkeypatch, camera):
    """What FFmpeg is asked to open, or None if the camera is held to be away."""
    asked = answer_with(monkeypatch, [errno.EBUSY])
    with pytest.raises(UnhazeError, match=r"is busy|is not connected"):
        next(camera.units(Event()))
    return asked[0][1].get("video_device_id", asked[0][0]) if asked else None


def test_linux_follows_a_camera_to_its_new_number_and_takes_no_other(monkeypatch):
    def plug(**buses):
        plug_into_linux(monkeypatch, *((n, "Cam", bus, PICTURES) for n, bus in buses.items()))

    plug(video0=b"usb-1", video2=b"usb-2")
    camera = Camera(0, driver="v4l2")
    plug(video0=b"usb-2")
    assert address_of(monkeypatch, camera) is None
    plug(video0=b"usb-2", video4=b"usb-1")
    assert address_of(monkeypatch, camera) == "/dev/video4"


def test_windows_follows_a_camera_to_another_socket(monkeypatch):
    list_devices(monkeypatch, ("@a", "Cam", "video"), ("@b", "Cam", "video"))
    camera = Camera(0, driver="dshow")
    list_devices(monkeypatch, ("@b", "Cam", "video"), ("@c", "Other", "video"))
    assert address_of(monkeypatch, camera) is None
    list_devices(monkeypatch, ("@b", "Cam", "video"), ("@d", "Cam", "video"))
    assert address_of(monkeypatch, camera) == "video=@d"


@pytest.mark.parametrize(
    ("other", "ours", "opened"),
    [
        ("FaceTime", "Dive Cam", "Dive Cam:none"),
        ("FaceTime", "4K Cam", "0:none"),
        ("Dive Cam 2", "Dive Cam", "0:none"),
        ("Cam  [uid:0x1]", "Cam  [uid:0x2] [serial:7]", "uid:0x2"),
    ],
)
def test_a_mac_never_opens_the_screen_in_place_of_a_camera(monkeypatch, other, ours, opened):
    def plug(*names):
        listed = enumerate([*names, "Capture screen 0"])
        list_devices(monkeypatch, *((str(n), name, "video") for n, name in listed))

    plug(other, ours)
    assert not any("uid" in each.description for each in camera_list.list_cameras("avfoundation"))
    with pytest.raises(UnhazeError, match="camera 2 is not connected"):
        Camera(2, driver="avfoundation")
    camera = Camera(1, driver="avfoundation")
    plug(other)
    assert address_of(monkeypatch, camera) is None
    plug(ours, other)
    assert address_of(monkeypatch, camera) == opened


def test_on_a_mac_a_twin_with_no_identity_does_not_stand_in(monkeypatch):
    list_devices(monkeypatch, ("0", "Cam", "video"), ("1", "Cam", "video"))
    camera = Camera(0, driver="avfoundation")
    assert address_of(monkeypatch, camera) == "0:none"
    list_devices(monkeypatch, ("0", "Cam", "video"))
    assert address_of(monkeypatch, camera) is None
