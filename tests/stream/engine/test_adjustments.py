"""Warmth, tint, brightness, contrast and saturation, and picking a white."""

import av
import numpy as np
import pytest

import unhaze
from support import scenes
from unhaze import UnhazeError
from unhaze.engine.settings import ADJUSTMENTS, Settings
from unhaze.engine.white import neutralising
from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.picture import HLG
from unhaze_kernels.types import LUMA_WEIGHTS

GREYS = np.linspace(0, 1, 101, dtype=np.float32)[None, :, None] * np.ones((2, 1, 3), np.float32)


def adjusted(picture, **amounts):
    return unhaze.restore(picture, "dark-channel", strength=0, **amounts)


def flat(colour):
    return np.full((4, 32, 3), colour, np.float32)


@pytest.mark.parametrize(
    ("amounts", "before", "after"),
    [
        ({"warmth": 1}, (0.5, 0.5, 0.5), (0.628, 0.465, 0.345)),
        ({"tint": 1}, (0.5, 0.5, 0.5), (0.590, 0.437, 0.590)),
        ({"brightness": 1}, (0, 0.5, 1), (0, 0.714, 1)),
        ({"brightness": -1}, (0, 0.5, 1), (0, 0.286, 1)),
        ({"contrast": 1}, (0.25, 0.5, 0.75), (0.156, 0.5, 0.844)),
        ({"saturation": -1}, (1, 0, 0), (0.299, 0.299, 0.299)),
        ({"saturation": 1}, (0.6, 0.5, 0.5), (0.670, 0.470, 0.470)),
    ],
)
def test_each_does_what_it_says(amounts, before, after):
    assert adjusted(flat(before), **amounts) == pytest.approx(flat(after), abs=1e-3)


@pytest.mark.parametrize("brightness", [-1, 1])
@pytest.mark.parametrize("contrast", [-1, 1])
def test_tone_keeps_black_white_and_every_step_between(brightness, contrast):
    result = adjusted(GREYS, brightness=brightness, contrast=contrast)[0]
    assert result[[0, -1], 0] == pytest.approx([0, 1], abs=1e-6)
    assert (np.diff(result[:, 0]) > 0).all()
    assert np.ptp(result, axis=1).max() < 1e-6


def test_white_balance_keeps_a_grey_as_bright():
    result = adjusted(flat(0.4), warmth=-0.8, tint=0.7)
    assert result[0, 0] @ LUMA_WEIGHTS == pytest.approx(0.4, abs=1e-4)


def test_no_saturation_is_grey_in_hdr_highlights_too():
    assert np.ptp(Adjustment.of(0, 0, 0, 0, -1).apply([0.5, 0.7, 0.95], HLG)) == 0


@pytest.mark.parametrize("exact", [False, True])
def test_they_come_after_the_method_and_the_strength(exact):
    hazy = (scenes.veiled(scenes.GREEN_WATER)[:48, :64] / 255).astype(np.float32)
    method, amounts = {"strength": 0.6, "exact": exact}, dict.fromkeys(ADJUSTMENTS, 0.4)
    at_once = unhaze.restore(hazy, "dark-channel", **method, **amounts)
    in_turn = adjusted(unhaze.restore(hazy, "dark-channel", **method), **amounts)
    assert at_once == pytest.approx(in_turn, abs=1e-4)
    shown = [unhaze.restore(hazy, "dark-channel", view="transmission", **method, **each)
             for each in (amounts, {})]  # fmt: skip
    assert np.array_equal(*shown)


def test_they_follow_the_cleaning_of_a_noisy_video():
    noise = np.random.default_rng(0).normal(0, 6, (6, 96, 128, 3))
    noisy = (scenes.veiled(scenes.GREEN_WATER)[:96, :128] + noise).clip(0, 255).astype(np.uint8)
    plain, grey = (unhaze.Restorer("dark-channel", denoise=1, saturation=s) for s in (0, -1))
    for picture in noisy:
        frame = av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format="yuv420p")
        before, after = (each.process(frame).to_ndarray().astype(int) for each in (plain, grey))
    assert (after[96:] == 128).all()
    assert abs(after[:96] - before[:96]).mean() < 1


@pytest.mark.parametrize("colour", [(0.55, 0.7, 0.75), (0.5, 0.4, 0.3), (0.8, 0.95, 0.8)])
def test_a_picked_colour_becomes_grey_however_it_was_shown(colour):
    warmth, tint = neutralising(colour)
    assert np.ptp(adjusted(flat(colour), warmth=warmth, tint=tint)) < 1e-3
    amounts = {"warmth": 0.2, "tint": 0.1, "brightness": -0.4, "contrast": 0.5, "saturation": -0.3}
    shown = adjusted(flat(colour), **amounts)[0, 0]
    assert neutralising(shown, Settings(**amounts)) == pytest.approx((warmth, tint), abs=0.003)


def test_a_pick_stays_in_range_or_says_why_it_cannot_be_used():
    assert neutralising((0, 0.9, 0.9)) == (1, 1)
    with pytest.raises(UnhazeError, match="too dark"):
        neutralising((0.01, 0.02, 0))
    with pytest.raises(UnhazeError, match="raise the saturation"):
        neutralising((0.5, 0.5, 0.5), Settings(saturation=-1))
    with pytest.raises(UnhazeError, match="three numbers from 0 to 1"):
        neutralising((200, 210, 220))
