import shutil
import socket
import subprocess

import av
import numpy as np
import pytest
from PIL import Image

from support import live_gstreamer as gstreamer
from support.live_peers import HOST, TIMEOUT, free_port, nal_units, number_of, wait_for
from support.live_runs import Feeder, Reader, in_step, restored
from unhaze.live.sinks import publish, retry
from unhaze.live.sinks.choose import open_sender
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.usefixtures("limits")

SPS, PPS, IDR = 7, 8, 5
RTP_CAPS = "application/x-rtp,media=video,clock-rate=90000,encoding-name=H264,payload=96"


def sink_for(url, notices=None):
    notify = print if notices is None else notices.append
    return open_sender(url, None, None, notify)


def saving_to(folder):
    folder.mkdir(exist_ok=True)
    return (
        f"h264parse ! avdec_h264 ! videoconvert ! jpegenc ! multifilesink location={folder}/%d.jpg"
    )


def assert_plays(folder):
    wait_for((folder / "6.jpg").exists)
    assert in_step([np.asarray(Image.open(folder / f"{n}.jpg")) for n in range(6)]) > 0.7


@pytest.mark.parametrize("rate", [2, 12.5, 30, 60])
def test_a_keyframe_with_parameter_sets_comes_every_second_at_any_rate(rate):
    frame = restored(0, 0).frame
    encoder, keyframes = LiveEncoder(frame), []
    for n in range(round(4.2 * rate) + 1):
        (packet,) = encoder.encode(frame, n / rate)
        if {SPS, PPS, IDR} <= {nal[0] & 0x1F for nal in nal_units(bytes(packet))}:
            keyframes.append(n / rate)
    assert len(keyframes) == 5
    assert np.diff(keyframes).max() <= 1.0001


@pytest.mark.parametrize("rate", [10, 30, 60])
def test_the_bitrate_holds_at_any_rate(rate):
    frames = [restored(n, 0, (320, 192)).frame for n in range(0, 60, 7)]
    encoder = LiveEncoder(frames[0], bitrate=400_000)
    sizes = [encoder.encode(frames[n % 9], n / rate)[0].size for n in range(4 * rate)]
    assert sum(sizes[rate:]) * 8 / 3 == pytest.approx(400_000, rel=0.2)


@pytest.mark.parametrize(
    ("scheme", "unpacking"), [("rtp", f"{RTP_CAPS} ! rtph264depay"), ("udp", "tsdemux latency=0")]
)
def test_gstreamer_can_join_late(tmp_path, scheme, unpacking):
    port = free_port()
    player = f"udpsrc address={HOST} port={port} ! {unpacking} ! {saving_to(tmp_path)}"
    with Feeder(sink_for(f"{scheme}://{HOST}:{port}")) as feeder:
        wait_for(lambda: feeder.written > 10)
        with gstreamer.pipeline(player):
            assert_plays(tmp_path)


@pytest.mark.parametrize("scheme", ["rtp", "udp"])
def test_the_stream_follows_a_change_of_size(scheme):
    url = f"{scheme}://{HOST}:{free_port()}"
    with Reader(open_source(url)) as reader, Feeder(sink_for(url)) as feeder:
        reader.more(2)
        feeder.size = (320, 192)
        wait_for(lambda: reader.captured[-1].frame.width == 320)
        assert in_step(reader.more(5)) == 1


def test_publishing_waits_for_an_rtsp_server_and_outlives_it(tmp_path, monkeypatch):
    monkeypatch.setattr(retry, "RETRY_SECONDS", 0.1)
    port, notices = free_port(), []
    with Feeder(sink_for(f"rtsp://pilot:hunter2@{HOST}:{port}/video", notices)):
        wait_for(lambda: notices)
        for life in ("first", "second"):
            taking = f"rtph264depay name=depay0 ! {saving_to(tmp_path / life)}"
            with gstreamer.rtsp_server(port, taking, "record"):
                assert_plays(tmp_path / life)
    assert "connection refused" in notices[0]
    assert "hunter2" not in " ".join(notices)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg, the RTMP server, is not installed")
def test_publishing_to_an_rtmp_server(tmp_path, monkeypatch):
    monkeypatch.setattr(retry, "RETRY_SECONDS", 0.1)
    url = f"rtmp://{HOST}:{free_port()}/live/key"
    server = f"ffmpeg -v error -listen 1 -analyzeduration 1 -i {url} -c copy -frames:v 5 got.flv"
    with Feeder(sink_for(url)):
        subprocess.run(
            server.split(), cwd=tmp_path, stdin=subprocess.DEVNULL, check=True, timeout=TIMEOUT
        )
    with av.open(tmp_path / "got.flv") as container:
        assert len({number_of(frame) for frame in container.decode(video=0)}) == 5


def test_a_server_that_never_answers_freezes_nothing(monkeypatch, limits):
    limits.enforce("publishing")
    notices = []
    with socket.create_server((HOST, 0)) as server:
        sink = sink_for(f"rtsp://{HOST}:{server.getsockname()[1]}/video", notices)
        with Feeder(sink) as feeder:
            wait_for(lambda: feeder.written > 5)
            assert not notices
            with monkeypatch.context() as patch:
                patch.setattr(publish, "SILENCE_SECONDS", 0)
                wait_for(lambda: notices)
    assert "no answer" in notices[0]
