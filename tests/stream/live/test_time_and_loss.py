"""Stalls, lost packets, feeds without keyframes, and receivers that need a steady stream."""

import base64
import itertools
import os
import re
import signal
import socket
import time
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache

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
    nal_units,
    number_of,
    numbered_frame,
    packetise,
    read_clip,
    wait_for,
)
from support.live_runs import Collector, Command, Reader, numbers, restored, served_alone
from support.live_sound import beeps, ffmpeg, lags, write_beeping_clip
from support.rtsp_client import RtspClient
from unhaze.engine.engine import warm_up
from unhaze.engine.settings import Settings
from unhaze.live.decoding import Decoding, new_decoder
from unhaze.live.feed import Unit
from unhaze.live.normalising import planes_of
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.status import SignalWatch
from unhaze.live.renumbering import Renumbering
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sources import demux, transport_stream
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.usefixtures("limits")
both_codecs = pytest.mark.parametrize("codec", ["h264", "hevc"])


@cache
def coded(codec, params="", count=90, preset="veryfast"):
    name = {"h264": "x264", "hevc": "x265"}[codec]
    encoder = av.CodecContext.create(f"lib{name}", "w")
    encoder.width, encoder.height = SIZE
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, RATE), 1
    params = f"keyint=30:scenecut=0:open-gop=0:repeat-headers=1{params}"
    params += ":log-level=none:ctu=16" * (codec == "hevc")
    encoder.options = {"preset": preset, "tune": "zerolatency", f"{name}-params": params}
    packets = []
    for number in range(count):
        frame = numbered_frame(number % 60)
        frame.pts = number
        packets += encoder.encode(frame)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


def refreshing(codec):
    """By intra refresh: one keyframe, and then not even a recovery point."""
    pictures = coded(codec, ":intra-refresh=1", 240)
    if codec == "hevc":
        return pictures
    return [b"".join(b"\0\0\1" + n for n in nal_units(p) if n[0] & 31 != 6) for p in pictures]


def received(bursts):
    receiver, decoders = RtpReceiver(), {codec: new_decoder(codec) for codec in ("h264", "hevc")}
    for n, datagrams in enumerate(bursts):
        pictures = [unit for each in datagrams for unit in receiver.push(each, n / RATE)]
        for each in pictures + receiver.expire((n + 0.99) / RATE):
            unit = Unit(
                each.codec, decoders[each.codec], each.data, each.keyframe, each.stamp, n / RATE
            )
            yield replace(unit, is_cut_short=each.is_cut_short)


def shown(bursts, decoding=None):
    """The frames, by their place in the feed."""
    decoding = decoding or Decoding()
    return {
        round(u.arrived * RATE): frame for u in received(bursts) for frame in decoding.frames(u)
    }


def error_of(frame, place):
    """Below the row of cells, whose changes no concealment can guess."""
    wanted, got = (planes_of(each)[0][32:] for each in (numbered_frame(place % 60), frame))
    return np.abs(wanted.astype(int) - got).mean()


@pytest.mark.parametrize("lost", [{16}, {30}, {5, 15, 16, 17, 30, 31, 46}], ids=str)
@pytest.mark.parametrize(
    ("codec", "params"),
    [("h264", ""), ("h264", ":slices=3:cqm=jvt"), ("hevc", ""), ("hevc", ":slices=2")],
)
def test_a_lost_picture_costs_no_other_and_nothing_turns_grey(codec, params, lost):
    bursts = [[] if n in lost else d for n, d in enumerate(packetise(coded(codec, params), codec))]
    frames = shown(bursts)
    assert set(frames) == set(range(90)) - lost
    assert min(planes_of(frame)[1][16:].mean() for frame in frames.values()) > 134
    assert error_of(frames[89], 89) < 4


def test_so_too_where_h264_counts_the_order_of_its_pictures():
    """As many cameras do. x264 does so only if it may make B-frames, here at a huge cost."""
    pictures = coded("h264", ":bframes=1:b-bias=-90:b-adapt=1:rc-lookahead=2")
    renumber, check = Renumbering("h264"), Renumbering("h264")
    for picture in pictures[:30] + pictures[31:60]:
        mended = renumber(picture)
        assert check(mended) is mended
    assert mended != picture and len(check._last.counters) == 2


@both_codecs
def test_an_intact_feed_is_never_touched(codec):
    renumber = Renumbering(codec)
    for picture in coded(codec) + refreshing(codec) + coded(codec, ":open-gop=1:slices=2"):
        assert renumber(picture) is picture


