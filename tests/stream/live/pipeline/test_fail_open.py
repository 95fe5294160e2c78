"""Whatever fails, the picture and the raw recording go on, and the reason is kept."""

import errno
import logging
import os
import time
from contextlib import contextmanager
from dataclasses import replace
from threading import Event, current_thread

import pytest

from support.live_peers import HOST, RATE, RtpSender, free_port, read_clip, wait_for
from support.live_runs import Collector, coded_units, numbers, restored
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.live.normalising import Normaliser
from unhaze.live.pipeline import fail_open, tuner
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.sinks import raw_recording, synced_file
from unhaze.live.sinks.child import Child
from unhaze.live.sinks.encoder import LiveEncoder
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording
from unhaze.live.sources.choose import open_source
from unhaze.media import drives

pytestmark = pytest.mark.usefixtures("limits")


class Run:
    def __init__(self, folder):
        self.notices, self.sink, self.sender = [], Collector(), RtpSender(free_port())
        source = open_source(f"udp://{HOST}:{self.sender.port}")
        self.session = LiveSession(source, Settings(strength=0), notify=self.notices.append)
        self.raw = RawRecording(folder / "raw.mp4", False, self.notices.append)
        self.session.add_sink(self.sink)
        self.session.add_raw_sink(self.raw)

    def said(self, words):
        return [notice for notice in self.notices if words in notice]


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path)


def failing(*given):
    raise ValueError("the real reason")


def is_unbroken(path):
    found = numbers(read_clip(path))
    return found == [(found[0] + n) % 60 for n in range(len(found))]


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource", reason="needs a limit on the size of files")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_failing_engine_gives_the_untouched_picture_until_a_fresh_one_works(run, monkeypatch):
    monkeypatch.setattr(fail_open, "RETRY_SECONDS", 0.05)
    session, engines = run.session, []
    with session, run.sender:
        run.sink.more(2)
        with monkeypatch.context() as patch:
            patch.setattr(Engine, "process", lambda engine, *_: failing(engines.append(engine)))
            wait_for(lambda: len(engines) >= 3)
            assert all(each.frame is each.original.frame for each in run.sink.more(3))
            assert session.status().line().startswith("NOT RESTORED")
            session.change(smoothing=0.25)
        wait_for(lambda: not session.status().engine_failure.is_ongoing)
        last = run.sink.more(2)[-1]
    assert last.frame is not last.original.frame
    assert session.applied_settings.smoothing == 0.25
    failure = session.status().engine_failure
    assert failure.cause == "the real reason (ValueError)"
    assert failure.count_so_far == len(set(map(id, engines))) == len(engines)
    assert len(run.said("shown untouched: the real reason")) == len(run.said("again")) == 1
    assert is_unbroken(run.raw.path)


def test_a_failure_to_compile_does_not_end_the_run(run, monkeypatch):
    monkeypatch.setattr(tuner, "warm_up", failing)
    with run.session, run.sender:
        run.sink.more(2)
    assert run.said("the real reason")


@pytest.mark.parametrize("step", [(Normaliser, "__call__"), (RtpReceiver, "push")])
def test_a_fault_in_reading_or_decoding_does_not_end_the_run(run, monkeypatch, step):
    with run.session, run.sender:
        run.sink.more(2)
        with monkeypatch.context() as patch:
            patch.setattr(*step, failing)
            wait_for(lambda: run.said("the real reason"))
        recorded = run.raw.seconds
        run.sink.more(12)
    assert run.raw.seconds > recorded


def test_a_sinks_reason_is_kept_and_its_traceback_logged_without_secrets(run, caplog):
    class Broken(Collector):
        def write(self, restored):
            raise ValueError("the real reason, at rtsp://pilot:" + "hun ter2@127.0.0.1/a")

    caplog.set_level(logging.DEBUG, "unhaze")
    run.session.add_sink(Broken())
    with run.session, run.sender:
        wait_for(lambda: run.said("collector failed: the real reason, at rtsp://pilot:***@"))
    assert "Traceback" in caplog.text and "pilot:hun" not in caplog.text


def test_a_helpers_last_words_are_kept():
    gone = Event()
    helper = Child("no_such_module", lambda message: gone.set())
    wait_for(gone.is_set)
    helper.close()
    assert "No module named no_such_module" in wait_for(helper.last_words)


