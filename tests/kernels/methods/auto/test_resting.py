"""`auto` leaves clear footage alone, says how veiled a picture is, and follows a change."""

import av
import cv2
import numpy as np
import pytest
from skimage import data

import unhaze
from support import scenes


def play(frames, **options):
    restorer = unhaze.Restorer(**options)
    return [restorer.process(frame, time=index / 30) for index, frame in enumerate(frames)]


def haze_of(picture, method="auto"):
    restorer = unhaze.Restorer(method)
    restorer.process(picture)
    return restorer.estimate.haze


def fade(first, last):
    shares = np.clip(np.arange(-10, 50) / 30, 0, 1)
    return [cv2.addWeighted(first, 1 - share, last, share, 0) for share in shares]


@pytest.mark.parametrize("pixel_format", ["rgb24", "yuv420p", "yuv420p10le"])
def test_clear_footage_keeps_every_byte_while_things_pass(pixel_format):
    frames = []
    for index in range(40):
        picture = scenes.clear().copy()
        picture[60:150, max(8 * index - 90, 0) : 8 * index] = (225, 228, 230)
        frames.append(av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format=pixel_format))
    for before, after in zip(frames, play(frames, denoise=0), strict=True):
        assert np.array_equal(before.to_ndarray(format="rgb24"), after.to_ndarray(format="rgb24"))


@pytest.mark.parametrize("paint", [(235, 140, 50), (225, 165, 20), (190, 60, 40)])
def test_a_painted_wall_is_not_taken_for_a_sandstorm(paint):
    plaster = cv2.resize(data.gravel(), scenes.SHAPE[::-1], interpolation=cv2.INTER_AREA) / 255
    picture = scenes.to_bytes((0.85 + 0.25 * plaster[..., None]) * paint / 255)
    picture[70:150, 120:200] = cv2.resize(data.astronaut(), (80, 80), interpolation=cv2.INTER_AREA)
    assert np.array_equal(unhaze.restore(picture, denoise=0), picture)


def test_adjustments_still_apply_to_clear_footage():
    assert unhaze.restore(scenes.clear(), brightness=0.5).mean() > scenes.clear().mean() + 10


@pytest.mark.parametrize("levels", [(0, 4), (255, 256)], ids=["a capped lens", "flat white"])
def test_a_frame_that_shows_nothing_is_left_alone(weights, levels):
    picture = np.random.default_rng(0).integers(*levels, (*scenes.SHAPE, 3), np.uint8)
    assert np.array_equal(unhaze.restore(picture, weights=weights, denoise=0), picture)


def test_haze_is_low_when_clear_or_only_dim_and_rises_with_the_fog():
    for picture in (scenes.clear(), data.astronaut(), data.coffee(), scenes.clear() // 6):
        assert 0 <= haze_of(picture) < 0.2
    for light in (scenes.FOG, scenes.SAND, scenes.GREEN_WATER):
        assert 0.4 < haze_of(scenes.veiled(light, 0.6)) < haze_of(scenes.veiled(light, 2)) <= 1


def test_a_published_method_gives_its_mean_veil_as_the_haze():
    clear, foggy = (haze_of(each, "dark-channel") for each in (scenes.clear(), scenes.veiled()))
    assert 0 <= clear < foggy - 0.2 < 1


@pytest.mark.parametrize(
    "lights",
    [(scenes.SAND, scenes.BLUE_WATER), (scenes.GREEN_WATER, scenes.FOG), (scenes.FOG, scenes.SAND)],
)
def test_a_fade_adds_no_cast_and_does_not_go_dark(lights):
    frames = fade(*map(scenes.veiled, lights))
    for seen, result in list(zip(frames, play(frames), strict=True))[::3]:
        alone = unhaze.restore(seen)
        allowed = max(scenes.colour_cast(seen), scenes.colour_cast(alone))
        assert scenes.colour_cast(result) < allowed + 6
        assert result.mean() > 0.6 * min(seen.mean(), alone.mean())


@pytest.mark.parametrize("pixel_format", ["rgb24", "yuv420p"])
def test_a_camera_that_turns_monochrome_is_grey_at_once(weights, pixel_format):
    colour = scenes.veiled((0.8, 0.77, 0.72))
    grey = scenes.to_bytes(scenes.grey(colour)[..., None].repeat(3, axis=2) / 255)
    frames = [
        av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format=pixel_format)
        for picture in [colour] * 8 + [grey]
    ]
    result = play(frames, weights=weights, denoise=0)[-1].to_ndarray(format="rgb24")
    assert np.ptp(result, axis=2).max() <= 1


def test_the_trace_of_colour_that_compression_leaves_does_not_turn_monochrome_sepia():
    colour = scenes.veiled((0.74, 0.77, 0.8)).astype(float)
    grey = scenes.grey(colour)[..., None]
    trace = 0.15 * (colour - grey - (colour - grey).mean(axis=(0, 1)))
    frames = [scenes.to_bytes(each / 255) for each in [colour] * 8 + [grey + trace] * 20]
    assert max(map(scenes.colour_cast, play(frames, denoise=0)[8:])) < 1.5
