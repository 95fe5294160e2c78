import cv2
import numpy as np
import pytest

import unhaze
from support import scenes
from support.pictures import store
from unhaze_kernels.estimate import NoMemory
from unhaze_kernels.methods import METHODS
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.plain import read_rgb, write_rgb
from unhaze_kernels.render.thumbnail import shrink

LEAST_DB = {
    "dark-channel": 34,
    "ambient-differential": 30,
    "weighted-prior": 23.5,
    "color-lines": 25,
    "retinex-fusion": 28,
    "prior-fusion": 26,
}


@pytest.mark.parametrize("method", LEAST_DB)
def test_the_fast_path_gives_its_references_picture(method):
    picture = scenes.veiled(scenes.SAND)[60:160]
    exact = unhaze.restore(picture, method, exact=True)
    assert scenes.psnr(exact, picture) < 22
    assert scenes.psnr(unhaze.restore(picture, method), exact) > LEAST_DB[method]


@pytest.mark.parametrize("method", LEAST_DB)
def test_shading_only_the_ends_of_each_block_changes_little(method):
    source = store("yuv420", cv2.resize(scenes.veiled(scenes.SAND), None, fx=3, fy=3) / 255)
    quick, each = (store("yuv420", np.zeros((source.height, source.width, 3))) for _ in range(2))
    look = METHODS[method].fast.estimate(shrink(source, extremes=True), NoMemory(), None).look
    render(source, quick, look)
    write_rgb(
        shade_plainly(look, read_rgb(source).transpose(2, 0, 1)).transpose(1, 2, 0), source, each
    )
    assert scenes.psnr(255 * read_rgb(quick), 255 * read_rgb(each)) > 48


@pytest.mark.parametrize("exact", [False, True])
def test_the_dark_channel_recovers_a_scene_that_obeys_its_prior(exact):
    scene = np.random.default_rng(0).random((90, 160, 3)).repeat(4, axis=0).repeat(4, axis=1)
    scene[::3, ::3, 2] = 0
    hazy = scenes.to_bytes(0.5 * scene + 0.5 * np.array(scenes.FOG))
    restored = unhaze.restore(hazy, "dark-channel", ambient_light=scenes.FOG, exact=exact)
    assert scenes.psnr(restored, 255 * scene) > 32
