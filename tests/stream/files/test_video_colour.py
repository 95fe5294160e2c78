"""Pixel formats, matrices, ranges and HDR."""

import subprocess

import numpy as np
import pytest

from support.ffmpeg_tools import HEVC, PATTERN, make, needs_ffmpeg, pictures, probe, restore

pytestmark = needs_ffmpeg

TAGS = ("color_range", "color_space", "color_primaries", "color_transfer")
BARS = np.array([[r, g, b] for r in (0, 191) for g in (0, 191) for b in (0, 191)] + [[255] * 3])
BAR_WIDTH = 16
LUMA_WEIGHTS = {
    "bt709": (0.2126, 0.0722),
    "bt470bg": (0.299, 0.114),
    "bt2020nc": (0.2627, 0.0593),
    "smpte170m": (0.299, 0.114),
}


def bars(path, pixel_format, matrix, levels, codec="ffv1", height=16, tagged=True):
    raw = path.with_suffix(".rgb")
    raw.write_bytes(np.tile(BARS.repeat(BAR_WIDTH, 0), (height, 1, 1)).astype("u1").tobytes())
    size = f"{len(BARS) * BAR_WIDTH}x{height}"
    convert = f"scale=flags=accurate_rnd:out_color_matrix={matrix}:out_range={levels}"
    tags = f"-colorspace {matrix} -color_range {levels}" if tagged else "-colorspace unknown"
    return make(
        path,
        f"-f rawvideo -pix_fmt rgb24 -s {size} -i",
        raw,
        f"-vf {convert},format={pixel_format} -c:v {codec} {tags}",
    )


