"""Several cameras in one process: each is served, rests, fails and comes back by itself."""

import json
import select
import socket
import time
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import skimage.data

from support.live_camera import RtspCamera
from support.live_peers import (
    HOST,
    SIZE,
    Peer,
    RtpSender,
    free_port,
    packetise,
    read_clip,
    wait_for,
    write_clip,
)
from support.live_runs import Collector, Reader, in_step
from support.rtsp_client import RtspClient
from support.service_rig import ServiceRig, metrics_at
from unhaze.live.normalising import planes_of
from unhaze.live.service import camera as camera_module
from unhaze.live.sinks.recording import Recording
from unhaze.live.sources import source as source_module
from unhaze.live.sources.choose import open_source

DEMOS = Path(__file__).parents[4] / "demo_videos"


@pytest.fixture
def peers(limits):
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(tmp_path, peers, monkeypatch):
    monkeypatch.setattr(camera_module, "RETRY_SECONDS", 0.2)
    monkeypatch.setattr(camera_module, "FIRST_FRAME_SECONDS", 600)
    monkeypatch.setattr(source_module, "REFUSED_RETRY_SECONDS", 0.2)
    return lambda **cameras: peers.enter_context(closing(ServiceRig(tmp_path, **cameras)))


@pytest.fixture
def sender(peers):
    def sender(size=SIZE, codec="h264"):
        started = peers.enter_context(RtpSender(free_port(), codec, size))
        started.url = f"udp://{HOST}:{started.port}"
        return started

    return sender


def viewer_of(rig, name):
    return Reader(open_source(f"rtsp://{HOST}:{rig.rtsp}/{name}"))


def test_each_camera_is_at_its_name_and_an_early_viewer_gets_the_sound(serve, sender):
    clip = {"source": str(DEMOS / "fog.mp4"), "loop": True, "size": "90p"}
    rig = serve(clip=clip, Wide=sender((320, 96)).url)
    with av.open(f"rtsp://{HOST}:{rig.rtsp}/clip", options={"rtsp_transport": "tcp"}) as early:
        assert (early.streams.video[0].height, len(early.streams.audio)) == (90, 1)
    with viewer_of(rig, "Wide") as viewer:
        assert viewer.more(1)[0].frame.width == 320
    with RtspClient(rig.rtsp, name="other") as client:
        assert client.ask("DESCRIBE") == 404


def test_size_scales_the_picture_but_not_the_raw_recording(serve, sender, tmp_path):
    rig = serve(a={"source": sender().url, "size": "80x80", "record_raw": "made/as/needed/"})
    assert rig.session("a").status().size == (80, 48)
    wait_for(lambda: rig.session("a").status().sinks[-1].seconds > 0)
    rig.close()
    (path,) = tmp_path.glob("made/as/needed/a-*-raw.mp4")
    assert read_clip(path)[0].width == SIZE[0]


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_camera_rests_until_it_is_watched_and_wakes_between_keyframes(
    serve, sender, monkeypatch, codec
):
    session = (rig := serve(a=sender(codec=codec).url)).session("a")
    decoded, decode = [], source_module.Decoding.frames
    monkeypatch.setattr(
        source_module.Decoding, "frames", lambda *given: decoded.append(1) or decode(*given)
    )

    def wait_for_frames(count):
        start = session.status().received
        wait_for(lambda: session.status().received > start + count)

    wait_for_frames(12)
    decoded.clear()
    before = session.status().frames
    wait_for_frames(45)
    assert session.status().frames - before <= 10 and not decoded
    assert rig.health("a").haze is not None and session.status().is_resting
    wait_for(lambda: session.status().received % 10 == 5)
    session.add_sink(watcher := Collector(depth=1000))
    frames = [each.original.frame for each in watcher.more(30)]
    assert in_step(frames) > 0.5 and not any(frame.is_corrupt for frame in frames)


@pytest.mark.parametrize("has_card", [False, True])
def test_a_lost_camera_is_named_and_sends_nothing_but_a_card(serve, sender, limits, has_card):
    one = sender()
    rig = serve(a={"source": one.url, "no_signal_card": has_card})
    with RtspClient(rig.rtsp, name="a") as client:
        assert client.play("udp").packet() and rig.ask("/health")[0] == 200
        one.stop()
        limits.enforce("signal")
        wait_for(lambda: rig.ask("/health")[0] == 503)
        assert json.loads(rig.ask("/health")[1])["problems"] == {"a": ["the signal is lost"]}
        metrics = metrics_at(rig.port)
        assert metrics["unhaze_signal", "a"] == 0 and ("unhaze_haze", "a") not in metrics
        deadline = time.perf_counter() + (1.5 if has_card else 30)
        while time.perf_counter() < deadline and select.select([client.datagrams], [], [], 1.5)[0]:
            client.datagrams.recv(2048)
        assert (
            bool(select.select([client.datagrams], [], [], 60 if has_card else 0.3)[0]) == has_card
        )
        limits.lift("signal")
        one.start()
        assert client.packet()
    wait_for(lambda: rig.ask("/health")[0] == 200)