def test_a_failure_to_close_is_told_and_the_file_still_plays(run, tmp_path):
    with run.session, run.sender:
        run.session.add_sink(recording := Recording(tmp_path / "a.mp4"))
        wait_for(lambda: recording.seconds > 1)
        run.sender.stop()
        wait_for(lambda: numbers(run.sink.restored[-1:]) == [run.sender.last_number])
        with room_for(recording.path.stat().st_size):
            status = run.session.remove_sink(recording)
    assert status.failure == recording.failure == f"{recording.path} failed: file too large"
    assert len(read_clip(recording.path)) > 1


def test_a_recordings_seconds_are_those_that_it_plays(tmp_path):
    recording = Recording(tmp_path / "a.mp4")
    assert recording.seconds == 0
    for n in range(45):
        recording.write(restored(n, 70 + n / RATE))
    recording.close()
    assert recording.seconds == pytest.approx(1.5, abs=0.001)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_the_raw_recording_goes_on_when_space_returns(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(raw_recording, "RETRY_SECONDS", 0)
    notices = []
    raw = RawRecording(tmp_path / f"raw{suffix}", False, notices.append)
    lap = coded_units(60)
    units = [replace(lap[n % 60], stamp=n / RATE) for n in range(240)]
    for unit in units[:25]:
        raw.write(unit)
    with room_for(100):
        # Several tries, none of which may leave a file.
        for unit in units[25:150]:
            raw.write(unit)
    assert "file too large" in raw.failure
    for unit in units[150:]:
        raw.write(unit)
    raw.close()
    assert (raw.failure, raw.has_failed, len(notices)) == (None, True, 2)
    assert notices[1].endswith(f"goes on in {raw.path}")
    assert sorted(tmp_path.iterdir()) == [raw.path, tmp_path / f"raw{suffix}"]
    assert numbers(read_clip(tmp_path / f"raw{suffix}"))[:15] == list(range(15))
    assert numbers(read_clip(raw.path))[-60:] == list(range(60))


def test_a_full_disk_leaves_no_half_fragment(tmp_path):
    units = coded_units(60)
    raw = RawRecording(tmp_path / "raw.mp4", False, lambda notice: None)
    for unit in units[:25]:
        raw.write(unit)
    size = raw.path.stat().st_size
    with room_for(size + 300):
        for unit in units[25:35]:
            raw.write(unit)
    assert raw.failure and raw.path.stat().st_size == size


def test_a_recording_is_synced_as_it_grows_and_a_slow_disk_delays_nothing(tmp_path, monkeypatch):
    released, synced = Event(), []

    def slow_sync(descriptor):
        if os.path.samestat(status := os.fstat(descriptor), recording.path.stat()):
            synced.append((status.st_size, current_thread()))
            released.wait()

    monkeypatch.setattr(synced_file, "SYNC_SECONDS", 0.01)
    monkeypatch.setattr(synced_file.sys, "platform", "linux")
    monkeypatch.setattr(drives, "sync", slow_sync)
    recording = Recording(tmp_path / "a.mp4")
    for n in range(60):
        recording.write(restored(n, n / RATE))
        if n == 20:
            wait_for(lambda: synced)
    assert [thread is current_thread() for _, thread in synced] == [False]
    released.set()
    wait_for(lambda: synced[-1][0] == recording.path.stat().st_size)
    recording.close()
    assert synced[-1] == (recording.path.stat().st_size, current_thread())


def test_a_disk_that_fails_to_sync_is_reported(tmp_path, monkeypatch):
    def broken(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(synced_file.sys, "platform", "linux")
    monkeypatch.setattr(drives, "sync", broken)
    recording = Recording(tmp_path / "a.mp4")
    with pytest.raises(OSError, match="Input/output error"):
        recording.write(restored(0, 0))
        recording.close()


def test_a_slow_encoder_is_waited_for_at_the_end(run, tmp_path, monkeypatch, limits):
    encode = LiveEncoder.encode
    monkeypatch.setattr(LiveEncoder, "encode", lambda *given: time.sleep(0.3) or encode(*given))
    limits.enforce("closing")
    with run.session, run.sender:
        run.sink.more(1)
        run.session.add_sink(recording := Recording(tmp_path / "a.mp4"))
        run.sink.more(9)
    assert recording.failure is None and run.said("still saving")
    assert len(read_clip(recording.path)) >= 8
