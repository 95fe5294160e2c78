"""Denoising and despeckling as a user meets them: a known scene is filmed, spoilt and restored."""

import subprocess
import sys
from functools import cache

import av
import numpy as np
import pytest
from scipy import ndimage

import unhaze
from support import scenes
from unhaze_kernels.methods import METHODS

COUNT = 16
STEADY = {"method": "dark-channel", "ambient_light": scenes.FOG}
# So weak that the result is the cleaned frame itself.
BARE = {**STEADY, "strength": 0.01}


@cache
def film(speed=1.3, light=scenes.FOG, count=COUNT):
    scene = ndimage.gaussian_filter(scenes.veiled(light).astype(float), (1, 1, 0))
    shifts = ((-0.3 * speed * n, -speed * n, 0) for n in range(count))
    return [ndimage.shift(scene, by, order=1)[:160, :256].round().astype(np.uint8) for by in shifts]


def noisy(frames, sigma=4):
    return [scenes.noisy(frame, sigma, seed) for seed, frame in enumerate(frames)]


def painted(frames, place, colour):
    frames = [frame.copy() for frame in frames]
    for n, frame in enumerate(frames):
        frame[place(n)] = np.clip(frame[place(n)] + np.array(colour), 0, 255)
    return frames


def snowy(frames):
    starts = np.random.default_rng(0).integers(0, 256, (30, 2))
    for y, x in starts:
        frames = painted(
            frames, lambda n, y=y, x=x: box((y + 7 * n) % 156, (x + 3 * n) % 252, 4, 3), 50
        )
    return frames


def box(y, x, height, width):
    return np.s_[y : y + height, x : x + width]


def play(frames, pixel_format=None, fps=30, **options):
    restorer, results = unhaze.Restorer(**options), []
    for n, frame in enumerate(frames):
        if pixel_format:
            frame = av.VideoFrame.from_ndarray(frame, format="rgb24").reformat(format=pixel_format)
        result = restorer.process(frame, time=n / fps)
        results.append(result.to_ndarray(format="rgb24") if pixel_format else result)
    return np.array(results, float)


def gain(clean, spoilt, cure, **options):
    truth, before = (play(frames, denoise=0, **options)[-4:] for frames in (clean, spoilt))
    after = play(spoilt, **{"denoise": 0, **cure}, **options)[-4:]
    return scenes.psnr(after, truth) - scenes.psnr(before, truth)


@pytest.mark.parametrize("pixel_format", [None, "yuv420p", "yuv422p10le"])
def test_noise_goes_in_a_pan(pixel_format):
    assert gain(film(), noisy(film()), {"denoise": 1}, pixel_format=pixel_format, **STEADY) > 5


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gains_and_only_auto_denoises_unasked(method):
    frames = noisy(film())
    assert gain(film(), frames, {"denoise": 1}, method=method) > 2
    unasked, off = play(frames[:2], method=method), play(frames[:2], method=method, denoise=0)
    assert np.array_equal(unasked, off) == (method != "auto")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_still_is_smoothed(dtype):
    top = 1 if dtype is np.float32 else np.iinfo(dtype).max

    def restore(image, denoise):
        stored = (image / 255 * top).astype(dtype)
        return unhaze.restore(stored, denoise=denoise, **STEADY) * (255 / top)

    truth, spoilt = restore(film()[0], 0), scenes.noisy(film()[0], 4)
    assert scenes.psnr(restore(spoilt, 1), truth) > scenes.psnr(restore(spoilt, 0), truth) + 2.5


def decoded(frames):
    """As arrays, whose 2 × 2 blocks have one colour each."""
    videos = (
        av.VideoFrame.from_ndarray(f, format="rgb24").reformat(format="yuv420p") for f in frames
    )
    return [frame.to_ndarray(format="rgb24", interpolation="POINT") for frame in videos]


@pytest.mark.parametrize("method", ["auto", "dark-channel"])
def test_noise_goes_from_arrays_that_were_video(method):
    assert gain(decoded(film()), decoded(noisy(film())), {"denoise": 1}, method=method) > 2


def test_fine_colour_that_comes_later_in_such_arrays_is_kept():
    frames, lines = decoded(noisy(film())) * 2, np.s_[40:100, 40:200:2]
    frames[4:] = painted(frames[4:], lambda _: lines, (30, -15, 0))
    result = play(frames, denoise=1, **BARE)[-1]
    assert result[lines].mean(axis=(0, 1)) == pytest.approx(
        frames[-1][lines].mean(axis=(0, 1)), abs=2
    )


def test_clean_footage_is_not_touched():
    frames = film(0)
    on, off = (play(frames, "yuv420p", denoise=amount, **STEADY) for amount in (1, 0))
    assert np.array_equal(on[2:], off[2:])


def test_noise_that_begins_later_is_noticed():
    clean = film(0)[:1] * 75
    assert gain(clean, clean[:15] + noisy(clean[15:]), {"denoise": 1}, **STEADY) > 5


def test_a_faint_fish_stays_and_leaves_no_ghost():
    def place(n):
        return box(30, 40 + 6 * n, 10, 16)

    def contrasts(denoise):
        seen, unseen = (
            play(noisy(frames), denoise=denoise, **BARE)
            for frames in (painted(film(), place, -10), film())
        )
        return [
            np.mean([(seen - unseen)[n][place(n - lag)] for n in range(8, COUNT)]) for lag in (0, 3)
        ]

    (kept, behind), (whole, usual) = contrasts(1), contrasts(0)
    assert kept / whole > 0.85
    assert abs((behind - usual) / whole) < 0.08


