import socket
import time
from threading import Event

import numpy as np
import pytest

from support.live_peers import HOST, RtpSender, free_port, read_clip, wait_for, write_clip
from support.live_runs import Collector, is_free, numbers
from unhaze import UnhazeError
from unhaze.engine import Engine
from unhaze.pipeline.live import tuner
from unhaze.pipeline.live.session import LiveSession
from unhaze.settings import Settings
from unhaze.sinks.live.raw_recording import RawRecording
from unhaze.sinks.live.recording import Recording
from unhaze.sources.live import source as live_source
from unhaze.sources.live.choose import open_source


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


def test_the_status_follows_the_signal(session, sink, port):
    with session:
        assert session.status().signal == "waiting"
        with RtpSender(port):
            sink.more(10)
            status = wait_for(lambda: (now := session.status()).signal == "live" and now)
        assert status.size == (160, 96)
        assert status.fps > 0 and status.delay_ms > 0 and status.frames >= 10
        assert len(session.estimate.ambient_light) == 3
        wait_for(lambda: session.status().signal == "lost")
        assert session.status().line().startswith("NO SIGNAL")
    assert sink.closed.is_set()
    wait_for(lambda: is_free(port))


def test_a_stuck_sink_stalls_nobody_and_resumes_at_the_newest_frame(session, sink, port, notices):
    stuck = Stuck()
    session.add_sink(stuck)
    with session, RtpSender(port) as sender:
        wait_for(lambda: any("stuck cannot keep up" in notice for notice in notices))
        sender.stop()
        wait_for(lambda: session.status().signal == "lost")
        stuck.released.set()
        wait_for(lambda: len(stuck.restored) == 2)
    assert stuck.restored[1] is session.latest is sink.restored[-1]
    assert session.status().dropped >= session.status().sinks[1].dropped >= 30


def test_a_sink_that_never_returns_does_not_hold_up_the_end(session, sink, port):
    stuck = Stuck()
    session.add_sink(stuck)
    with session, RtpSender(port):
        wait_for(lambda: stuck.restored)
    stuck.released.set()
    assert sink.closed.is_set()
    assert session.status().sinks[1].failure == "stuck did not close in time"


def test_a_dead_sink_is_reported_once_and_the_run_goes_on(session, sink, port, notices):
    class Full(Collector):
        def write(self, restored):
            raise OSError(28, "No space left on device")

    full = Full()
    session.add_sink(full)
    with session, RtpSender(port):
        wait_for(full.closed.is_set)
        sink.more(5)
    assert notices.count("collector failed: no space left on device") == 1
    assert session.status().sinks[1].dropped <= 2


def test_a_stalled_engine_goes_on_with_the_newest_frame(session, sink, port, monkeypatch):
    released, process = Event(), Engine.process
    with session:
        session.ready.wait()
        monkeypatch.setattr(Engine, "process", lambda *given: released.wait() and process(*given))
        with RtpSender(port) as sender:
            wait_for(lambda: session.status().dropped >= 10)
        time.sleep(0.2)
        released.set()
        wait_for(lambda: numbers(sink.restored[-1:]) == [(sender.sent - 1) % 60])
    assert session.status().frames <= 4


def test_a_slow_decoder_skips_ahead_and_says_so(session, sink, port, notices, monkeypatch):
    decode = live_source.decode
    monkeypatch.setattr(live_source, "decode", lambda unit: time.sleep(0.1) or decode(unit))
    with session, RtpSender(port):
        wait_for(lambda: any("fell behind" in notice for notice in notices))
        steps = np.diff(numbers(sink.more(8))) % 60
    assert steps.sum() > 10
    assert session.status().dropped > 0


def test_an_overloaded_engine_is_told_to_estimate_less(session, port, notices, monkeypatch):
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
        assert session.applied_settings == Settings("dark-channel", 1.5)


def test_a_bad_change_changes_nothing(session):
    with pytest.raises(UnhazeError, match="strength"):
        session.change(smoothing=1, strength=3)
    assert session.settings == Settings(strength=0)


def test_a_recording_can_start_and_stop_during_the_run(session, sink, port, tmp_path):
    with session, RtpSender(port):
        sink.more(5)
        session.add_sink(recording := Recording(tmp_path / "part.mp4"))
        sink.more(5)
        session.remove_sink(recording)
        frames = read_clip(recording.path)
        sink.more(2)
    assert frames[0].time == 0
    assert len(frames) >= 3


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_recordings_keep_time_through_an_outage_and_a_new_size(
    session, sink, port, tmp_path, suffix
):
    restored, raw = tmp_path / f"restored{suffix}", tmp_path / f"raw{suffix}"
    session.add_sink(Recording(restored))
    session.add_raw_sink(RawRecording(raw, False, print))
    with session:
        session.ready.wait()
        with RtpSender(port):
            before = sink.more(5)[-1].original
        time.sleep(0.8)
        with RtpSender(port, size=(320, 192)):
            after = sink.more(5)[0].original
    assert after.frame.width == 320
    assert {frame.width for frame in read_clip(restored)} == {160}
    assert {frame.width for frame in read_clip(raw)} == {160, 320}
    for path in (restored, raw):
        steps = np.diff([frame.time for frame in read_clip(path)])
        assert steps.min() > 0
        assert 0.75 < steps.max() < after.arrived - before.arrived + 0.5


def test_a_paced_file_ends_the_run_with_every_beat_on_the_clock(tmp_path):
    sink = Collector(depth=100)
    session = LiveSession(open_source(write_clip(tmp_path / "a.mp4")), Settings(), fps=10)
    session.add_sink(sink)
    with session:
        assert session.wait(60)
    beats = np.array([each.original.time for each in sink.restored]) * 10
    assert len(beats) >= 2
    assert beats - beats[0] == pytest.approx(np.round(beats - beats[0]))
    assert (np.diff(beats) > 0.5).all()


def test_a_source_that_fails_at_the_start_ends_the_run(session, sink, port):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((HOST, port))
        with pytest.raises(UnhazeError, match="another program"), session:
            assert session.wait(60)
    assert sink.closed.is_set()
