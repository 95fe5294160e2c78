"""What `auto` promises, on scenes whose clear state is known."""

import av
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import unhaze
from support import scenes

SKY, FAR, NEAR = np.s_[:50], np.s_[75:120], np.s_[160:]


def under_open_sky(light, density=1.0):
    """The top third is nothing but the medium, a little brighter towards the top."""
    picture = scenes.veiled(light, density).astype(float)
    picture[:70] = 255 * np.array(light) * np.linspace(1.05, 0.97, 70)[:, None, None]
    return scenes.to_bytes(picture / 255)


def grain(picture):
    values = picture.astype(float)
    return abs(values - ndimage.gaussian_filter(values, (2, 2, 0)))[6:-6, 6:-6].mean()


def redness(picture):
    return picture[..., 0].astype(float) - picture[..., 1]


@pytest.mark.parametrize(
    "light", [scenes.FOG, scenes.SAND, scenes.BLUE_WATER, scenes.GREEN_WATER, scenes.YELLOW_WATER]
)
def test_every_medium_comes_out_nearer_the_truth(light):
    veiled = scenes.veiled(light)
    restored = unhaze.restore(veiled)
    assert scenes.psnr(restored, scenes.clear()) > scenes.psnr(veiled, scenes.clear()) + 3
    assert scenes.contrast(restored) > 1.8 * scenes.contrast(veiled)
    # The scene is warm of its own, so the cast is what differs from that.
    left, had = (scenes.colour_cast(each - 1.0 * scenes.clear()) for each in (restored, veiled))
    assert left < max(20, 0.45 * had)


@pytest.mark.parametrize("brightness", [1, 0.25], ids=["clear", "dark"])
def test_distant_fog_is_cut_past_a_foreground(brightness):
    picture = under_open_sky(scenes.FOG, 1.3)
    picture[140:] = scenes.clear()[140:] * brightness
    restored = unhaze.restore(picture)
    assert scenes.contrast(restored[FAR]) > 1.8 * scenes.contrast(picture[FAR])
    assert restored[NEAR].mean() == pytest.approx(picture[NEAR].mean(), rel=0.2)


def known_fault(reason):
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def restored_with_a_shadow(light):
    picture = under_open_sky(light, 0.6)
    picture[170:200, 30:90] = 90 * np.array(light)
    return unhaze.restore(scenes.noisy(picture, 1.5))


@pytest.mark.parametrize("light", [scenes.BLUE_WATER, scenes.GREEN_WATER])
def test_open_water_does_not_turn_red(light):
    assert np.percentile(redness(restored_with_a_shadow(light)[SKY]), 99) < 4


@pytest.mark.parametrize(
    "light",
    [scenes.BLUE_WATER, pytest.param(scenes.GREEN_WATER, marks=known_fault("brown: 4.3 levels"))],
)
def test_shadows_under_water_do_not_turn_red(light):
    assert redness(restored_with_a_shadow(light)[175:195, 35:85]).mean() < 4


@known_fault("the reddest part gains 18 levels")
def test_footage_through_a_red_filter_does_not_turn_redder():
    picture = scenes.veiled(scenes.GREEN_WATER).astype(float)
    picture[..., 0] += np.linspace(150, 30, len(picture))[:, None]
    picture = scenes.to_bytes(picture / 255)
    assert redness(picture[SKY]).mean() > 20
    assert redness(unhaze.restore(picture)[SKY]).mean() < redness(picture[SKY]).mean() + 8


