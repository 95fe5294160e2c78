"""What every live source must do. A new kind of source is one more function in `KINDS`."""

import contextlib
import itertools
import threading
import time

import av
import pytest

from support import live_gstreamer as gstreamer
from support.live_peers import (
    HOST,
    RATE,
    SIZE,
    MjpegServer,
    RtpSender,
    TransportStreamSender,
    free_port,
    jpegs,
    numbered_frame,
    wait_for,
    write_clip,
)
from support.live_runs import Reader, in_step
from unhaze.live.sources.camera import Camera
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.usefixtures("limits")

# Each gives a source, and a function that starts its sender, which is a context manager.


def rtp_h264(folder, monkeypatch):
    port = free_port()
    return open_source(f"udp://{HOST}:{port}"), lambda: RtpSender(port)


def rtp_h265(folder, monkeypatch):
    port = free_port()
    return open_source(f"udp265://{HOST}:{port}"), lambda: RtpSender(port, "hevc")


def mpeg_ts(folder, monkeypatch):
    port = free_port()
    return open_source(f"udp://{HOST}:{port}"), lambda: TransportStreamSender(port)


def sdp_file(folder, monkeypatch):
    port, path = free_port(), folder / "feed.sdp"
    path.write_text(f"v=0\nc=IN IP4 {HOST}\nm=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\n")
    return open_source(path), lambda: RtpSender(port)


def mjpeg_over_http(folder, monkeypatch):
    port = free_port()
    return open_source(f"http://pilot:hunter2@{HOST}:{port}/video"), lambda: MjpegServer(port)


def rtsp(folder, monkeypatch, transport="tcp"):
    port = free_port()
    for number, jpeg in enumerate(jpegs()):
        (folder / f"{number}.jpg").write_bytes(jpeg)
    serving = (
        f"multifilesrc location={folder}/%d.jpg loop=true caps=image/jpeg,framerate={RATE}/1 ! "
        "jpegdec ! videoconvert ! x264enc tune=zerolatency key-int-max=10 ! rtph264pay name=pay0"
    )
    source = open_source(f"rtsp://pilot:hunter2@{HOST}:{port}/video", transport=transport)
    return source, lambda: gstreamer.rtsp_server(port, serving)


def rtsp_over_udp(folder, monkeypatch):
    return rtsp(folder, monkeypatch, "udp")


class Sensor:
    """Raw YUYV at video rate, as a webcam's driver gives it."""

    def __init__(self):
        self._numbers = itertools.count()

    def read(self, size):
        time.sleep(1 / RATE)
        return numbered_frame(next(self._numbers)).to_ndarray(format="yuyv422").tobytes()


def camera(folder, monkeypatch):
    def open_sensor(name, mode, driver, container_options, timeout, real_open=av.open):
        options = {**container_options, "pixel_format": "yuyv422"}
        return real_open(Sensor(), mode, "rawvideo", container_options=options)

    monkeypatch.setattr(av, "open", open_sensor)
    (folder / "video0").touch()
    return Camera(str(folder / "video0"), SIZE, driver="v4l2"), contextlib.nullcontext


def video_file(folder, monkeypatch):
    return open_source(write_clip(folder / "clip.mp4", 60), loop=True), contextlib.nullcontext


FEEDS = [rtp_h264, rtp_h265, mpeg_ts, sdp_file, mjpeg_over_http, rtsp, rtsp_over_udp]
KINDS = [*FEEDS, camera, video_file]


def assert_time_rises(captured):
    assert all(a.time < b.time for a, b in itertools.pairwise(captured))


@pytest.mark.parametrize("kind", KINDS)
def test_gives_the_pictures_in_order_and_lets_go(kind, tmp_path, monkeypatch):
    source, sender = kind(tmp_path, monkeypatch)
    threads, started = set(threading.enumerate()), time.perf_counter()
    with sender(), Reader(source) as reader:
        captured = reader.more(12)
    assert in_step(captured) == 1
    assert_time_rises(captured)
    for each in captured:
        assert (each.frame.width, each.frame.height) == SIZE
        assert (each.frame.format.name, each.frame.color_range) == ("yuv420p", 1)
        assert started < each.arrived < time.perf_counter()
    assert "hunter2" not in source.name
    wait_for(lambda: not any("unhaze" in new.name for new in set(threading.enumerate()) - threads))


@pytest.mark.parametrize("kind", FEEDS)
def test_waits_for_its_sender_and_rides_out_a_restart(kind, tmp_path, monkeypatch, limits):
    limits.enforce("timeline", "reconnecting")
    source, sender = kind(tmp_path, monkeypatch)
    with Reader(source) as reader:
        with sender():
            before = reader.more(3)[-1]
        time.sleep(0.25)
        with sender():
            after = reader.more(8)
    assert in_step(after[2:]) > 0.5
    assert_time_rises(reader.captured)
    assert after[-1].time - before.time == pytest.approx(after[-1].arrived - before.arrived, abs=1)
    assert "hunter2" not in " ".join(reader.notices)
