"""A feed that stalls, ends for a while, or changes its codec."""

import os
import signal
import socket
import time
from contextlib import suppress

import av
import numpy as np
import pytest

from support import live_gstreamer as gstreamer
from support.live_camera import RtspCamera
from support.live_peers import (
    HOST,
    RATE,
    SIZE,
    TIMEOUT,
    Peer,
    RtpSender,
    TransportStreamSender,
    coded_pictures,
    free_port,
    packetise,
    read_clip,
    wait_for,
)
from support.live_runs import Command, Reader, numbers
from support.live_sound import beeps, ffmpeg, lags, write_beeping_clip
from unhaze.engine.engine import warm_up
from unhaze.engine.settings import Settings
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sources import demux, transport_stream
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.usefixtures("limits")


class SwitchingSender(Peer):
    """Keeps its identity and its numbering when `codec` changes."""

    codec = "h264"

    def __init__(self, port):
        self.port = port

    def run(self):
        sequence = 0
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            for beat in self.beats():
                picture = coded_pictures(codec := self.codec)[beat % 60]
                for datagram in next(packetise([picture], codec, sequence, beat * 3000)):
                    out.sendto(datagram, (HOST, self.port))
                    sequence += 1


@pytest.mark.parametrize(("scheme", "kind"), [("udp", SwitchingSender), ("rtsp", RtspCamera)])
def test_a_change_of_codec_is_noticed(scheme, kind, monkeypatch):
    monkeypatch.setattr(demux, "STALL_SECONDS", 1.0)
    sender, units = kind(free_port()), []
    source = open_source(f"{scheme}://{HOST}:{sender.port}")
    source.on_untouched = units.append
    with sender, Reader(source) as reader:
        for sender.codec in ("h264", "hevc", "h264"):
            wait_for(lambda: units and units[-1].codec == sender.codec)
            reader.more(5)


def test_so_is_one_in_a_transport_stream(monkeypatch):
    monkeypatch.setattr(transport_stream, "_REOPEN_SECONDS", 0.7)
    port = free_port()
    with Reader(open_source(f"udp://{HOST}:{port}")) as reader:
        for codec, size in [("h264", SIZE), ("hevc", (96, 64)), ("h264", SIZE)]:
            with TransportStreamSender(port, codec=codec, size=size):
                wait_for(lambda size=size: reader.more(1)[0].frame.width == size[0])


def is_evenly_timed(frames):
    steps = np.diff(numbers(frames)) % 60 / RATE
    return np.diff([frame.time for frame in frames]) == pytest.approx(steps, abs=0.002)


def test_a_stall_leaves_no_mark_on_the_raw_recording(tmp_path, limits):
    limits.enforce("timeline")
    camera = RtspCamera(free_port())
    session = LiveSession(open_source(f"rtsp://{HOST}:{camera.port}"), Settings(strength=0))
    session.add_raw_sink(raw := RawRecording(tmp_path / "raw.mp4", False, print))
    with camera, session:
        wait_for(lambda: raw.seconds > 0.5)
        camera.flowing.clear()
        time.sleep(2)
        camera.flowing.set()
        wait_for(lambda: raw.seconds > 3.5)
    # FFmpeg gives the first picture of a connection no time.
    assert is_evenly_timed(read_clip(raw.path)[1:])


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_nor_does_stopping_the_process(tmp_path):
    port, path = free_port(), tmp_path / "raw.mkv"

    def count():
        with suppress(av.FFmpegError, IndexError):
            return len(read_clip(path))

    arguments = f"udp://{HOST}:{port}", "--record-raw", path
    with Command(tmp_path, *arguments, enforce="timeline") as command, RtpSender(port):
        before = wait_for(count)
        command.process.send_signal(signal.SIGSTOP)
        time.sleep(1.5)
        command.process.send_signal(signal.SIGCONT)
        wait_for(lambda: count() > before + 3 * RATE)
    assert is_evenly_timed(read_clip(path))


def test_a_stalled_camera_shows_no_stale_frame(monkeypatch):
    monkeypatch.setattr(demux, "STALL_SECONDS", 1.0)
    camera = RtspCamera(free_port())
    with camera, Reader(open_source(f"rtsp://{HOST}:{camera.port}")) as reader:
        reader.more(3)
        camera.flowing.clear()
        connections = camera.connections
        wait_for(lambda: camera.connections > connections)
    assert reader.captured[-1].arrived - reader.captured[-2].arrived < 1
    assert "no answer" in reader.notices[0]


def test_nor_does_a_transport_stream_that_ends(limits):
    limits.enforce("signal", "reconnecting")
    port, recorded = free_port(), []
    source = open_source(f"udp://{HOST}:{port}")
    source.on_untouched = recorded.append
    with Reader(source) as reader:
        with TransportStreamSender(port):
            reader.more(5)
        ended = time.perf_counter()
        wait_for(lambda: any(unit.is_stale and unit.arrived > ended for unit in recorded))
        with RtpSender(port, size=(96, 64)):
            wait_for(lambda: reader.captured[-1].frame.width == 96)
    assert max(each.arrived for each in reader.captured if each.frame.width == 160) < ended + 1.4


def test_with_every_limit_in_force_gstreamer_records_one_file_across_an_outage(tmp_path):
    """The sender comes back after five seconds, at half the rate."""
    warm_up(Settings())
    port, served, got = free_port(), free_port(), tmp_path / "got.mkv"
    write_beeping_clip(tmp_path / "a.mkv", 60)
    sending = f"-c:a copy -f mpegts udp://{HOST}:{port}"
    halved = "-vf framestep=2 -c:v libx264 -preset ultrafast -tune zerolatency -g 10"
    outputs = ["--serve-rtsp", served, "-o", "out.mp4", "--record-raw", "raw.mp4", "-s", "0"]

    def beeps_so_far():
        with suppress(av.FFmpegError, ValueError, IndexError):
            return len(beeps(got))
        return 0

    def hear(more):
        wanted = beeps_so_far() + more
        wait_for(lambda: time.sleep(0.3) or recorder.poll() is not None or beeps_so_far() >= wanted)
        assert recorder.poll() is None

    with (
        Command(tmp_path, f"udp://{HOST}:{port}", *outputs, enforce="all") as command,
        ffmpeg(f"-re -i a.mkv -c:v copy {sending}", tmp_path) as first,
    ):
        command.wait_until_it_says("receiving")
        with gstreamer.recorder(f"rtsp://{HOST}:{served}/unhaze", got, sound=True) as recorder:
            hear(3)
            first.kill()
            time.sleep(5)
            with ffmpeg(f"-re -i a.mkv {halved} {sending}", tmp_path):
                hear(5)
                command.process.terminate()
                code = command.process.wait(TIMEOUT)
    assert code == 0 or os.name != "posix"
    assert "signal lost" in command.messages
    assert len(list(tmp_path.glob("*.mp4"))) == 2
    for path in (got, tmp_path / "out.mp4", tmp_path / "raw.mp4"):
        assert np.diff(beeps(path)).max() > 4.5
        # On a busy machine a picture may be missing, or the card may stand, where a beep is.
        assert np.median(np.abs(lags(path)[-3:])) <= 0.04
