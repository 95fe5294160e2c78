"""The fused render against its plain twin: the same shader on NumPy arrays."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pytest

from support import scenes
from support.pictures import FORMATS, blank, levels_apart, random_picture, store
from unhaze_kernels.estimate import NoMemory
from unhaze_kernels.methods import auto
from unhaze_kernels.ops.recovery import Recovery, shade_plainly
from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.picture import HLG, PQ, YUV420
from unhaze_kernels.render.pixel import clip
from unhaze_kernels.render.plain import read_rgb, write_rgb
from unhaze_kernels.render.thumbnail import shrink

LOOK = Recovery(np.float32([[[0.2]], [[0.45]]]), np.float32([0.7, 0.8, 0.6]))


class Probe(NamedTuple):
    """Shows a map, a logarithm and a root."""

    shown: Any

    def shade(self, pixel):
        red, green, _ = pixel.rgb
        return [self.shown, clip(1 + np.log(red + 0.01) / 5), np.sqrt(abs(green))]


def with_block_middles_interpolated(source, shaded):
    """In 4:2:0, a block's stored values lie on the line between its darkest and brightest."""
    lumas, result = source.visible()[0], shaded.copy()
    for y, x in np.ndindex(*source.visible()[1].shape):
        block = np.s_[2 * y : 2 * y + 2, 2 * x : 2 * x + 2]
        levels, values = lumas[block].astype(float), shaded[block].reshape(-1, 3)
        ends = [levels.argmin(), levels.argmax()]
        for c in range(3):
            result[block][..., c] = np.interp(levels, levels.flat[ends], values[ends, c])
    return result


def levels_from_twin(source):
    fused, plain = blank(source), blank(source)
    render(source, fused, LOOK)
    shaded = shade_plainly(LOOK, read_rgb(source).transpose(2, 0, 1)).transpose(1, 2, 0)
    if source.layout == YUV420:
        shaded = with_block_middles_interpolated(source, shaded)
    write_rgb(shaded, source, plain)
    return levels_apart(fused, plain)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("size", [(1, 1), (7, 5), (32, 2), (70, 33), (131, 20)])
def test_every_layout_matches_the_plain_twin(name, size):
    assert levels_from_twin(random_picture(name, *size)) < 2.2


@pytest.mark.parametrize(
    ("name", "curve"),
    [("yuv420", None), ("yuv422 full", None), ("bgr", None), ("yuv420 10-bit", HLG)],
)
def test_an_adjustment_follows_the_strength_as_in_the_plain_twin(name, curve):
    source = replace(store(name, scenes.veiled(scenes.GREEN_WATER)[:41, :71] / 255), hdr=curve)
    adjustment = Adjustment.of(0.6, -0.4, 0.5, 0.7, 0.3)
    fused, restored, plain = blank(source), blank(source), blank(source)
    render(source, fused, LOOK, 0.6, adjustment=adjustment)
    render(source, restored, LOOK, 0.6)
    write_rgb(read_rgb(restored), restored, plain, adjustment)
    assert levels_apart(fused, plain) < 3.1
    assert levels_apart(fused, restored) > 20


@pytest.mark.parametrize("curve", [HLG, PQ])
def test_hdr_matches_the_plain_twin(curve):
    # Without subsampling, so that every pixel goes through the curves.
    assert levels_from_twin(replace(random_picture("rgb 16-bit", 64, 16), hdr=curve)) < 1
    smooth = store("yuv420 10-bit", np.linspace(0, 1, 256)[None, :, None] * np.ones((4, 1, 3)))
    assert levels_from_twin(replace(smooth, hdr=curve)) < 1


@pytest.mark.parametrize("curve", [HLG, PQ])
def test_hdr_curves_pin_grey_and_white_and_keep_highlights(curve):
    signal = np.linspace(0, 1, 101)
    assert curve.to_sdr(np.array([0, 0.38, curve.white])) == pytest.approx([0, 0.425, 1])
    assert curve.from_sdr(curve.to_sdr(signal), signal) == pytest.approx(signal)


@pytest.mark.parametrize("strength", [0, 0.5, 2])
def test_strength_scales_the_change(strength):
    source = random_picture("rgb float", 40, 6)
    full, scaled = blank(source), blank(source)
    render(source, full, LOOK)
    render(source, scaled, LOOK, strength)
    expected = read_rgb(source) + strength * (read_rgb(full) - read_rgb(source))
    assert read_rgb(scaled) == pytest.approx(expected.clip(0, 1), abs=1e-5)


@pytest.mark.parametrize("cells", [(1, 1), (3, 5), (9, 16), (40, 150)])
def test_maps_are_stretched_bilinearly_over_the_blocks(cells):
    source = random_picture("rgb float", 200, 60)
    shown = np.random.default_rng(0).random(cells, np.float32)
    target = blank(source)
    render(source, target, Probe(shown))
    for axis, blocks in enumerate((30, 100)):
        centres = (np.arange(blocks) + 0.5) * cells[axis] / blocks - 0.5
        shown = np.apply_along_axis(
            lambda line, at=centres: np.interp(at, np.arange(len(line)), line), axis, shown
        )
    assert read_rgb(target)[::2, ::2, 0] == pytest.approx(shown, abs=1e-4)


def test_vector_logarithm_and_root():
    source = random_picture("rgb float", 200, 60)
    target = blank(source)
    render(source, target, Probe(np.zeros((1, 1), np.float32)))
    before, after = read_rgb(source), read_rgb(target)
    assert after[..., 1] == pytest.approx(
        (1 + np.log(before[..., 0] + 0.01) / 5).clip(0, 1), abs=1e-4
    )
    assert after[..., 2] == pytest.approx(np.sqrt(before[..., 1]), abs=1e-5)


def test_bands_in_any_order_give_the_same_bytes():
    source = random_picture("yuv420", 70, 33)
    look = LOOK._replace(transmission_fit=np.random.default_rng(0).random((2, 5, 7), np.float32))
    whole, banded = blank(source), blank(source)
    render(source, whole, look)
    render(source, banded, look, run=lambda band, rows: [band(5, rows), band(0, 5)])
    assert levels_apart(whole, banded) == 0


@pytest.mark.parametrize("name", ["yuv420", "yuv422 full", "bgr"])
def test_a_toned_look_matches_its_shading_of_each_pixel(name):
    source = store(name, scenes.veiled(scenes.GREEN_WATER) / 255)
    look = auto.estimate(shrink(source), NoMemory(), None).look
    quick, each = blank(source), blank(source)
    render(source, quick, look)
    write_rgb(
        shade_plainly(look, read_rgb(source).transpose(2, 0, 1)).transpose(1, 2, 0), source, each
    )
    assert scenes.psnr(255 * read_rgb(quick), 255 * read_rgb(each)) > 42
