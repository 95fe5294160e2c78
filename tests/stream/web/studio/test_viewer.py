"""The viewer shows what an export holds."""

import asyncio
import json
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

import unhaze
from support.console_rig import pixels
from support.ffmpeg_tools import H264, HEVC, make, needs_ffmpeg, pictures, psnr
from support.live_peers import SIZE, number_of, read_clip, write_clip
from support.scenes import BLUE_WATER, veiled
from support.studio_rig import layers_of
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.media.cropping import Crop
from unhaze.web.studio.display import Viewport
from unhaze.web.studio.library import Item
from unhaze.web.studio.thumbnails import Thumbnails
from unhaze.web.studio.viewer import Viewer, ViewRequest

pytestmark = needs_ffmpeg

UNTOUCHED = Settings(strength=0)
# Short, so that catching up starts in the middle of the clip.
EDITED = Settings("dark-channel", smoothing=0.1, denoise=1, strength=0.9, warmth=0.3)


class Viewing:
    def __init__(self):
        self.viewer = Viewer()

    def at(self, path, time=0, settings=UNTOUCHED, box=(999, 999), centre=None, crop=None):
        request = ViewRequest(
            1, Item(path, path.parent), time, settings, Viewport(box, centre, True), crop
        )
        *self.placeholders, layers = map(layers_of, self.viewer.show(request, lambda: True))
        self.facts, self.jpeg = json.loads(layers["j"]), layers["r"]
        return pixels(self.jpeg)

    def settled(self):
        while self.viewer.is_unsettled:
            self.viewer.settle()
        return self.restored()

    def restored(self):
        return self.viewer._shown[1].restored.to_ndarray().astype(int)


def tile_of(path):
    with closing(Thumbnails()) as thumbnails:
        layers = layers_of(asyncio.run(thumbnails.tile(Item(path, path.parent), UNTOUCHED, 0)))
    return json.loads(layers["j"]), pixels(layers["r"])


@pytest.fixture
def view():
    viewing = Viewing()
    yield viewing
    viewing.viewer.close()


