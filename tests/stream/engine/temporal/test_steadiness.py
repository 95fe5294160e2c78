"""What a viewer would notice over time, for every method."""

import numpy as np
import pytest

import unhaze
from support import scenes
from unhaze.engine.arrays import as_picture
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.engine.temporal.memory import TemporalMemory
from unhaze_kernels.methods import METHODS
from unhaze_kernels.render.thumbnail import shrink

every_method = pytest.mark.parametrize("method", METHODS)


def play(method, frames, times=None, **options):
    restorer = unhaze.Restorer(method, **options)
    times = np.arange(len(frames)) / 30 if times is None else times
    return [restorer.process(frame, time) for frame, time in zip(frames, times, strict=True)]


def levels(frames, region):
    return np.array([frame[region].mean(axis=(0, 1)) for frame in frames])


def drifting(times):
    """Blue water turns green over four seconds."""
    blue, green = scenes.veiled(scenes.BLUE_WATER), scenes.veiled(scenes.GREEN_WATER)
    shares = np.clip(np.asarray(times) / 4, 0, 1)
    return [scenes.to_bytes((blue * (1 - share) + green * share) / 255) for share in shares]


@every_method
def test_a_blinking_lamp_and_sensor_noise_do_not_pump_the_picture(method):
    frames = [scenes.noisy(scenes.veiled(scenes.SAND), 2, seed) for seed in range(5)] * 8
    frames = [frame.copy() for frame in frames]
    for index, frame in enumerate(frames):
        if index // 4 % 2:
            frame[5:25, 5:25] = 255
    pumping = levels(play(method, frames)[8:], np.s_[:, 160:]).std(axis=0).max()
    assert pumping < (0.5 if method == "auto" else 2)


@every_method
def test_a_passing_fish_does_not_jolt_the_picture_and_leaves_no_trail(method):
    scene = scenes.veiled(scenes.GREEN_WATER)
    frames = [scene.copy() for _ in range(26)]
    for step, frame in enumerate(frames[4:24]):
        frame[20:50, 15 * step : 15 * step + 40] //= 3
    played = play(method, frames)
    assert abs(np.diff(levels(played, np.s_[150:]), n=2, axis=0)).mean() < 0.3
    change = abs(played[-1].astype(int) - played[3])
    assert change[20:50, 260:].mean() - change.mean() < 5


@every_method
def test_the_first_frame_after_a_cut_is_right(method):
    before, after = scenes.veiled(scenes.SAND), scenes.veiled()[::-1]
    assert (play(method, [before] * 5 + [after])[-1] == unhaze.restore(after, method)).all()


def test_a_jolt_of_the_camera_is_no_cut():
    scene = scenes.veiled(density=0.5)
    restorer = unhaze.Restorer("dark-channel")
    for _ in range(5):
        restorer.process(scene[:, :280])
    light = restorer.estimate.ambient_light
    restorer.process(scene[:, 30:310] - 1)
    assert restorer.estimate.ambient_light == pytest.approx(light, abs=1e-6)


@every_method
def test_a_slow_drift_is_followed(method):
    times = np.arange(0, 9, 0.2)
    frames = drifting(times)
    assert scenes.psnr(play(method, frames, times)[-1], unhaze.restore(frames[-1], method)) > 35


@pytest.mark.parametrize("method", ["auto", "dark-channel"])
def test_the_frame_rate_and_dropped_frames_make_no_difference(method):
    dropped = [n / 30 for n in range(61) if n % 10 not in (3, 4, 7)]
    timelines = [np.arange(2 * rate + 1) / rate for rate in (30, 10, 60)] + [dropped]
    usual, *others = (play(method, drifting(times), times)[-1] for times in timelines)
    assert scenes.psnr(usual, unhaze.restore(drifting([2])[0], method)) < 40
    assert min(scenes.psnr(usual, other) for other in others) > 45


@pytest.mark.parametrize("late", [0.0, 0.06, 0.09])
def test_a_statistic_glides_from_a_sample_that_comes_late(late):
    memory, scene = TemporalMemory(), scenes.veiled()
    values = []
    for index, time in enumerate([0, *(0.4 + late + np.arange(4) / 1000)]):
        thumbnail = shrink(as_picture(np.roll(scene, index, axis=1), False))
        memory.begin(thumbnail.mean, time, 0.7)
        memory.advance(thumbnail)
        values.append(memory.statistic("step", lambda is_later=index > 0: is_later, True))
    assert 0 < values[-1] < 0.01


def test_the_memory_is_finite():
    times = np.arange(0, 3 + Settings().memory_seconds, 0.1)
    frames = drifting(2 + 2 * np.sin(times))
    whole, late = play("auto", frames, times), play("auto", frames[25:], times[25:])
    assert scenes.psnr(whole[27], late[2]) < 45
    assert abs(whole[-1].astype(int) - late[-1]).max() <= 1


@every_method
def test_no_smoothing_takes_every_frame_alone(method):
    frames = drifting([0, 0.1, 0.2])
    assert (play(method, frames, smoothing=0)[-1] == unhaze.restore(frames[-1], method)).all()


def test_more_smoothing_follows_more_slowly():
    times = np.arange(0, 3, 0.1)
    frames = drifting(times)
    alone = unhaze.restore(frames[-1])
    quick, slow = (play("auto", frames, times, smoothing=seconds)[-1] for seconds in (0.2, 2))
    assert scenes.psnr(quick, alone) > scenes.psnr(slow, alone) + 6


def test_time_may_stand_jump_back_or_leap_ahead():
    frames = drifting([0, 0.1, 0.2, 0.3, 0.4])
    played = play("auto", frames, [5, 5, -3, 2, 1000])
    assert scenes.psnr(played[-1], unhaze.restore(frames[-1])) > 45


@pytest.mark.parametrize(
    ("speed", "interval", "estimates"), [(0, 0, 10), (0.2, 0, 30), (0.2, 0.19, 5), (9, 0.19, 30)]
)
def test_estimates_are_reused_unless_that_would_leave_a_ghost(
    monkeypatch, speed, interval, estimates
):
    method = METHODS["dark-channel"].fast
    engine = Engine(Settings("dark-channel", smoothing=0.2))
    engine.estimate_interval = interval
    calls, real = [], method.estimate
    monkeypatch.setattr(method, "estimate", lambda *given: calls.append(1) or real(*given))
    scene = scenes.veiled()
    for index in range(60):
        if index == 30:
            calls.clear()
        engine.process_array(np.roll(scene, int(index * speed), axis=1), index / 30)
    assert len(calls) == pytest.approx(estimates, abs=1)
