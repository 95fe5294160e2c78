"""Each cleaning kernel against its plain twin, in floats and in 8-bit levels."""

import av
import numpy as np
import pytest
from scipy import ndimage

from support.pictures import FORMATS, blank, levels_apart, random_picture, store
from unhaze.engine.arrays import as_picture
from unhaze_kernels.clean import (
    fine,
    grain,
    mixing,
    motion,
    packing,
    pyramid,
    specks,
    tolerances,
    warp,
)
from unhaze_kernels.clean.denoise import BUSY_HASTE, denoise
from unhaze_kernels.clean.patching import patch
from unhaze_kernels.ops.recovery import Recovery
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.plain import read_rgb

PLANAR = [name for name in FORMATS if name.startswith("yuv")]
PACKED = [name for name in FORMATS if name not in PLANAR]
SIZES = [(40, 40), (97, 67), (128, 64)]
BINOMIAL = np.outer([1, 2, 1], [1, 2, 1]) / 16


def levels(picture):
    return [plane * 2.0 ** (fine.spare_bits(picture) - 8) for plane in picture.visible()]


def finely(picture):
    planes = fine.FinePlanes.fitting(picture)
    fine.copy_finely(picture, planes)
    return planes


def pyramid_of(picture):
    result = pyramid.blank_pyramid(picture)
    pyramid.fill_levels(picture, result)
    return result


def texture(width, height, seed=0, blur=2):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), blur)
    return 0.5 + 0.08 * field / field.std()


def grey(name, luma):
    return store(name, np.dstack([luma] * 3))


def plain_warp(plane, shift, is_cubic):
    a = warp.SHARPNESS
    for axis, amount in enumerate(shift):
        taps = np.arange(-4, 5)
        t = abs(taps - amount)
        near, far = (a + 2) * t**3 - (a + 3) * t**2 + 1, a * (t - 1) * (t - 2) ** 2
        weights = np.select([t < 1, t < 2], [near, far]) if is_cubic else (1 - t).clip(0)
        plane = ndimage.correlate1d(plane, weights, axis, mode="nearest")
    return plane


def windows(values):
    sums = values.reshape(-1, mixing.GROUP, values.shape[1]).mean(axis=1)
    return ndimage.uniform_filter1d(sums, tolerances.WINDOW, mode="nearest").repeat(mixing.GROUP, 0)


def believed(measure, tolerance):
    return np.clip(
        (tolerances.DISTRUSTED - measure / tolerance) / (tolerances.DISTRUSTED - 1), 0, 1
    )


def tapered(values, tolerance):
    limit = np.maximum(tolerances.OUTLIER * tolerance - abs(values), 0)
    return np.clip(values, -limit, limit)


def plain_denoise(now, past, given, keep, gate):
    blurred = ndimage.correlate(now, BINOMIAL, mode="nearest")
    corners = np.zeros((2 * mixing.REACH + 1,) * 2)
    corners[:: 2 * mixing.REACH, :: 2 * mixing.REACH] = 0.25
    wider = tapered(blurred - ndimage.correlate(now, corners, mode="nearest"), given.blotch)
    belief = np.minimum(
        np.minimum(gate, believed(abs(windows(past - now)), given.drift)),
        believed(windows(abs(past - now)), given.spread),
    )
    flat = believed(windows(abs(now - blurred)), given.grain)
    weight = belief * given.mixing * (flat * keep + (1 - flat) * keep**BUSY_HASTE)
    taken = (now - blurred + wider) * flat * given.smoothing * (1 - mixing.RELIEF * weight)
    return now - (1 - weight) * taken + weight * tapered(past - now, given.outlier), belief


@pytest.mark.parametrize("name", PLANAR)
@pytest.mark.parametrize("size", SIZES)
def test_fine_planes_show_the_same_picture(name, size):
    source = random_picture(name, *size)
    assert read_rgb(finely(source).as_picture(source)) == pytest.approx(read_rgb(source), abs=1e-5)


@pytest.mark.parametrize("name", PACKED)
def test_packed_pictures_go_to_planes_and_back(name):
    source = random_picture(name, 43, 41)
    planar = packing.unpack(source, packing.blank_planar(source))
    assert read_rgb(planar) == pytest.approx(read_rgb(source), abs=2e-4)
    look = Recovery(np.float32([[[0.2]], [[0.45]]]), np.float32([0.7, 0.8, 0.6]))
    direct, from_planes = blank(source), blank(source)
    render(source, direct, look, 0.7)
    render(planar, from_planes, look, 0.7)
    assert levels_apart(direct, from_planes) <= (1 if source.bits == 8 else 0.1)
    assert levels_apart(direct, source) > 20