def test_troubled_cameras_are_tried_for_ever_and_touch_no_other(serve, sender, peers, monkeypatch):
    monkeypatch.setenv("PASSWORD", "p@ss/w#rd")
    locked = peers.enter_context(RtspCamera(free_port(), ["MD5"], password="other"))
    taken = peers.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    taken.bind((HOST, port := free_port()))
    rig = serve(
        well=sender().url,
        locked=f"rtsp://admin:${{PASSWORD}}@{HOST}:{locked.port}/main",
        busy=f"udp://{HOST}:{port}",
        crashing=sender().url,
    )
    well, crashing = rig.session("well"), rig.session("crashing")
    wait_for(lambda: "refused the user name or password" in rig.ask("/health")[1].decode())
    assert json.loads(rig.ask("/health")[1])["problems"].keys() == {"locked", "busy"}
    assert (
        rig.ask("/cameras/well/health")[0] == 200 and rig.ask("/cameras/busy/api/status")[0] == 502
    )
    with RtspClient(rig.rtsp, name="locked") as client:
        assert client.ask("DESCRIBE") == 503
    with viewer_of(rig, "well") as viewer:
        viewer.more(1)
        monkeypatch.setattr(crashing._engine, "process", lambda *given: 1 / 0)
        locked._password = "p@ss/w#rd"
        taken.close()
        peers.enter_context(RtpSender(port))
        wait_for(lambda: rig.service.cameras["crashing"].session not in (None, crashing))
        rig.wait_until("live", "locked", "busy", "crashing")
        viewer.more(5)
        assert rig.session("well") is well and not viewer.notices
    assert sum("refused the user name" in line for line in rig.log) == 1


def test_a_recording_that_fails_is_named_and_opened_again(serve, sender, tmp_path, monkeypatch):
    disk = tmp_path.with_name(f"{tmp_path.name}-disk")
    rig = serve(a={"source": sender().url, "output": f"{disk}/a/"})
    session = rig.session("a")
    assert "cannot write" in rig.health("a").problems[0] and not disk.exists()
    disk.mkdir()
    wait_for(lambda: not rig.health("a").problems and session.status().sinks[-1].seconds > 0)
    with monkeypatch.context() as patch:
        patch.setattr(Recording, "write", lambda *given: 1 / 0)
        wait_for(lambda: rig.health("a").problems)
    wait_for(lambda: not rig.health("a").problems and len(list(disk.glob("a/*.mp4"))) > 1)
    assert rig.session("a") is session


def test_a_new_file_restarts_only_the_cameras_that_changed(serve, sender, tmp_path):
    same, changed, gone = sender().url, sender().url, sender().url
    recorded = {"source": changed, "record_raw": "b.mp4", "overwrite": True}
    rig = serve(a=same, b=recorded, c=gone)
    before = {name: rig.session(name) for name in "abc"}
    wait_for((tmp_path / "b.mp4").exists)
    rig.apply(a=same, b={**recorded, "strength": 0.5}, d=gone)
    assert rig.session("a") is before["a"] and rig.session("b").settings.strength == 0.5
    assert rig.session("d") and before["c"].wait(0)
    wait_for((tmp_path / "b-2.mp4").exists)
    assert read_clip(tmp_path / "b.mp4")
    with RtspClient(rig.rtsp, name="c") as client:
        assert client.ask("DESCRIBE") == 404 and rig.ask("/cameras/c/")[0] == 404


def test_a_file_that_does_not_loop_ends_and_says_so(serve, tmp_path):
    rig = serve(a=str(write_clip(tmp_path / "clip.mp4", 5)))
    rig.wait_until("stopped", "a")
    assert rig.health("a").problems == ("its video has ended",)


class Weather(Peer):
    """A fixed camera. Its `scene` is "clear", "fog" or "night", which has no colour."""

    def __init__(self):
        self.port, self.scene = free_port(), "clear"

    def run(self):
        clear = skimage.data.astronaut()[:360:2, ::2]
        scenes = {"clear": clear, "fog": (0.3 * clear + 0.7 * 205).astype(np.uint8)}
        pictures = {
            name: av.VideoFrame.from_ndarray(rgb, "rgb24").to_ndarray(format="yuv420p")
            for name, rgb in scenes.items()
        }
        pictures["night"] = pictures["clear"].copy()
        pictures["night"][180:] = 128
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height, encoder.pix_fmt = 256, 180, "yuv420p"
        encoder.time_base, encoder.thread_count = Fraction(1, 30), 1
        encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "12", "g": "15"}
        frames = (av.VideoFrame.from_ndarray(pictures[self.scene], "yuv420p") for _ in self.beats())
        coded = (bytes(packet) for frame in frames for packet in encoder.encode(frame))
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            for datagrams in packetise(coded, limit=1200):
                for datagram in datagrams:
                    out.sendto(datagram, (HOST, self.port))


def test_the_haze_follows_the_weather_and_a_clear_picture_is_left_alone(serve, peers):
    weather = peers.enter_context(Weather())
    session = (rig := serve(a={"source": f"udp://{HOST}:{weather.port}", "denoise": 0})).session(
        "a"
    )

    def is_untouched():
        latest = session.latest
        pairs = zip(planes_of(latest.frame), planes_of(latest.original.frame), strict=True)
        return all(np.array_equal(*pair) for pair in pairs)

    def haze():
        return metrics_at(rig.port)["unhaze_haze", "a"]

    wait_for(lambda: haze() < 0.05 and is_untouched())
    weather.scene = "fog"
    wait_for(lambda: haze() > 0.5 and not is_untouched())
    weather.scene = "clear"
    wait_for(lambda: haze() < 0.05 and is_untouched())
    weather.scene = "night"
    wait_for(lambda: np.ptp(planes_of(session.latest.original.frame)[1]) < 3)
    seen = session.status().frames
    wait_for(lambda: session.status().frames > seen + 1)
    assert haze() < 0.05 and is_untouched()