@pytest.mark.parametrize("pixel_format", [None, "yuv420p", "yuv420p10le"])
@pytest.mark.parametrize("speed", [0, 1.3])
def test_snow_goes(pixel_format, speed):
    clean = film(speed)
    assert gain(clean, snowy(clean), {"despeckle": 1}, pixel_format=pixel_format, **STEADY) > 8


def test_the_first_frames_snow_does_not_linger_in_the_estimate():
    clean = film(0, count=4)
    results = (play(frames, despeckle=1)[-1] for frames in (snowy(clean)[:1] + clean[1:], clean))
    assert scenes.psnr(*results) > 50


def test_slow_snow_in_unlit_water_goes():
    frames = painted([np.zeros((96, 128, 3), np.uint8)] * 8, lambda n: box(40, 30 + n, 4, 4), 60)
    assert play(frames, despeckle=1, **STEADY)[-1].max() < 5 < play(frames, **STEADY)[-1].max()


@pytest.mark.parametrize(
    ("place", "colour"),
    [
        pytest.param(lambda n: box(30, 40 + 6 * n, 12, 20), 40, id="fish"),
        pytest.param(lambda n: box(70, 40 + 5 * n, 4, 4), (110, -20, -20), id="sweeping laser"),
        pytest.param(lambda n: np.s_[100:112, 40:100:6], 110, id="text"),
        pytest.param(lambda n: np.s_[100:112, [40, 41, 46, 47, 52 + 4 * (n % 3)]], 110, id="clock"),
    ],
)
def test_what_is_no_snow_stays(place, colour):
    frames = painted([frame // 2 for frame in noisy(film())], place, colour)
    on, off = (play(frames, denoise=each, despeckle=each, **STEADY) for each in (1, 0))
    for n in range(4, COUNT):
        assert on[n][place(n)].mean() == pytest.approx(off[n][place(n)].mean(), rel=0.06)


def test_a_cut_and_a_new_size_start_afresh():
    after = noisy(film(light=scenes.BLUE_WATER))[0][::-1]
    assert np.array_equal(play([*noisy(film())[:5], after], despeckle=1)[-1], unhaze.restore(after))
    restorer = unhaze.Restorer(despeckle=1)
    for size in (160, 160, 91, 91, 39, 40, 40):
        frame = after[:size, : size + 1]
        assert scenes.psnr(restorer.process(frame), unhaze.restore(frame)) > 20


def test_time_counts_and_frames_do_not():
    """A change too faint to be told from noise comes through as fast at any rate."""

    def arrived(fps):
        frames = noisy(film(0)[:1] * (fps + fps // 5), 8)
        changed = frames[:fps] + [np.minimum(frame, 254) + 1 for frame in frames[fps:]]
        on, off = (
            (play(changed, fps=fps, **options)[-1] - play(frames, fps=fps, **options)[-1]).mean()
            for options in ({"denoise": amount, **BARE} for amount in (1, 0))
        )
        return on / off

    slow, fast = arrived(15), arrived(60)
    assert slow == pytest.approx(fast, abs=0.12)
    assert fast < 0.9


def test_a_late_start_leaves_no_trace_after_the_stated_memory():
    """As when a cluster's worker warms up for its segment."""
    frames, played = noisy(snowy(film(0.4, count=100))), []
    for first in (0, 23):
        restorer = unhaze.Restorer(smoothing=0.25, denoise=2, despeckle=1)
        played.append([restorer.process(frames[n], time=n / 30) for n in range(first, 100)][-1])
    assert scenes.psnr(*played) > 45


def test_no_strength_or_no_smoothing_keep_their_promises():
    frames = noisy(snowy(film()))[:3]
    assert np.array_equal(play(frames, strength=0, denoise=2, despeckle=2), frames)
    assert np.array_equal(play(frames, smoothing=0, despeckle=1)[-1], unhaze.restore(frames[-1]))


def test_threads_and_changed_amounts_do_no_harm():
    frames = [np.tile(frame, (9, 9, 1)) for frame in noisy(snowy(film()))[:3]]
    one, two = (play(frames, "yuv420p", threads=count, despeckle=1) for count in (1, 2))
    assert np.array_equal(one, two)
    restorer, truth = unhaze.Restorer(**STEADY), play(film(), **STEADY)
    amounts = [(1, 0), (0, 0), (0, 2), (2, 1e-9), (1e-9, 0), (1, 1), (0, 0), (2, 2)]
    for n, frame in enumerate(noisy(film())):
        restorer.denoise, restorer.despeckle = amounts[n // 2]
        assert scenes.psnr(restorer.process(frame), truth[n]) > 24


@pytest.mark.parametrize(("denoise", "despeckle"), [(0.01, 0), (0, 1), (1, 1)])
def test_warming_up_leaves_nothing_to_compile(denoise, despeckle):
    """In a new process, where a kernel's first use shows even if it comes from the cache."""
    script = f"""
import av, numpy as np
from dataclasses import replace
from numba.core import event
from unhaze.engine.engine import Engine, warm_up
from unhaze.engine.settings import Settings

settings = Settings(denoise={denoise}, despeckle={despeckle})
warm_up(settings)
engine = Engine(replace(settings, denoise={float(denoise > 0)}))
with event.install_recorder("numba:compiler_lock") as loads:
    for n, noise in enumerate([0, 0, 0, 9, 9, 9, 9]):
        planes = np.random.default_rng(n).normal(128, noise, (270, 320)).astype(np.uint8)
        engine.process(av.VideoFrame.from_ndarray(planes, format="yuv420p"), n / 2)
assert not loads.buffer
"""
    subprocess.run([sys.executable, "-c", script], check=True)
