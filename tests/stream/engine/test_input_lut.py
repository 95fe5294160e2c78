"""`input_lut`: reading .cube files, and converting log footage with them."""

import pickle
from itertools import islice

import av
import numpy as np
import pytest

import unhaze
from support.ffmpeg_tools import ffmpeg, make, needs_ffmpeg, pictures, probe, psnr, restore_warned
from support.manual import ROOT
from unhaze.engine.cube import parse_cube
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings

COLOURS = np.random.default_rng(0).random((8, 32, 3), np.float32)
# Panasonic's V-Log/V-Gamut reference manual.
B, C, D = 0.00873, 0.241514, 0.598206
BT709_TO_V_GAMUT = np.linalg.inv(
    [
        [1.806576, -0.695697, -0.110879],
        [-0.17009, 1.305955, -0.135865],
        [-0.025206, -0.154468, 1.179674],
    ]
)


def rows(numbers):
    return "".join("{:.6f} {:.6f} {:.6f}\n".format(*row) for row in numbers)


def table(mapping, points=2):
    blue, green, red = np.meshgrid(*[np.linspace(0, 1, points)] * 3, indexing="ij")
    return rows(mapping(np.stack([red, green, blue], axis=-1).reshape(-1, 3)))


def mixed(rgb):
    return rgb[..., [1, 2, 0]] * [1, 0.5, 0.8]


PLAIN = f"LUT_3D_SIZE 2\n{table(mixed)}"
SQUARES = rows(np.linspace([0] * 3, [1] * 3, 256) ** 2)


@pytest.fixture
def lut(tmp_path):
    def saved(content):
        path = tmp_path / "maker's, v1.cube"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.mark.parametrize(
    "content",
    [
        f'# Note\n\nTITLE "Log # 2"\nDOMAIN_MIN 0 0 0\nDOMAIN_MAX 1.0 1.0 1.0\n{PLAIN}\n\n# End',
        "\ufeff" + PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(" ", "\t").replace("\n", " \n  "),
        PLAIN.replace(" ", "\xa0"),
        PLAIN.lower().replace("0.500000", "+5E-1").replace("0.800000", ".8") + "\x1a",
        f"{PLAIN}DOMAIN_MAX 1 1 1\n",
        f"BMD_TITLE Film\n{PLAIN}".encode("utf-16"),
        f'TITLE "\xa9 Cam\xe9ra"\n{PLAIN}'.encode("cp1252"),
    ],
    ids=range(9),
)
def test_files_are_read_as_programs_write_them(content):
    cube = parse_cube(content.encode() if isinstance(content, str) else content)
    assert cube.curves is None and cube.table.shape == (2, 2, 2, 3)
    assert cube.table[0, 0, 1].tolist() == [0, 0, 0.8]
    assert cube.table[1, 1, 0].tolist() == [1, 0.5, 0]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (PLAIN, mixed),
        (f"LUT_1D_SIZE 256\n{SQUARES}", np.square),
        (f"LUT_1D_SIZE 256\nLUT_3D_SIZE 2\n{SQUARES}{table(mixed)}", lambda x: mixed(x**2)),
        (
            f"DOMAIN_MIN -1 0 0\nDOMAIN_MAX 1 2 .5\n{PLAIN}",
            lambda x: mixed(np.clip((x + np.array([1, 0, 0])) / [2, 2, 0.5], 0, 1)),
        ),
        (
            "LUT_1D_SIZE 2\nLUT_1D_INPUT_RANGE 0 2\nLUT_3D_SIZE 2\nLUT_3D_INPUT_RANGE -4 4\n"
            f"0 0 0\n4 4 4\n{table(mixed)}",
            lambda x: mixed(0.5 + x / 4),
        ),
        (f"LUT_IN_VIDEO_RANGE\n{PLAIN}", lambda x: mixed((64 + 876 * x) / 1023)),
        (f"LUT_3D_SIZE 2\n{table(lambda x: 2 * x - 0.5)}", lambda x: np.clip(2 * x - 0.5, 0, 1)),
    ],
    ids=["3D", "1D", "shaper", "domain", "ranges", "video range", "beyond white"],
)
def test_each_kind_gives_the_colours_that_it_states(lut, content, expected):
    result = unhaze.restore(COLOURS, strength=0, input_lut=lut(content))
    assert result == pytest.approx(expected(COLOURS), abs=2e-4)


