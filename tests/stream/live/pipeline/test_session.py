import socket
import time
from contextlib import closing
from itertools import pairwise
from threading import Event

import numpy as np
import pytest

from support.live_peers import (
    HOST,
    RATE,
    TIMEOUT,
    RtpSender,
    free_port,
    is_free,
    read_clip,
    wait_for,
    write_clip,
)
from support.live_runs import Collector, Script, coded_units, numbers
from unhaze import UnhazeError
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.live import decoding
from unhaze.live.pipeline import tuner
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording
from unhaze.live.sources.choose import open_source
from unhaze.live.sources.source import FeedSource

pytestmark = pytest.mark.usefixtures("limits")


@pytest.fixture
def notices():
    return []


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def sink():
    return Collector()


@pytest.fixture
def session(port, sink, notices):
    """Not started. At strength 0 the pictures' numbers stay readable."""
    source = open_source(f"udp://{HOST}:{port}")
    session = LiveSession(source, Settings(strength=0), notify=notices.append)
    session.add_sink(sink)
    return session


def is_untouched(restored):
    return np.array_equal(restored.frame.to_ndarray(), restored.original.frame.to_ndarray())


class Stuck(Collector):
    name = "stuck"

    def __init__(self):
        super().__init__()
        self.released = Event()

    def write(self, restored):
        super().write(restored)
        self.released.wait()


def until_its_last_frame(sender, frames):
    sender.stop()
    wait_for(lambda: numbers(frames[-1:]) == [sender.last_number])


def test_the_status_follows_the_signal(session, sink, port, limits):
    with session:
        assert session.status().signal == "waiting"
        with RtpSender(port):
            sink.more(10)
            status = wait_for(lambda: (now := session.status()).fps > 0 and now)
        assert (status.signal, status.size) == ("live", (160, 96))
        assert status.delay_ms > 0 and status.frames >= 10
        assert len(session.estimate.ambient_light) == 3
        limits.enforce("signal")
        status = wait_for(lambda: (now := session.status()).signal == "lost" and now)
        assert status.line().startswith("NO SIGNAL")
    assert sink.closed.is_set()
    wait_for(lambda: is_free(port))


def test_a_stuck_sink_stalls_nobody_and_resumes_at_the_newest_frame(session, port, notices):
    session.add_sink(stuck := Stuck())
    session.add_sink(next_in_line := Collector())
    with session, RtpSender(port) as sender:
        wait_for(lambda: any("stuck cannot keep up" in notice for notice in notices))
        until_its_last_frame(sender, next_in_line.restored)
        stuck.released.set()
    assert stuck.restored[1:] == [session.latest] == next_in_line.restored[-1:]
    assert session.status().dropped >= session.status().sinks[1].dropped >= 30


def test_a_sink_that_never_returns_does_not_hold_up_the_end(session, sink, port, limits):
    limits.enforce("closing")
    session.add_sink(stuck := Stuck())
    with session, RtpSender(port):
        wait_for(lambda: stuck.restored)
    wait_for(sink.closed.is_set)
    stuck.released.set()
    assert session.status().sinks[1].failure == "stuck did not close in time"


def test_a_frame_that_is_being_restored_at_the_end_reaches_the_sinks(session, sink, port):
    process, begun = session._engine.process, Event()
    session._engine.process = lambda *given: begun.set() or (session.wait() and process(*given))
    with session, RtpSender(port):
        wait_for(begun.is_set)
    assert len(sink.restored) == session.status().frames == 1


def test_a_dead_sink_is_reported_once_and_the_run_goes_on(session, sink, port, notices):
    class Full(Collector):
        def write(self, restored):
            raise OSError(28, "No space left on device")

    full = Full()
    session.add_sink(full)
    with session, RtpSender(port):
        wait_for(full.closed.is_set)
        dropped = session.status().sinks[1].dropped
        sink.more(5)
    assert notices.count("collector failed: no space left on device") == 1
    assert session.status().sinks[1].dropped == dropped


def test_a_stalled_engine_goes_on_with_the_newest_frame(session, sink, port, monkeypatch):
    released, process, decode, decoded = Event(), session._engine.process, decoding.decode, []
    session._engine.process = lambda *given: released.wait() and process(*given)

    def decode_and_keep(unit):
        decoded.extend(frames := decode(unit))
        return frames

    monkeypatch.setattr(decoding, "decode", decode_and_keep)
    with session, RtpSender(port) as sender:
        wait_for(lambda: session._intake.overtaken >= 10)
        until_its_last_frame(sender, decoded)
        released.set()
        until_its_last_frame(sender, sink.restored)
    # The one that it stalled on, the last, and at most the one that the last was about to replace.
    assert session.status().frames <= 3
    assert session.status().dropped >= 10