def test_a_broken_h265_keyframe_is_left_out_and_counted():
    bursts, decoding = list(packetise(coded("hevc"), "hevc", limit=100)), Decoding()
    first_of_idr = next(n for n, each in enumerate(bursts[30]) if each[14] == 0x80 | 20)
    del bursts[30][first_of_idr + 1]
    frames = shown(bursts, decoding)
    assert set(frames) == set(range(90)) - {30} and decoding.withheld == 1
    as_it_came = Decoding()
    broken = [as_it_came.frames(replace(u, is_cut_short=False)) for u in received(bursts)][31][0]
    assert error_of(frames[31], 31) < error_of(broken, 31)


def test_pictures_that_cannot_be_shown_keep_the_signal_for_a_while(limits):
    limits.enforce("signal")
    watch = SignalWatch()
    watch.heard(10)
    states = [watch.state(*each) for each in [(10.6, 10), (10.6, 10.5), (15.1, 15.1)]]
    assert states == ["lost", "live", "lost"]


def test_pictures_that_the_decoder_withholds_count_as_dropped():
    port, sink = free_port(), Collector()
    session = LiveSession(open_source(f"udp://{HOST}:{port}"), Settings(strength=0))
    session.add_sink(sink)
    unreadable = [b"\0\0\1\x41\x80\x08\x01"] * 7

    def pictures():
        while not sink.restored:
            yield from coded_pictures()[:10]
        yield from unreadable

    with session, socket.socket(type=socket.SOCK_DGRAM) as out:
        for datagram in itertools.chain.from_iterable(packetise(pictures())):
            out.sendto(datagram, (HOST, port))
            time.sleep(0.002)
        wait_for(lambda: session._intake.withheld == 7)
        assert session.status().dropped >= 7


@both_codecs
@pytest.mark.parametrize("missed", [range(10), range(10, 75)], ids=["joined-late", "backlog"])
def test_an_intra_refresh_feed_heals(codec, missed):
    bursts = [[] if n in missed else d for n, d in enumerate(packetise(refreshing(codec), codec))]
    frames = shown(bursts)
    assert set(range(130, 240)) <= set(frames)
    assert error_of(frames[239], 239) < 4 and number_of(frames[239]) == 239 % 60


@both_codecs
def test_a_feed_with_keyframes_that_is_joined_late_starts_at_one(codec):
    sets = b"".join(b"\0\0\1" + nal for nal in nal_units(coded(codec)[0])[: 2 + (codec == "hevc")])
    pictures = [sets + picture for picture in coded(codec)[5:]]
    assert min(shown(packetise(pictures, codec))) == 25


@both_codecs
def test_the_raw_recording_of_a_feed_without_keyframes_plays(codec, tmp_path):
    notices = []
    with closing(RawRecording(tmp_path / "raw.mp4", False, notices.append)) as raw:
        for unit in received(packetise(refreshing(codec)[10:], codec)):
            raw.write(unit)
    assert numbers(read_clip(raw.path))[-60:] == list(range(60))
    assert notices == ["the feed sends no keyframe, so the raw recording is encoded"]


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


def parameter_sets_in(picture):
    return tuple(nal for nal in nal_units(picture) if nal[0] & 31 in (7, 8))


@pytest.mark.parametrize("bitrate", [None, 400_000])
def test_the_parameter_sets_outlast_any_change_of_rate(bitrate):
    frame, now, found = restored(0, 0).frame, 0, []
    encoder = LiveEncoder(frame, bitrate=bitrate)
    for rate in (30, 5, 120, 1, 24):
        for _ in range(max(2 * rate, 12)):
            found.append(parameter_sets_in(bytes(encoder.encode(frame, now := now + 1 / rate)[0])))
    assert set(filter(None, found)) == {encoder.parameter_sets}


def described_sets(port):
    with RtspClient(port) as client:
        client.send("DESCRIBE")
        head = b"".join(iter(client.stream.readline, b"\r\n"))
        sdp = client.stream.read(int(re.search(rb"Length: (\d+)", head)[1]))
    return tuple(map(base64.b64decode, re.search(rb"sets=(\S+)", sdp)[1].split(b",")))


def test_the_sdp_the_card_and_the_picture_have_the_same_parameter_sets():
    port, is_live, picture = free_port(), [True], restored(0, 0)
    picture.frame.color_primaries = picture.frame.color_trc = 6

    with closing(served_alone(str(port), None, lambda: is_live[0])) as stream:
        stream.write(picture)
        sets, is_live[0] = described_sets(port), False
        with RtspClient(port) as client:
            client.play()
            stream.idle()
            stream.write(picture)
            receiver, units = RtpReceiver(), []
            while len(units) < 2:
                units += receiver.push(client.packet(), 0)
            assert described_sets(port) == sets
    assert [parameter_sets_in(unit.data) for unit in units] == [sets, sets]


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