@pytest.fixture(scope="module")
def numbered(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clips") / "numbered.mp4", 90)


@pytest.fixture(scope="module")
def changing(numbered):
    """Grainy, and in a light that drifts, so that each frame depends on the earlier ones."""
    filters = "-vf eq=brightness=0.12*sin(3*t):eval=frame,noise=alls=9:allf=t"
    clip = make(numbered.with_name("changing.mp4"), "-i", numbered, filters, H264, "-g 12 -crf 12")
    exported = unhaze.restore_file(clip, clip.with_name("whole.mkv"), crf=0, **vars(EDITED))
    return clip, [frame.to_ndarray().astype(int) for frame in read_clip(exported)]


def test_after_any_jump_it_settles_on_the_exported_frame(view, changing):
    clip, exported = changing
    for number in (70, 20, 89, 45, 0):
        view.at(clip, number / 30, EDITED)
        assert view.facts["is_exact"] == (number == 0)
        assert number == 0 or psnr(view.restored(), exported[number]) < 45
        assert psnr(view.settled(), exported[number]) > 55


@pytest.mark.parametrize("degrees", [0, 90])
def test_with_a_crop_it_settles_on_the_exported_frame_too(view, changing, tmp_path, degrees):
    clip = make(tmp_path / "a.mp4", "-i", changing[0], f"-c copy -metadata:s:v rotate={degrees}")
    crop = Crop(1, 1, 0.25)
    target = unhaze.restore_file(clip, tmp_path / "b.mp4", crf=0, crop=crop, **vars(EDITED))
    view.at(clip, 2, EDITED)
    view.settled()
    view.at(clip, 2, EDITED, crop=crop)
    assert psnr(view.settled(), read_clip(target)[60].to_ndarray().astype(int)) > 55
    seen, exported = view.at(clip, 2, EDITED, crop=crop), pictures(target, 96, 96)[60]
    left, top, width, height = crop.box(*seen.shape[1::-1])
    assert psnr(seen[top : top + height, left : left + width], exported) > 33
    assert psnr(np.asarray(Image.open(view.viewer.save_frame(tmp_path))), exported) > 33


@pytest.mark.parametrize(
    ("colour", "reason"),
    [((6, 14, 22), "too dark"), ((200, 255, 255), "burnt out"), ((150, 200, 255), None)],
)
def test_white_is_not_picked_where_no_colour_was_recorded(view, tmp_path, colour, reason):
    photo = veiled(BLUE_WATER).copy()
    photo[:40, :40] = colour
    Image.fromarray(photo).save(tmp_path / "a.png")
    view.at(tmp_path / "a.png", settings=Settings(strength=0.5, brightness=0.8))
    if reason:
        with pytest.raises(UnhazeError, match=reason):
            view.viewer.white_at(0.03, 0.03)
    else:
        assert view.viewer.white_at(0.03, 0.03)["warmth"] > 0


def test_a_keyframe_stands_in_for_a_far_frame_if_it_is_nearer_than_the_last(view, numbered):
    options = "-vf tpad=stop=90:stop_mode=clone -g 75 -sc_threshold 0"
    clip = make(numbered.with_name("rare keyframes.mp4"), "-i", numbered, H264, options)
    for number, keyframes in ((140, [75]), (139, []), (60, [0]), (160, []), (5, [])):
        view.at(clip, number / 30)
        facts = [json.loads(layers["j"]) for layers in view.placeholders]
        assert [round(each["time"] * 30) for each in facts if each["is_placeholder"]] == keyframes
        assert (round(view.facts["time"] * 30), view.facts["is_placeholder"]) == (number, False)


def test_steps_and_adjustments_stay_exact_at_once(view, changing):
    clip, exported = changing
    view.at(clip, 2, replace(EDITED, warmth=0))
    view.settled()
    for number in (60, 61, 62):
        view.at(clip, number / 30, EDITED)
        assert view.facts["is_exact"]
        assert psnr(view.restored(), exported[number]) > 55


def test_a_large_picture_follows_a_slider_as_a_draft(view, changing, monkeypatch):
    monkeypatch.setattr("unhaze.web.studio.viewer._LEAST_PIXELS_FOR_DRAFTS", 0)
    clip, exported = changing
    unadjusted = view.at(clip, 0, replace(EDITED, warmth=0), (80, 80)).astype(int)
    draft = view.at(clip, 0, EDITED, (80, 80)).astype(int)
    assert (view.facts["is_exact"], view.restored().shape[1]) == (False, 80)
    assert psnr(view.settled(), exported[0]) > 55
    final = view.at(clip, 0, EDITED, (80, 80))
    errors = [abs((each - final).mean(axis=(0, 1))).max() for each in (draft, unadjusted)]
    assert errors[0] < 2 < 5 < errors[1]


@pytest.mark.parametrize("earlier", [{"strength": 0}, {"denoise": 0}, {"method": "auto"}])
def test_other_changes_settle_again_even_midway(view, changing, earlier):
    clip, exported = changing
    view.at(clip, 2, replace(EDITED, **earlier))
    for _ in range(25):
        view.viewer.settle()
    view.at(clip, 2, EDITED)
    assert psnr(view.settled(), exported[60]) > 55


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("a.mp4", f"{H264} -g 12"),
        ("a.mts", f"{H264} -g 12"),
        ("a.h264", H264),
        ("a.mov", "-c:v prores"),
        ("a.mkv", f"{HEVC} -pix_fmt yuv420p10le"),
        ("a.avi", "-c:v mjpeg -q:v 2"),
        ("a.mpg", "-c:v mpeg2video -q:v 2"),
    ],
)
def test_it_reaches_any_frame_of_any_codec(view, numbered, tmp_path, name, encoding):
    clip = make(tmp_path / name, "-i", numbered, encoding)
    facts, picture = tile_of(clip)
    assert (number_of(picture), facts["length"]) == (0, pytest.approx(3, abs=0.1))
    for number in (50, 49, 3, 89, 0):
        assert number_of(view.at(clip, (number + 0.5) / 30)) == number
        assert view.facts["is_last"] == (number == 89)
    assert view.facts["length"] == pytest.approx(3, abs=0.1)
    assert number_of(view.at(clip, 1000)) == 89