def test_a_dim_scene_is_lifted():
    assert scenes.psnr(unhaze.restore(scenes.clear() // 6), scenes.clear()) > 22


def test_night_stays_night():
    night = scenes.clear() * np.array([0.3, 0.2, 0.08]) + (14, 9, 3)
    for x in (40, 150, 260):
        night[30:44, x : x + 14] = (255, 240, 190)
    night = scenes.to_bytes(night / 255)
    assert scenes.psnr(unhaze.restore(night), night) > 30


@pytest.mark.parametrize("name", ["astronaut", "coffee", "rocket"])
def test_clear_photographs_are_left_alone(name):
    photograph = getattr(data, name)()
    assert scenes.psnr(unhaze.restore(photograph), photograph) > 30


@pytest.mark.parametrize("light", [scenes.FOG, scenes.SAND, scenes.BLUE_WATER])
def test_the_sky_gains_no_noise_and_no_compression_blocks(light):
    blocks = np.random.default_rng(0).integers(-1, 2, (54, 80, 3)).repeat(4, 0).repeat(4, 1)
    picture = scenes.noisy(under_open_sky(light) + blocks[:214], 1)
    restored = unhaze.restore(picture)
    assert scenes.contrast(restored[FAR]) > 1.8 * scenes.contrast(picture[FAR])
    assert grain(restored[SKY]) < 1.6 * grain(picture[SKY])


def test_a_dark_mast_gets_no_halo():
    picture = under_open_sky(scenes.FOG)
    picture[:70, 150:170] = 90
    sky = scenes.grey(unhaze.restore(picture)[20])
    assert abs(sky[100:149] - sky[40]).max() < 0.08 * (sky[40] - sky[160])


def test_highlights_and_shadows_are_kept():
    for light in (scenes.FOG, scenes.SAND, scenes.GREEN_WATER):
        luma = scenes.grey(unhaze.restore(scenes.veiled(light, 0.6)))
        assert ((luma < 3) | (luma > 252)).mean() < 0.01


@pytest.mark.parametrize("pixel_format", ["rgb24", "yuv420p"])
def test_a_white_thing_that_drives_in_keeps_its_shading(pixel_format):
    picture, restorer = scenes.to_bytes(scenes.veiled(scenes.FOG, 2) / 400), unhaze.Restorer()
    for has_arrived in (False, False, True):
        if has_arrived:
            picture[100:130, 140:180] = np.linspace(170, 250, 40)[:, None]
        frame = av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format=pixel_format)
        shading = restorer.process(frame).to_ndarray(format="rgb24")[115, 142:178, 1].astype(int)
    assert (np.diff(shading) >= 0).all()
    assert shading[-1] - shading[0] > 15


def test_a_black_seal_in_front_of_fog_stays_black():
    picture = under_open_sky(scenes.FOG, 2)
    picture[:90], picture[140:] = 245, 110
    picture[170:176], picture[190:205, 20:120] = 3, 0
    assert unhaze.restore(picture)[170:176, 150:].max() < 8


def test_the_distance_has_less_transmission_than_the_foreground():
    restorer = unhaze.Restorer()
    restorer.process(scenes.veiled(scenes.FOG, 0.6))
    transmission = restorer.estimate.transmission
    assert np.ptp(np.percentile(transmission, [5, 95])) > 0.15
    depth = scenes.clear_and_depth()[1][::2, ::2]
    assert transmission[depth > 0.6].mean() < transmission[depth < 0.15].mean() - 0.01


def test_a_sun_is_not_the_ambient_light():
    plain = under_open_sky((0.55, 0.55, 0.58))
    y, x = np.ogrid[:214, :320]
    sunny = np.where(np.hypot(y - 30, x - 60)[..., None] < 18, 255, plain)
    first, second = unhaze.Restorer(), unhaze.Restorer()
    assert scenes.psnr(first.process(plain)[70:], second.process(sunny)[70:]) > 32
    assert second.estimate.ambient_light == pytest.approx(first.estimate.ambient_light, abs=0.01)


def test_black_borders_stay_black_and_change_nothing():
    picture = scenes.veiled(scenes.GREEN_WATER)
    restored = unhaze.restore(np.pad(picture, ((41, 41), (0, 0), (0, 0))))
    assert restored[:41].max() == restored[-41:].max() == 0
    assert scenes.psnr(restored[41:-41], unhaze.restore(picture)) > 33


def test_overlay_text_changes_nothing_elsewhere():
    picture = scenes.veiled(scenes.GREEN_WATER, 1.6)
    labelled = picture.copy()
    strokes = np.random.default_rng(0).integers(0, 2, (5, 100, 1)).repeat(2, 0).repeat(2, 1)
    labelled[6:16, 10:210] = 255 * strokes
    assert scenes.psnr(unhaze.restore(labelled)[60:], unhaze.restore(picture)[60:]) > 40


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (scenes.clear, scenes.veiled),
        (scenes.clear, lambda: scenes.clear() // 8),
        (lambda: scenes.veiled(scenes.SAND), lambda: scenes.veiled(scenes.BLUE_WATER)),
    ],
    ids=["into fog", "into the dark", "sand to water"],
)
def test_it_glides_between_conditions(start, end):
    first, last = (picture().astype(np.float32) / 255 for picture in (start, end))
    shares = np.linspace(0, 1, 200, dtype=np.float32)
    means = [unhaze.restore(first + (last - first) * share).mean(axis=(0, 1)) for share in shares]
    assert abs(np.diff(means, axis=0)).max() * 255 < 4


