"""`crop`."""

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps

from support.ffmpeg_tools import (
    H264,
    PATTERN,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
)
from support.restore_command import run_restore
from support.turned_clips import TURNS, turned
from unhaze import UnhazeError
from unhaze.media.cropping import parse_crop

pytestmark = needs_ffmpeg


@pytest.mark.parametrize(
    ("asked", "size", "box"),
    [
        ("9:16", (1920, 1080), (656, 0, 608, 1080)),
        ("9:16@0", (1920, 1080), (0, 0, 608, 1080)),
        ("9:16@1", (1920, 1080), (1312, 0, 608, 1080)),
        ("9:16@.3", (1080, 1920), (0, 0, 1080, 1920)),
        ("4:5@0.2", (1080, 1920), (0, 114, 1080, 1350)),
        ("2.4:1", (1920, 1080), (0, 140, 1920, 800)),
        ("1:100", (4, 4), (2, 0, 1, 4)),
    ],
)
def test_the_largest_part_of_the_shape_is_taken(asked, size, box):
    assert parse_crop(asked).box(*size) == box
    assert parse_crop(str(parse_crop(asked))) == parse_crop(asked)


@pytest.mark.parametrize(
    "asked", ["", "9", "9x16", "0:1", "1:0", "1.5:0", "9:16@2", "9:16@-1", "9:16@", "1:999", 0.5]
)
def test_what_is_no_shape_is_refused(asked):
    with pytest.raises(UnhazeError, match=r"crop must be .* such as 9:16"):
        parse_crop(asked)


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("way", ["kept", "shared", "joined", "still"])
def test_shape_and_position_are_of_the_clip_as_it_is_shown(tmp_path, turn, way):
    source, shown = turned(tmp_path / "in.mp4", turn)
    for asked in ("1:3@0.25", "4:1@1"):
        left, top, width, height = parse_crop(asked).box(*shown.shape[1::-1])
        options = {"crop": asked, "overwrite": True}
        if way == "still":
            result = np.asarray(Image.open(restore(source, "out.png", **options)), int)
        else:
            options |= {"share": way == "shared", "join": way == "joined", "crf": 1}
            result = pictures(restore(source, "out.mp4", **options), width, height)[0]
        assert psnr(result, shown[top : top + height, left : left + width]) > 32


def test_a_reel_from_4k_has_the_usual_size(tmp_path):
    source = make(tmp_path / "in.mp4", "-f lavfi -i color=teal:3840x2160:d=0.04", H264)
    video = probe(restore(source, crop="9:16", size="1080p"))["video"]
    assert (video["width"], video["height"]) == (1080, 1920)


def test_wide_pixels_count_as_they_are_shown(tmp_path):
    source = make(tmp_path / "in.mp4", PATTERN, "-vf setsar=2", H264)
    video = probe(restore(source, crop="1:1"))["video"]
    assert (video["width"], video["height"], video["display_aspect_ratio"]) == (24, 48, "1:1")


def test_an_untagged_hd_clip_keeps_its_colours_when_the_part_is_small(tmp_path):
    source = make(tmp_path / "in.mp4", "-f lavfi -i color=0x20c040:1280x64:d=0.04", H264)
    shown = pictures(source, 1280, 64, filters="scale=in_color_matrix=bt709")[0, 0, 0]
    assert abs(pictures(restore(source, crop="1:1"), 64, 64) - shown).max() <= 2


def test_fields_are_kept_only_if_all_rows_are(tmp_path):
    source = make(tmp_path / "in.mp4", PATTERN, H264, "-flags +ildct+ilme -top 1")
    assert probe(restore(source, "square.mp4", crop="1:1"))["video"]["field_order"] == "tt"
    assert "was deinterlaced" in restore_warned(source, "wide.mp4", crop="2:1")[1]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photo_is_cropped_as_it_is_shown(tmp_path, orientation):
    tags = Image.Exif()
    tags[ExifTags.Base.Orientation] = orientation
    tags[ExifTags.IFD.Exif] = {ExifTags.Base.ExifImageWidth: 60}
    grain = np.random.default_rng(0).integers(0, 255, (40, 60, 4), np.uint8)
    Image.fromarray(grain).save(tmp_path / "in.png", exif=tags)
    shown = ImageOps.exif_transpose(Image.open(tmp_path / "in.png"))
    result = Image.open(restore(tmp_path / "in.png", crop="1:1@0.25"))
    assert result.getexif().get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ExifImageWidth] == 40
    expected = shown.crop((5, 0, 45, 40) if shown.width == 60 else (0, 5, 40, 45))
    assert np.array_equal(ImageOps.exif_transpose(result), expected)


def test_a_motion_photo_loses_the_clip_that_shows_what_was_cut_off(tmp_path):
    source, clip = tmp_path / "in.jpg", make(tmp_path / "clip.mp4").read_bytes()
    Image.new("RGB", (60, 40), "teal").save(source, comment=b"reef")
    source.write_bytes(source.read_bytes() + clip)
    result, warned = restore_warned(source, crop="1:1")
    assert warned.endswith("left out of the cropped picture: the motion photo's clip")
    assert b"ftyp" not in result.read_bytes()
    assert b"reef" in result.read_bytes()


def test_another_crop_is_noticed_when_a_folder_is_run_again(tmp_path, capsys):
    (tmp_path / "card").mkdir()
    make(tmp_path / "card/dive.mp4")
    command = tmp_path / "card", "-o", tmp_path / "out", "-s", 0, "--crop"
    run_restore(capsys, *command, "1:1")
    assert "was kept" not in run_restore(capsys, *command, "1:1@0.5").err
    assert "crop 1:1, not 1:1@0.2" in run_restore(capsys, *command, "1:1@0.2").err