def test_a_slow_decoder_skips_ahead_and_says_so(session, sink, port, notices, monkeypatch, limits):
    limits.enforce("backlog")
    decode, shown = decoding.decode, []

    def decode_slowly(unit):
        time.sleep(0.1)
        shown.extend(numbers(frames := decode(unit)))
        return frames

    monkeypatch.setattr(decoding, "decode", decode_slowly)
    with session, RtpSender(port):
        wait_for(lambda: any("fell behind" in notice for notice in notices) and sink.restored)
        landings = wait_for(lambda: [b for a, b in pairwise(shown) if (b - a) % 60 != 1])
    assert {number % 10 for number in landings} == {0}
    assert session.status().dropped > 0


def test_an_overloaded_engine_is_told_to_estimate_less(session, port, notices, monkeypatch, limits):
    limits.enforce("load")
    process, intervals = Engine.process, []

    def slowly(engine, frame, seconds):
        intervals.append(engine.estimate_interval)
        time.sleep(0.06)
        return process(engine, frame, seconds)

    monkeypatch.setattr(Engine, "process", slowly)
    with session, RtpSender(port):
        wait_for(lambda: any(intervals))
    assert any("estimated less often" in notice for notice in notices)


def test_the_picture_keeps_moving_while_a_new_method_compiles(session, sink, port, monkeypatch):
    compiled, warm_up = Event(), tuner.warm_up
    with session, RtpSender(port):
        assert is_untouched(sink.more(1)[0])
        monkeypatch.setattr(tuner, "warm_up", lambda *given: compiled.wait() and warm_up(*given))
        session.change(method="dark-channel", strength=1.5)
        assert not is_untouched(sink.more(4)[-1])
        assert (session.settings.method, session.applied_settings.method) == (
            "dark-channel",
            "auto",
        )
        assert session.status().preparing == "dark-channel"
        compiled.set()
        wait_for(lambda: session.status().preparing is None)
        assert session.applied_settings == Settings("dark-channel", strength=1.5)


def test_a_bad_change_changes_nothing(session):
    with closing(session), pytest.raises(UnhazeError, match="strength"):
        session.change(smoothing=1, strength=3)
    assert session.settings == Settings(strength=0)


def test_a_recording_can_start_and_stop_during_the_run(session, sink, port, tmp_path):
    with session, RtpSender(port):
        sink.more(5)
        session.add_sink(recording := Recording(tmp_path / "part.mp4"))
        session.add_sink(next_in_line := Collector())
        wait_for(lambda: len(next_in_line.restored) >= 3)
        session.remove_sink(recording)
        frames = read_clip(recording.path)
        sink.more(2)
    assert frames[0].time == 0
    assert len(frames) >= 3


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_recordings_keep_time_through_an_outage_and_a_new_size(sink, tmp_path, suffix):
    restored, raw = tmp_path / f"restored{suffix}", tmp_path / f"raw{suffix}"
    feed = Script(coded_units(5, arrived=70) + coded_units(5, (320, 192), arrived=73), sink)
    source = FeedSource(feed)
    source.is_recorded = True  # So that it waits for the engine, and no frame is missed.
    session = LiveSession(source, Settings())
    session.add_sink(sink)
    session.add_sink(Recording(restored))
    session.add_raw_sink(RawRecording(raw, False, print))
    with session:
        assert feed.finished.wait(TIMEOUT)
    assert [frame.width for frame in read_clip(restored)] == [160] * 10
    assert [frame.width for frame in read_clip(raw)] == [160] * 5 + [320] * 5
    times = [start + n / RATE for start in (0, 3) for n in range(5)]
    for path in (restored, raw):
        assert [frame.time for frame in read_clip(path)] == pytest.approx(times, abs=0.001)


def test_a_paced_file_ends_the_run_with_every_beat_on_the_clock(tmp_path):
    sink = Collector(depth=100)
    session = LiveSession(
        open_source(write_clip(tmp_path / "a.mp4", 4, rate=5)), Settings(), fps=10
    )
    session.add_sink(sink)
    with session:
        assert session.wait(TIMEOUT)
    beats = np.array([each.original.time for each in sink.restored]) * 10
    assert len(beats) >= 4
    assert beats - beats[0] == pytest.approx(np.round(beats - beats[0]))
    assert (np.diff(beats) > 0.5).all()


def test_a_source_that_fails_at_the_start_ends_the_run(session, sink, port):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((HOST, port))
        with pytest.raises(UnhazeError, match="another program"), session:
            assert session.wait(TIMEOUT)
    assert sink.closed.is_set()
