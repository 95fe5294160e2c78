"""The fixed-point render against its twin in floats."""

from dataclasses import replace

import numpy as np
import pytest

from support import scenes
from support.pictures import blank, levels_apart, store
from unhaze_kernels.clean.fine import FinePlanes, copy_finely
from unhaze_kernels.clean.packing import blank_planar, unpack
from unhaze_kernels.estimate import NoMemory
from unhaze_kernels.methods import auto
from unhaze_kernels.methods.auto.look import AutoLook
from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.fixed.rows import suits_fixed_point
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.picture import HLG
from unhaze_kernels.render.plain import read_rgb
from unhaze_kernels.render.thumbnail import shrink

EIGHT_BIT = ["yuv420", "yuv422 full", "yuv444", "bgr"]
WATER = scenes.veiled(scenes.GREEN_WATER) / 255


def look_for(source):
    return auto.estimate(shrink(source), NoMemory(), None).look


def both_ways(source, look, strength=1, like=None, adjustment=None):
    fixed, floats = blank(like or source), blank(like or source)
    assert suits_fixed_point(source, fixed)
    render(source, fixed, look, strength, adjustment=adjustment)
    render(source, floats, AutoLook(*look), strength, adjustment=adjustment)
    return fixed, floats


def any_bytes(name, width, height):
    """Also those that stand for no colour."""
    picture, random = store(name, np.zeros((height, width, 3))), np.random.default_rng(width)
    for plane in picture.planes:
        plane[...] = random.integers(0, 256, plane.shape)
    return picture


@pytest.mark.parametrize("name", EIGHT_BIT)
@pytest.mark.parametrize("light", [1, 0.1])
@pytest.mark.parametrize("strength", [0.4, 1, 2])
def test_a_scene_is_within_a_level_and_mostly_the_same(name, light, strength):
    source = store(name, WATER * light)
    fixed, floats = both_ways(source, look_for(source), strength)
    assert levels_apart(fixed, floats) * fixed.coding.limits.max() / 255 < 1.01
    assert levels_apart(fixed, source) > 5
    for ours, theirs in zip(fixed.visible(), floats.visible(), strict=True):
        assert 0 < (ours != theirs).mean() < 0.25


@pytest.mark.parametrize("name", EIGHT_BIT)
@pytest.mark.parametrize("size", [(1, 1), (7, 5), (32, 2), (70, 33), (131, 20)])
@pytest.mark.parametrize("light", [1, 0.1])
def test_every_size_and_level_matches(name, size, light):
    random = np.random.default_rng(0)
    source = store(name, random.choice([0, 0.01, 0.3, 0.6, 0.99, 1], (*size[::-1], 3)))
    look = look_for(store(name, WATER * light))
    assert levels_apart(*both_ways(source, look)) < 2.2


@pytest.mark.parametrize("name", EIGHT_BIT)
@pytest.mark.parametrize("light", [1, 0.1])
def test_colours_outside_the_gamut_match(name, light):
    look, source = look_for(store(name, WATER * light)), any_bytes(name, 256, 64)
    # A luma over 256 levels stops there, which costs some levels. To wrap around would cost 200.
    assert levels_apart(*both_ways(source, look)) < 20
    for plane, limits in zip(source.planes, source.coding.limits.astype(np.uint8), strict=False):
        plane.clip(*limits, out=plane)
    assert levels_apart(*both_ways(source, look)) < 2.2


@pytest.mark.parametrize("light", [1, 0.1])
def test_ten_bits_are_within_two_of_their_own_levels_and_use_them_all(light):
    source = store("yuv420 10-bit", WATER * light)
    fixed, floats = both_ways(source, look_for(source))
    for ours, theirs in zip(fixed.visible(), floats.visible(), strict=True):
        errors = ours.astype(int) - theirs
        assert abs(errors).max() <= 2
        assert 0 < errors.std() < 0.6
        assert np.bincount(ours.ravel() % 4).min() > 0.2 * ours.size


@pytest.mark.parametrize("name", ["yuv420", "bgr"])
@pytest.mark.parametrize(
    ("amounts", "most"),
    [((0.2, 0.1, 0.1, 0.1, 0.2), 1), ((-1, 1, -1, -1, -1), 2), ((1, -1, 1, 1, 1), 3)],
)
def test_adjustments_match(name, amounts, most):
    source = store(name, WATER)
    look = look_for(source)
    fixed, floats = both_ways(source, look, 0.8, adjustment=Adjustment.of(*amounts))
    assert levels_apart(fixed, floats) * fixed.coding.limits.max() / 255 < most + 0.01
    assert levels_apart(fixed, both_ways(source, look, 0.8)[0]) > 8


def test_a_cleaned_picture_keeps_its_extra_bits():
    source = store("yuv420", WATER)
    fine = FinePlanes.fitting(source)
    copy_finely(source, fine)
    for plane in fine.planes:
        plane += np.random.default_rng(0).integers(0, 64, plane.shape, np.uint16)
    fixed, floats = both_ways(fine.as_picture(source), look_for(source), like=source)
    assert (fixed.visible()[0] != floats.visible()[0]).mean() < 0.15


@pytest.mark.parametrize("strength", [0.4, 1])
def test_a_packed_picture_is_rendered_from_its_planes(strength):
    source = store("bgr", WATER[:, :71])
    look, planar = look_for(source), unpack(source, blank_planar(source))
    for from_planes in both_ways(planar, look, strength, like=source):
        assert levels_apart(from_planes, both_ways(source, look, strength)[1]) <= 1


def test_a_packed_picture_is_rendered_from_halved_colour():
    tints = WATER[::2, ::2] - WATER[::2, ::2].mean(axis=2, keepdims=True)
    greys = (255 * WATER.mean(axis=2, keepdims=True)).round() / 255
    source = store("bgr", greys + tints.repeat(2, 0).repeat(2, 1))
    look, planar = look_for(source), unpack(source, blank_planar(source, is_halved=True))
    whole = read_rgb(both_ways(source, look)[1])
    for from_planes in both_ways(planar, look, like=source):
        assert scenes.psnr(255 * read_rgb(from_planes), 255 * whole) > 42


@pytest.mark.parametrize("name", EIGHT_BIT)
def test_a_look_that_asks_for_nothing_changes_no_byte(name):
    source = store(name, WATER)
    look = look_for(source)._replace(
        maps=np.float32([1, 0, 1, 0, 0, 1])[:, None, None] * np.ones((32, 40), np.float32),
        chroma_matrix=np.float32([0.701, -0.587, -0.114, 0, -0.299, -0.587, 0.886, 0]),
        tint=np.zeros(2, np.float32),
    )
    assert levels_apart(both_ways(source, look)[0], source) == 0


def test_bands_in_any_order_give_the_same_bytes():
    source = store("yuv420", WATER)
    look, whole, banded = look_for(source), blank(source), blank(source)
    render(source, whole, look)
    render(source, banded, look, run=lambda band, rows: [band(7, rows), band(0, 7)])
    assert levels_apart(whole, banded) == 0


def test_deep_and_hdr_pictures_are_left_to_floats():
    for picture in (store("rgb 16-bit", WATER), replace(store("yuv420", WATER), hdr=HLG)):
        assert not suits_fixed_point(picture, picture)