def test_an_array_keeps_its_order_type_and_alpha(lut):
    bgra = np.random.default_rng(0).integers(0, 256, (8, 32, 4), np.uint8)
    result = unhaze.restore(bgra, strength=0, bgr=True, input_lut=lut(PLAIN))
    assert result.dtype == np.uint8 and np.array_equal(result[..., 3], bgra[..., 3])
    assert result[..., 2::-1] == pytest.approx(mixed(bgra[..., 2::-1]), abs=0.51)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is not a .cube LUT"),
        (b"\x89PNG\r\n\x1a\n\0\0", "is not a .cube LUT"),
        ("LUT_3D_SIZE 130\n", "line 1: LUT_3D_SIZE must be from 2 to 129, not 130"),
        ("# Big\nLUT_3D_SIZE 99999999999\n0 0 0", "line 2: LUT_3D_SIZE must be"),
        ("LUT_3D_SIZE\n", "line 1: expected a number"),
        ("LUT_3D_SIZE 2\n", "after 0 of 8 rows"),
        (PLAIN.replace("2", "3", 1), "cut off: it ends at line 9, after 8 of 27 rows"),
        (PLAIN + "0 0 0\n", "line 10: there are more than the 8 rows"),
        (PLAIN.replace(".", ","), "line 2: expected three numbers, with decimal points"),
        (PLAIN.replace("0.800000", "nan", 1), "line 3: expected three numbers"),
        (PLAIN.replace(" 0.800000", "", 1), "line 3: expected three numbers"),
        (f"LUT_3D_SIZE 3\n{PLAIN}", "line 2: LUT_3D_SIZE was already given"),
        (f"LUT_2D_SIZE 3\n{PLAIN}", "line 1: unknown keyword 'LUT_2D_SIZE'"),
        (f"DOMAIN_MAX 1 0 1\n{PLAIN}", "must go from a lower number to a higher one"),
    ],
    ids=range(14),
)
def test_a_wrong_file_is_refused_with_its_line(lut, content, words):
    with pytest.raises(unhaze.UnhazeError, match=r"v1\.cube: ") as refusal:
        Settings(input_lut=lut(content))
    assert words in str(refusal.value)


def test_settings_carry_the_lut_to_a_machine_without_the_file(lut):
    sent = pickle.dumps(Settings(strength=0, input_lut=(path := lut(PLAIN))))
    path.unlink()
    result = Engine(pickle.loads(sent)).process_array(COLOURS, None)
    assert result == pytest.approx(mixed(COLOURS), abs=2e-4)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("stored", "target", "codec"),
    [
        ("-vf scale=out_range=pc -color_range pc -pix_fmt yuv420p", "out.mkv", "ffv1"),
        ("-pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020", "out.mkv", "ffv1"),
        ("-pix_fmt yuv422p10le", "out.mkv", "mjpeg"),
        ("-pix_fmt yuv420p10le", "out.gif", None),
        ("-pix_fmt yuv420p10le -color_trc arib-std-b67", "out.png", None),
    ],
)
def test_every_kind_of_clip_gets_the_luts_colours(lut, tmp_path, stored, target, codec):
    clip = make(tmp_path / "log.mkv", "-f lavfi -i color=0x5078B4:64x48:d=0.1 -c:v ffv1", stored)
    result, _ = restore_warned(clip, target, input_lut=lut(PLAIN), codec=codec)
    assert pictures(result)[0, 9, 9] == pytest.approx(mixed(pictures(clip)[0, 9, 9]), abs=2.5)
    if codec == "ffv1":
        video = probe(result)["video"]
        assert (video["color_transfer"], video["color_primaries"]) == ("bt709", "bt709")


@needs_ffmpeg
def test_ten_bits_reach_the_lut_even_for_an_output_of_eight(lut, tmp_path):
    ramp = "-f lavfi -i nullsrc=128x16:d=0.1,format=yuv420p10le,geq=64+X:512:512 -c:v ffv1"
    steep = lut("LUT_1D_SIZE 2\nDOMAIN_MAX .2 .2 .2\n0 0 0\n1 1 1\n")
    clip = make(tmp_path / "log.mkv", ramp)
    result, _ = restore_warned(clip, "out.webm", input_lut=steep, codec="vp9", crf=0)
    assert len(set(pictures(result, 128, 16, "gray")[0, 8, :, 0])) > 110


def as_v_log(rgb, gamut):
    light = rgb**2.4 @ gamut.T
    return np.where(light < 0.01, 5.6 * light + 0.125, C * np.log10(light + B) + D)


def from_v_log(log, gamut):
    light = np.where(log < 0.181, (log - 0.125) / 5.6, 10 ** ((log - D) / C) - B)
    return np.clip(light @ np.linalg.inv(gamut).T, 0, None) ** (1 / 2.4)


@needs_ffmpeg
# The dive's reds lie on the edge of Rec. 709, where no table can follow a change of gamut closely.
@pytest.mark.parametrize(("name", "gamut"), [("underwater", np.eye(3)), ("fog", BT709_TO_V_GAMUT)])
def test_a_clip_in_v_log_is_restored_like_the_plain_clip(lut, tmp_path, name, gamut):
    with av.open(ROOT / "demo_videos" / f"{name}.mp4") as demo:
        frames = islice(demo.decode(video=0), 8)
        plain = (
            np.stack([f.to_ndarray(width=320, height=180, format="rgb24") for f in frames]) / 255
        )

    def restored(name, signal, **options):
        raw = tmp_path / f"{name}.rgb"
        np.rint(signal * 65535).astype("<u2").tofile(raw)
        clip = raw.with_suffix(".mkv")
        coding = "-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p10le"
        ffmpeg("-f rawvideo -pix_fmt rgb48le -s 320x180 -i", raw, coding, "-c:v ffv1", clip)
        target = tmp_path / f"{name}-out.mkv"
        return pictures(unhaze.restore_file(clip, target, codec="ffv1", **options), 320, 180)

    inverse = lut(f"LUT_3D_SIZE 33\n{table(lambda log: from_v_log(log, gamut), 33)}")
    wanted = restored("plain", plain)
    assert psnr(restored("log", as_v_log(plain, gamut), input_lut=inverse), wanted) > 35
    assert psnr(restored("unconverted", as_v_log(plain, gamut)), wanted) < 30