@pytest.mark.parametrize("size", [(64, 40), (150, 42)])
def test_colour_that_came_halved_loses_nothing_by_being_halved_again(size):
    rgb = np.random.default_rng(0).uniform(-0.2, 0.2, (size[1] // 2, size[0] // 2, 3))
    luma = np.random.default_rng(1).uniform(0.3, 0.7, (*size[::-1], 1))
    source = store("bgr", (luma * 255).round() / 255 + rgb.repeat(2, 0).repeat(2, 1))
    assert packing.has_halved_colour(source)
    planar = packing.unpack(source, packing.blank_planar(source, is_halved=True))
    assert planar.planes[1].shape == rgb.shape[:2]
    assert read_rgb(planar) == pytest.approx(read_rgb(source), abs=3e-4)


def test_only_colour_that_came_halved_is_taken_for_it():
    planes = np.random.default_rng(0).integers(110, 150, (144, 128), np.uint8)
    planes[:8:2] = 235  # Where colours clip, they differ within a block.
    decoded = av.VideoFrame.from_ndarray(planes, format="yuv420p").to_ndarray(
        format="bgr24", interpolation="POINT"
    )
    assert packing.has_halved_colour(as_picture(decoded, bgr=True))
    assert not packing.has_halved_colour(as_picture(decoded[2:-1].copy(), bgr=True))
    assert not packing.has_halved_colour(as_picture(decoded[1:-1].copy(), bgr=True))
    assert not packing.has_halved_colour(as_picture(decoded * 0, bgr=True))
    decoded[41:45, 20:80, 2] += 30
    assert not packing.has_halved_colour(as_picture(decoded, bgr=True))


@pytest.mark.parametrize("name", ["yuv420", "yuv420 10-bit"])
@pytest.mark.parametrize("size", [*SIZES, (170, 163)])
def test_pyramid(name, size):
    source = random_picture(name, *size)
    expected = levels(source)[0]
    for level in pyramid_of(source):
        height, width = level.shape
        expected = expected[: 2 * height, : 2 * width].reshape(height, 2, width, 2).mean((1, 3))
        assert level / pyramid.LEVEL == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("edge", [1, 7, 8, 40, 80])
def test_a_pyramid_is_the_same_in_bands_or_from_its_base(edge):
    source = random_picture("yuv420", 170, 163)
    banded, stepwise = pyramid.blank_pyramid(source), pyramid.blank_pyramid(source)
    pyramid.fill_levels(source, banded, lambda band, rows: [band(edge, rows), band(0, edge)])
    pyramid.fill_base(source, stepwise)
    pyramid.fill_upper_levels(stepwise[0], stepwise)
    for whole, *others in zip(pyramid_of(source), banded, stepwise, strict=True):
        assert all(np.array_equal(whole, other) for other in others)


@pytest.mark.parametrize("name", ["yuv420", "yuv420 10-bit"])
def test_grain(name):
    source = random_picture(name, 97, 67)
    for plane, found in zip(levels(source), grain.sample_grain(source), strict=True):
        detail = abs(plane - ndimage.correlate(plane, BINOMIAL))
        first = np.s_[1 : 1 + grain.DEPTH, 1:17]
        last = np.s_[-1 - grain.DEPTH : -1, -17:-1]
        for index, at in ((0, first), (-1, last)):
            assert found[index] == pytest.approx([detail[at].mean(), plane[at].mean()], abs=0.03)


@pytest.mark.parametrize("name", [*PLANAR, "rgb 16-bit"])
@pytest.mark.parametrize(("size", "blotch"), [((41, 40), 2), ((97, 72), 0), ((192, 104), 2)])
def test_denoise(name, size, blotch):
    random = np.random.default_rng(0)
    scene = texture(*size, blur=4)[..., None] * [1, 0.8, 1.1]
    scene[:12, :20], scene[-12:, -20:] = 0, 1
    source, earlier = (
        store(name, (scene + random.normal(0, 0.02, scene.shape)).clip(0, 1)) for _ in range(2)
    )
    if source.layout.order:
        source, earlier = (
            packing.unpack(each, packing.blank_planar(each)) for each in (source, earlier)
        )
    given = tolerances.Tolerances(2, 5, 12, 2.5, blotch, 0.9, 0.8)
    tiles, shift = fine.tiles_of(source), np.array([-0.75, 1.25])
    table = tolerances.Tolerances(
        *(np.full((3, *tiles), each, np.float32) for each in given)
    ).table()
    moved = motion.standstill(tiles)
    moved[..., [motion.DOWN, motion.ACROSS]] = shift / 2
    target = fine.FinePlanes.fitting(source)
    denoise(source, finely(earlier), target, moved, table, 0.85)

    gate, steps = 1, np.array([1, 1])
    planes = levels(source), levels(earlier), levels(target.as_picture(source))
    for index, (now, past, result) in enumerate(zip(*planes, strict=True)):
        warped = plain_warp(past, shift / steps, is_cubic=index == 0)
        expected, belief = plain_denoise(now, warped, given, 0.85, gate)
        assert result == pytest.approx(expected.clip(0, 256), abs=0.25)
        assert abs(result - now).mean() > 0.2
        if index == 0:
            steps = 1 << np.array([source.layout.chroma_shift_y, source.layout.chroma_shift_x])
            groups = belief[:: mixing.GROUP, :: steps[1]]
            gate = groups.reshape(-1, steps[0], groups.shape[1]).min(1).repeat(mixing.GROUP, 0)


def test_bands_in_any_order_give_the_same_numbers():
    source, earlier = (grey("yuv420", texture(70, 131, seed)) for seed in (0, 1))
    tiles = fine.tiles_of(source)
    table = tolerances.Tolerances(*[np.full((3, *tiles), 30, np.float32)] * 7).table()
    whole, banded = (fine.FinePlanes.fitting(source) for _ in range(2))
    rest = motion.standstill(tiles), table, 0.5
    denoise(source, finely(earlier), whole, *rest)
    denoise(source, finely(earlier), banded, *rest, lambda band, rows: [band(9, rows), band(0, 9)])
    assert all(map(np.array_equal, whole.planes, banded.planes))


@pytest.mark.parametrize("size", [(321, 199), (1600, 900)])
@pytest.mark.parametrize(
    ("shift", "zoom"), [((0, 0), 1), ((0.4, -2.3), 1), ((-17, 21.5), 1), ((1, 1), 1.01)]
)
def test_motion_is_found_to_a_fraction_of_a_pixel(size, shift, zoom):
    """The twin here is the motion that made the second picture."""
    scene = (texture(*size) + texture(*size, 1, 6) + texture(*size, 2, 16)) / 3
    seen = ndimage.affine_transform(scene, [zoom, zoom], shift, mode="nearest")
    now, before = grey("yuv420", seen), grey("yuv420", scene)
    tiles = fine.tiles_of(now)
    found = motion.follow(pyramid_of(now), pyramid_of(before), tiles).tiles
    centres = (np.indices(tiles).transpose(1, 2, 0) + 0.5) * fine.TILE
    errors = 2 * found[..., [motion.DOWN, motion.ACROSS]] - (shift + (zoom - 1) * centres)
    assert np.percentile(abs(errors[1:-2, 1:-2]), 90) < 0.15


@pytest.mark.parametrize("window", [2, 5, 8])
def test_the_floor_is_an_opening(window):
    base = pyramid_of(random_picture("yuv420", 97, 67))[0]
    floor = specks.Specks(base, (3, 4)).lay_floor(base, window)
    inner = np.s_[window:-window, window:-window]
    assert np.array_equal(floor[inner], ndimage.grey_opening(base, window)[inner])
    assert (floor <= base).all()


@pytest.mark.parametrize("name", PLANAR)
def test_specks_are_found_and_painted_over(name):
    scene = texture(131, 129, blur=8)
    snow = np.zeros_like(scene)
    snow[20:23, 30:35] = snow[62:66, 63:66] = snow[85:87, 80:83] = 0.2
    source, earlier = grey(name, scene + snow), grey(name, scene)
    now, before = pyramid_of(source)[0], pyramid_of(earlier)[0]
    target, past, still = finely(source), finely(earlier), motion.standstill(fine.tiles_of(source))
    found = specks.Specks(now, fine.tiles_of(source))
    floor = found.lay_floor(now, 5).astype(int)
    found.find(now, before, past.planes[0], still, 5)
    brightest = levels(earlier)[0][:128, :130].reshape(64, 2, 65, 2).max((1, 3)) * pyramid.LEVEL
    new = now - np.maximum(np.maximum(floor, before), brightest) - (floor - brightest).clip(0)
    new = np.minimum(new, now - ndimage.maximum_filter(before, 2, origin=-1).astype(int))
    relief = np.kron(np.ptp(floor[:, :64].reshape(4, 16, 4, 16), axis=(1, 3)), np.ones((16, 16)))
    seeds = new > 5 * pyramid.LEVEL + specks.PER_RELIEF * np.pad(relief, ((0, 0), (0, 1)), "edge")
    assert ndimage.label(seeds)[1] == 3
    assert np.array_equal(found.mask, ndimage.maximum_filter(seeds, 3))

    patch(target, past, source.layout, found, still)
    luma, behind = levels(source)[0], levels(earlier)[0]
    mask, least = (np.pad(np.kron(each, np.ones((2, 2))), (0, 1)) for each in (found.mask, floor))
    expected = np.where(mask, np.minimum(luma, np.maximum(behind, least / pyramid.LEVEL - 1)), luma)
    assert levels(target.as_picture(source))[0] == pytest.approx(expected, abs=0.02)
    assert abs(expected - behind).max() < 0.15 * (luma - behind).max()
