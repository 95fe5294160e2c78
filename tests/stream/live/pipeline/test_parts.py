from threading import Event

import pytest

from unhaze.live.pipeline import pacing
from unhaze.live.pipeline.governor import INTERVALS, Governor
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.live.pipeline.status import Meter, SignalWatch
from unhaze.media.protocols import Captured


def test_a_mailbox_keeps_the_newest():
    mailbox = Mailbox()
    assert [mailbox.put(item, depth=2) for item in "abc"] == [False, False, True]
    mailbox.close()
    mailbox.put("late")
    assert [mailbox.take(None) for _ in range(3)] == ["b", "c", None]
    assert mailbox.is_finished


def test_a_meter_forgets_what_is_old():
    meter = Meter()
    for tick in range(100):
        meter.add(tick / 25, 0.5 if tick < 50 else 0.01)
    assert (meter.rate(4), meter.median(4)) == pytest.approx((25, 0.01))
    assert (meter.rate(9), meter.median(9)) == (0, 0)


@pytest.mark.parametrize(("interval", "patience"), [(1 / 30, 0.5), (1, 3), (4, 5)])
def test_the_signal_is_lost_after_a_silence_that_suits_its_rate(interval, patience):
    watch = SignalWatch()
    assert watch.state(0) == "waiting"
    for now in [-100, *(n * interval for n in (-2, -1, 0))]:
        watch.heard(now)
    assert (watch.state(patience - 0.01), watch.state(patience + 0.01)) == ("live", "lost")


def test_the_governor_estimates_less_then_warns_of_drops_then_recovers():
    notices = []
    governor = Governor(notices.append)

    def work(seconds, load):
        for tick in range(seconds.start * 30, seconds.stop * 30):
            governor.record(tick / 30, (tick + load) / 30)

    work(range(5), load=0.7)
    assert (governor.estimate_interval, notices) == (0, [])
    work(range(5, 8), load=1)
    assert governor.estimate_interval > 0
    assert len(notices) == 1 and "estimated less often" in notices[0]
    work(range(8, 15), load=1)
    assert governor.estimate_interval == INTERVALS[-1]
    assert len(notices) == 2 and "frames are dropped" in notices[1]
    work(range(15, 50), load=0.2)
    assert governor.estimate_interval == 0


class World(Event):
    """The pacer's clock, stop flag and mailbox in one, on made-up time. Every sleep overruns."""

    def __init__(self, arrivals):
        self.now, self._arrivals, self._next = 0.0, arrivals, 0

    @property
    def is_finished(self):
        return self._next == len(self._arrivals)

    def perf_counter(self):
        return self.now

    def wait(self, timeout):
        self.now += timeout + 0.001

    def take(self, timeout):
        if timeout is not None and self._arrivals[self._next] > self.now + timeout:
            self.now += timeout
            return None
        self.now = max(self.now, self._arrivals[self._next])
        while not self.is_finished and self._arrivals[self._next] <= self.now:
            self._next += 1
        return Captured(self._next - 1, 0, self._arrivals[self._next - 1])


@pytest.fixture
def paced(monkeypatch):
    def run(arrivals, fps, work=0.0, is_live=lambda now: True):
        world = World(arrivals)
        monkeypatch.setattr(pacing, "time", world)
        pacer, beats = pacing.Pacer(fps, lambda: is_live(world.now)), []
        for captured in pacer.beats(world, world):
            beats.append((world.now, captured))
            world.now += work
        return beats, pacer.missed

    return run


def test_an_hour_of_beats_does_not_drift(paced):
    beats, missed = paced([n / 30 for n in range(30 * 3600)], fps=12)
    assert missed == 0
    assert all(0 <= now - n / 12 < 0.002 for n, (now, _) in enumerate(beats[:-1]))
    assert all(captured.time == n / 12 for n, (_, captured) in enumerate(beats))
    assert all(now - captured.arrived < 1 / 30 + 0.002 for now, captured in beats[:-1])


def test_a_jittery_source_at_the_same_rate_is_neither_repeated_nor_skipped(paced):
    beats, _ = paced([n / 30 + 0.006 * (n % 3 - 1) * (n > 0) for n in range(300)], fps=30)
    assert [captured.frame for _, captured in beats] == list(range(300))


def test_a_slow_source_is_repeated_but_a_lost_one_is_not(paced):
    arrivals = [n / 10 for n in [*range(11), *range(50, 61)]]
    beats, missed = paced(arrivals, fps=30, is_live=lambda now: not 1.5 < now < 5)
    assert sum(captured.time < 1 for _, captured in beats) == 30
    assert not any(1.5 < now < 5 for now, _ in beats)
    assert (beats[-1][1].time, missed) == (pytest.approx(6), 0)


def test_beats_that_the_machine_misses_are_counted_not_made_up_for(paced):
    beats, missed = paced([n / 30 for n in range(300)], fps=30, work=2.2 / 30)
    assert len(beats) + missed == pytest.approx(300, abs=4)
    assert missed > 150
    assert all(now - captured.time < 1 / 30 + 0.002 for now, captured in beats)
