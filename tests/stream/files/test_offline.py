import _thread
import signal
import threading

import av
import pytest

from unhaze.files.offline import QUEUE_LENGTH, run_offline
from unhaze.media.protocols import Captured, Restored

PATIENCE = 120


class Stages:
    """A source, an engine and a sink, each of which calls `hook` for every frame."""

    name = "stages"

    def __init__(self, count, hook=lambda stage, number: None):
        self.count, self.hook = count, hook
        self.decoded, self.written, self.endings = 0, [], []
        self.released = threading.Event()

    def frames(self, stop):
        try:
            for number in range(self.count):
                self.hook("decode", number)
                self.decoded += 1
                yield Captured(av.VideoFrame(2, 2), number, 0)
        finally:
            self.released.set()

    def restoring(self, frames):
        for captured in frames:
            self.hook("restore", captured.time)
            yield Restored(captured.frame, captured)

    def write(self, restored):
        self.hook("encode", restored.original.time)
        self.written.append(restored.original.time)

    def finish(self):
        self.endings.append("finish")

    def close(self):
        self.endings.append("close")

    def run(self):
        run_offline(self, self.restoring, self)


def test_every_frame_arrives_in_order():
    stages = Stages(500)
    stages.run()
    assert stages.written == list(range(500))
    assert stages.endings == ["finish", "close"]


def test_the_three_stages_work_at_the_same_time():
    all_busy = threading.Barrier(3, timeout=PATIENCE)

    def meet(stage, number):
        if number == {"decode": 2, "restore": 1, "encode": 0}[stage]:
            all_busy.wait()

    stages = Stages(3, meet)
    stages.run()
    assert stages.written == [0, 1, 2]


def test_a_slow_encoder_holds_the_decoder_back():
    leads = []

    def dawdle(stage, number):
        if stage == "encode":
            threading.Event().wait(0.002)
            leads.append(stages.decoded - number)

    stages = Stages(60, dawdle)
    stages.run()
    assert max(leads) <= 2 * QUEUE_LENGTH + 3


@pytest.mark.parametrize("failing", ["decode", "restore", "encode"])
def test_a_failure_in_any_stage_stops_them_all_and_reaches_the_caller(failing):
    def fail(stage, number):
        if (stage, number) == (failing, 20):
            raise LookupError(stage)

    stages = Stages(10**9, fail)
    with pytest.raises(LookupError, match=failing):
        stages.run()
    assert stages.endings == ["close"]
    assert stages.released.wait(PATIENCE)


@pytest.fixture
def hearing_ctrl_c():
    """A shell hands background jobs an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_does_not_wait_for_a_stage_that_is_stuck(hearing_ctrl_c):
    unstuck, gave_up = threading.Event(), []

    def compile_for_ages(stage, number):
        if (stage, number) == ("restore", 30):
            _thread.interrupt_main()
            gave_up.append(not unstuck.wait(PATIENCE))

    stages = Stages(10**9, compile_for_ages)
    with pytest.raises(KeyboardInterrupt):
        stages.run()
    assert not gave_up
    unstuck.set()
    assert "finish" not in stages.endings
    assert stages.released.wait(PATIENCE)
