"""Lost and broken pictures, and feeds without keyframes."""

import itertools
import socket
import time
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import cache

import av
import numpy as np
import pytest

from support.live_peers import (
    HOST,
    RATE,
    SIZE,
    coded_pictures,
    free_port,
    nal_units,
    number_of,
    numbered_frame,
    packetise,
    read_clip,
    wait_for,
)
from support.live_runs import Collector, numbers
from unhaze.engine.settings import Settings
from unhaze.live.decoding import Decoding, new_decoder
from unhaze.live.feed import Unit
from unhaze.live.normalising import planes_of
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.status import SignalWatch
from unhaze.live.renumbering import Renumbering
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.sinks.raw_recording import RawRecording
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
