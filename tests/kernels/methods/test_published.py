import numpy as np
import pytest

import unhaze
from support import scenes

LEAST_DB = {
    "dark-channel": 34,
    "ambient-differential": 30,
    "weighted-prior": 22,
    "color-lines": 22,
    "retinex-fusion": 28,
    "prior-fusion": 26,
}


@pytest.mark.parametrize("method", LEAST_DB)
def test_the_fast_path_gives_its_references_picture(method):
    picture = scenes.veiled(scenes.SAND)[60:160]
    exact = unhaze.restore(picture, method, exact=True)
    assert scenes.psnr(exact, picture) < 22
    assert scenes.psnr(unhaze.restore(picture, method), exact) > LEAST_DB[method]


@pytest.mark.parametrize("exact", [False, True])
def test_the_dark_channel_recovers_a_scene_that_obeys_its_prior(exact):
    scene = np.random.default_rng(0).random((90, 160, 3)).repeat(4, axis=0).repeat(4, axis=1)
    scene[::3, ::3, 2] = 0
    hazy = scenes.to_bytes(0.5 * scene + 0.5 * np.array(scenes.FOG))
    restored = unhaze.restore(hazy, "dark-channel", ambient_light=scenes.FOG, exact=exact)
    assert scenes.psnr(restored, 255 * scene) > 32