def assert_shows_bars(path, matrix, levels, height=16, within=1):
    """Compare the stored samples with the standard's own arithmetic."""
    red, blue = LUMA_WEIGHTS[matrix]
    y = BARS @ [red, 1 - red - blue, blue]
    u, v = (BARS[:, 2] - y) / (2 - 2 * blue), (BARS[:, 0] - y) / (2 - 2 * red)
    black, luma, chroma = (16, 219 / 255, 224 / 255) if levels == "tv" else (0, 1, 1)
    video = probe(path)["video"]
    deep = "10" in video["pix_fmt"]
    for plane, expected in {
        "y": black + y * luma,
        "u": 128 + u * chroma,
        "v": 128 + v * chroma,
    }.items():
        side = 1 if plane == "y" or "444" in video["pix_fmt"] else 2
        rows = height // 2 if plane != "y" and "420" in video["pix_fmt"] else height
        width = len(BARS) * BAR_WIDTH // side
        as_stored = f"extractplanes={plane},setrange=pc"
        samples = pictures(path, width, rows, "gray10le" if deep else "gray", as_stored)
        middles = samples[0, rows // 2, BAR_WIDTH // side // 2 :: BAR_WIDTH // side, 0]
        assert np.abs(middles / (4 if deep else 1) - expected.round()).max() <= within
    return video


@pytest.mark.parametrize(
    ("pixel_format", "matrix", "levels"),
    [
        ("yuv420p", "smpte170m", "tv"),
        ("yuv420p", "bt709", "pc"),
        ("yuv422p", "bt709", "tv"),
        ("yuv444p", "smpte170m", "pc"),
        ("yuv444p", "bt2020nc", "tv"),
        ("yuv444p", "bt470bg", "tv"),
        ("yuv422p10le", "bt2020nc", "tv"),
    ],
)
def test_colour_bars_come_back_within_one_level(tmp_path, pixel_format, matrix, levels):
    source = bars(tmp_path / "a.mkv", pixel_format, matrix, levels)
    video = assert_shows_bars(restore(source, "b.mp4", crf=1), matrix, levels)
    assert (video["color_space"], video["color_range"]) == (matrix, levels)
    assert "420" in video["pix_fmt"]


@pytest.mark.parametrize(
    ("name", "pixel_format", "codec", "levels"),
    [
        ("a.avi", "nv12", "rawvideo", "tv"),
        ("a.avi", "yuyv422", "rawvideo", "tv"),
        ("a.avi", "yuvj422p", "mjpeg -q:v 1", "pc"),
        ("a.mov", "rgb24", "png", "pc"),
    ],
)
def test_webcam_formats_become_ordinary_video(tmp_path, name, pixel_format, codec, levels):
    source = bars(tmp_path / name, pixel_format, "smpte170m", levels, codec, tagged=False)
    video = assert_shows_bars(restore(source, "b.mp4", crf=1), "smpte170m", "tv")
    assert video["pix_fmt"] == "yuv420p"


def test_bt2020_with_constant_luminance_keeps_its_tag(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, "-c:v ffv1 -pix_fmt yuv444p -colorspace bt2020c")
    assert probe(restore(source))["video"]["color_space"] == "bt2020c"


def test_webm_keeps_ten_bits_too(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, "-c:v ffv1 -pix_fmt yuv420p10le")
    assert probe(restore(source, "b.webm"))["video"]["pix_fmt"] == "yuv420p10le"


def test_grey_keeps_its_black_and_white(tmp_path):
    source = make(
        tmp_path / "a.mkv", "-f lavfi -i nullsrc=256x16:d=0.04,format=gray,geq=X -c:v ffv1"
    )
    shown = pictures(restore(source, crf=1), 256, 16)[0, 8]
    assert np.abs(shown - np.arange(256)[:, None]).max() <= 1


@pytest.mark.parametrize(("height", "matrix"), [(576, "smpte170m"), (720, "bt709")])
def test_untagged_video_is_read_as_players_read_it(tmp_path, height, matrix):
    source = bars(tmp_path / "a.mkv", "yuv420p", matrix, "tv", height=height, tagged=False)
    assert "color_space" not in assert_shows_bars(restore(source, crf=1), matrix, "tv", height)
    # JPEG is always BT.601 at full range, so the samples show which matrix was assumed.
    assert_shows_bars(restore(source, "b.avi", codec="mjpeg"), "smpte170m", "pc", height, within=2)


def test_ten_bits_stay_ten_bits_through_the_kernel_and_the_file(tmp_path):
    ramp = "-f lavfi -i nullsrc=640x32:d=0.04,format=yuv420p10le,geq=250+X:512:512 -c:v ffv1"
    result = restore(make(tmp_path / "a.mkv", ramp), "b.mp4", strength=0.2, crf=0)
    video = probe(result)["video"]
    assert (video["codec_name"], video["codec_tag_string"]) == ("hevc", "hvc1")
    assert video["pix_fmt"] == "yuv420p10le"
    luma = pictures(result, 640, 32, "gray10le", "extractplanes=y,setrange=pc")
    assert len(np.unique(luma[0, 16])) > 450


@pytest.mark.parametrize("transfer", ["arib-std-b67", "smpte2084"])
def test_hdr_keeps_its_tags_and_its_samples(tmp_path, transfer):
    tags = f"-color_trc {transfer} -color_primaries bt2020 -colorspace bt2020nc -color_range tv"
    source = make(tmp_path / "a.mov", PATTERN, HEVC, "-pix_fmt yuv420p10le", tags)
    result = restore(source, crf=0)
    assert [probe(result)["video"][tag] for tag in TAGS] == ["tv", "bt2020nc", "bt2020", transfer]
    assert np.array_equal(*(pictures(path, pixel_format="rgb48le") for path in (source, result)))


def test_hdr10_keeps_its_mastering_display(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    codec = f"{HEVC}:master-display={display}:max-cll=900,400 -pix_fmt yuv420p10le"
    source = make(tmp_path / "a.mp4", PATTERN, codec)
    entries = (
        "frame_side_data=red_x,green_y,blue_x,white_point_y,max_luminance,min_luminance,max_content"
    )
    command = ["ffprobe", "-v", "error", "-read_intervals", "%+#1", "-show_entries", entries]
    shown = subprocess.check_output([*command, restore(source)], text=True).split()
    assert {
        "red_x=34000/50000",
        "green_y=34500/50000",
        "blue_x=7500/50000",
        "white_point_y=16450/50000",
        "max_luminance=10000000/10000",
        "min_luminance=50/10000",
        "max_content=900",
    } <= set(shown)
