"""Whatever the network says, and on any picture, nothing burns out, posterises or turns neon."""

import av
import cv2
import numpy as np
import pytest
from scipy import ndimage

import unhaze
from support import scenes
from unhaze.engine.arrays import as_picture
from unhaze_kernels.estimate import NoMemory
from unhaze_kernels.methods import auto
from unhaze_kernels.methods.auto.weights import parse_weights
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.render.thumbnail import shrink

HEIGHT, WIDTH = scenes.SHAPE
DOWN, ACROSS = np.mgrid[0 : 1 : HEIGHT * 1j, 0 : 1 : WIDTH * 1j][..., None]


def lamp_in_the_dark():
    pool = np.exp(-12 * ((ACROSS - 0.5) ** 2 + (DOWN - 0.7) ** 2))
    return scenes.to_bytes(pool * scenes.veiled(scenes.YELLOW_WATER) / 400)


def colour_bars():
    bars = [(1, 1, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (1, 0, 1), (1, 0, 0), (0, 0, 1), (0, 0, 0)]
    return scenes.to_bytes(np.repeat(bars, WIDTH // 8, axis=0) * np.where(DOWN < 0.7, 0.75, ACROSS))


def with_text():
    picture = scenes.veiled(scenes.GREEN_WATER) // 2
    return cv2.putText(picture, "DEPTH 412.5 m", (8, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (240,) * 3)


def infrared():
    return scenes.to_bytes(scenes.grey(scenes.veiled())[..., None].repeat(3, axis=2) / 400)


PICTURES = {
    "black": lambda: np.zeros((HEIGHT, WIDTH, 3), np.uint8),
    "white": lambda: np.full((HEIGHT, WIDTH, 3), 255, np.uint8),
    "lamp in the dark": lamp_in_the_dark,
    "test card": colour_bars,
    "overlay text": with_text,
    "infrared": infrared,
    "blue water": lambda: scenes.veiled(scenes.BLUE_WATER),
    "clear": scenes.clear,
}


@pytest.mark.parametrize("light", [None, (1, 0, 0)])
def test_nothing_burns_out_goes_black_or_turns_neon(weights, light):
    for name, make in PICTURES.items():
        before = make()
        after = unhaze.restore(before, weights=weights, ambient_light=light, denoise=0)
        was_white = ndimage.maximum_filter(before.max(axis=2), 3) >= 247
        assert after[~was_white].max(initial=0) < 250, name
        assert (scenes.grey(after) > 0.15 * scenes.grey(before) - 1).all(), name
        had, has = (np.ptp(picture, axis=2).astype(int) for picture in (before, after))
        assert (has <= 109 + 0.58 * had).all(), name


def test_video_does_not_burn_out_or_turn_neon_either(weights):
    frame = av.VideoFrame.from_ndarray(lamp_in_the_dark(), "rgb24").reformat(format="yuv420p")
    after = unhaze.Restorer(weights=weights, denoise=0).process(frame).to_ndarray(format="rgb24")
    assert (after >= 252).any(axis=2).mean() < 0.01
    had, has = (np.ptp(each, axis=2).max() for each in (frame.to_ndarray(format="rgb24"), after))
    assert has <= (109 + 0.58 * had if weights else 149)


def test_black_stays_black_and_grey_stays_grey(weights):
    assert unhaze.restore(PICTURES["black"](), weights=weights).max() == 0
    assert np.ptp(unhaze.restore(infrared(), weights=weights), axis=2).max() <= 1


@pytest.mark.parametrize("light", [scenes.FOG, scenes.BLUE_WATER])
def test_a_smooth_sky_does_not_break_into_bands(weights, light):
    sky = ((0.7 + 0.2 * DOWN + 0.05 * ACROSS) * light).astype(np.float32)
    banded = np.rint(sky * 255) / 255
    network = weights and parse_weights(weights.read_bytes())
    look = auto.estimate(shrink(as_picture(banded, bgr=False)), NoMemory(), None, network).look
    smooth, stepped = (shade_plainly(look, each.transpose(2, 0, 1)) for each in (sky, banded))
    steps = np.diff(stepped - smooth, axis=1).transpose(1, 2, 0) * 255
    assert abs(scenes.grey(steps)).max() < 3
    assert abs(steps).max() < 9


def test_no_texture_is_flattened(weights):
    checks = np.indices((HEIGHT, WIDTH)).sum(axis=0)[..., None] % 2
    for scale in (0.15, 0.9):
        picture = (0.1 + 0.8 * ACROSS + 0.1 * checks) * scale * np.array([0.8, 1, 0.9])
        after = unhaze.restore(picture.astype(np.float32), weights=weights, denoise=0)
        assert (after[::2, 1::2] - after[::2, ::2]).max(axis=2).min() > 0.09 * 0.1 * scale


@pytest.mark.parametrize("light", [scenes.GREEN_WATER, scenes.BLUE_WATER])
def test_foam_and_other_grey_things_in_water_do_not_turn_pink(weights, light):
    picture, thing = scenes.veiled(light), np.s_[100:120, 100:140]
    picture[thing] = np.linspace(60, 200, 40)[:, None]
    after = unhaze.restore(picture, weights=weights, denoise=0)[thing][2:-2, 2:-2]
    grey = scenes.grey(after)
    red, blue = (after[..., c] - grey for c in (0, 2))
    assert np.minimum(red, red + 0.5 * blue)[grey > 170].max(initial=0) < 10