def test_a_step_is_one_frame_at_a_varying_rate(view, numbered, tmp_path):
    gaps = r"-vf select=lt(mod(n\\,20)\\,2) -vsync vfr"
    clip = make(tmp_path / "gaps.mkv", "-i", numbered, gaps, H264)
    forth = [number_of(view.at(clip))]
    forth += [number_of(view.at(clip, view.facts["ends_at"])) for _ in range(4)]
    back = [number_of(view.at(clip, view.facts["time"] - 0.001)) for _ in range(4)]
    assert (forth, back) == ([0, 1, 20, 21, 40], [21, 20, 1, 0])


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_turned_clip_stands_as_in_a_player(view, numbered, tmp_path, degrees):
    clip = make(tmp_path / "a.mp4", "-i", numbered, f"-c copy -metadata:s:v rotate={degrees}")
    size = SIZE if degrees == 180 else SIZE[::-1]
    assert psnr(view.at(clip), pictures(clip, *size)[0]) > 38
    assert psnr(tile_of(clip)[1], pictures(clip, *size)[0]) > 32


@pytest.mark.parametrize("transfer", ["smpte2084", "arib-std-b67"])
def test_hdr_looks_like_the_picture_that_it_was_made_from(view, tmp_path, transfer):
    scene = (veiled(BLUE_WATER, 0.3) * 0.75).astype(np.uint8)
    Image.fromarray(scene).save(tmp_path / "a.png")
    to_hdr = f"zscale=agamma=0:tin=bt709:pin=bt709:p=bt2020:t={transfer}:m=bt2020nc:r=tv:npl=203"
    tags = f"-color_trc {transfer} -color_primaries bt2020 -colorspace bt2020nc"
    coding = f"-vf format=gbrp,{to_hdr},format=yuv420p10le {tags} -c:v ffv1"
    assert (
        psnr(view.at(make(tmp_path / "a.mkv", "-i", tmp_path / "a.png", coding)), scene * 1.0) > 30
    )


def test_wide_pixels_are_shown_wide(view, tmp_path):
    clip = write_clip(tmp_path / "wide.mp4", 2, pixel_aspect=Fraction(3, 2))
    assert view.at(clip).shape == tile_of(clip)[1].shape == (96, 240, 3)


@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_a_photo_is_upright_and_as_it_is_exported(view, tmp_path, mode):
    exif, photo = Image.Exif(), tmp_path / "a.jpg"
    exif[ExifTags.Base.Orientation] = 6
    Image.fromarray(veiled()).convert(mode).save(photo, exif=exif)
    exported = Image.open(unhaze.restore_file(photo, tmp_path / "b.png", **vars(EDITED)))
    expected = np.rot90(np.asarray(exported.convert("RGB")), -1).astype(int)
    view.at(photo, settings=replace(EDITED, strength=0.2))
    view.at(photo, settings=EDITED)
    view.settled()
    assert psnr(view.at(photo, settings=EDITED), expected) > 34


def test_a_photo_brings_its_colour_profile_and_zooms_to_its_own_pixels(view, tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(veiled()).save(tmp_path / "a.png", icc_profile=profile)
    corner = view.at(tmp_path / "a.png", box=(100, 80), centre=(1, 0))
    assert psnr(corner, veiled()[:80, -100:].astype(int)) > 38
    assert profile in view.jpeg