def test_a_given_light_is_the_colour_that_is_taken_out():
    picture = under_open_sky(scenes.SAND)
    sky = unhaze.restore(picture, ambient_light=scenes.SAND)[SKY]
    assert scenes.colour_cast(sky) < 8
    assert scenes.colour_cast(unhaze.restore(picture, ambient_light=scenes.FOG)[SKY]) > 60


@pytest.mark.parametrize("light", [scenes.FOG, scenes.SAND, scenes.BLUE_WATER])
def test_holding_the_estimated_light_changes_nothing(light):
    picture, restorer = under_open_sky(light), unhaze.Restorer()
    free = restorer.process(picture)
    held = unhaze.restore(picture, ambient_light=restorer.estimate.ambient_light)
    assert abs(held.astype(int) - free).max() <= 1


@pytest.mark.parametrize("pinned", [scenes.BLUE_WATER, (0, 0.25, 0.6)], ids=["its own", "deeper"])
def test_open_water_stays_blue_and_far_and_pinning_it_leaves_no_salmon_reef(pinned):
    picture, restorer = under_open_sky(scenes.BLUE_WATER, 0.5), unhaze.Restorer()
    free, held = restorer.process(picture), unhaze.restore(picture, ambient_light=pinned)
    for restored in (free, held):
        red, green, blue = restored[SKY].mean(axis=(0, 1))
        assert blue > green > red + 30
    assert redness(held[NEAR]).mean() < redness(scenes.clear()[NEAR]).mean() + 5
    transmission = restorer.estimate.transmission
    assert transmission[:25].mean() < transmission[80:].mean() - 0.2


def test_open_water_is_noticed_behind_a_well_lit_foreground():
    picture = under_open_sky((0.05, 0.6, 0.65))
    picture[125:] = scenes.clear()[125:]
    assert scenes.contrast(unhaze.restore(picture)[FAR]) > 1.5 * scenes.contrast(picture[FAR])


def test_a_blue_sky_is_not_taken_for_water():
    picture = scenes.clear().copy()
    picture[:90] = (110, 160, 225)
    assert scenes.psnr(unhaze.restore(picture), picture) > 30


@pytest.mark.parametrize("light", [(0.1, 0.6, 0.55), scenes.GREEN_WATER])
def test_grey_rock_under_water_leans_to_tan_and_not_to_pink(light):
    rock = scenes.grey(scenes.clear())[..., None] / 255
    picture = scenes.to_bytes((0.8 * rock + 0.5) * np.array(light))
    red, green, blue = unhaze.restore(picture).mean(axis=(0, 1))
    assert blue < green - 4
    assert abs(red - green) < 15


def test_a_small_bright_thing_keeps_its_colour():
    picture = scenes.veiled(scenes.FOG, 1.5) * 0.7
    picture[100:106, 150:156] = (235, 225, 110)
    red, green, blue = unhaze.restore(scenes.to_bytes(picture / 255))[103, 153].astype(int)
    assert min(red, green) - blue > 80


@pytest.mark.parametrize("light", [scenes.GREEN_WATER, scenes.YELLOW_WATER])
def test_a_pool_of_lamplight_is_lifted_and_does_not_burn_out(light):
    y, x = np.mgrid[-1:1:214j, -1:1:320j]
    pool = 0.4 * np.exp(-4 * (x**2 + (y - 0.8) ** 2))
    picture = scenes.to_bytes(scenes.veiled(light) / 255 * pool[..., None] - 0.02)
    restored = unhaze.restore(picture)
    assert restored.mean() > 1.4 * picture.mean()
    assert restored.max() < 250
    assert scenes.colour_cast(restored[180:, 120:200]) < 70
