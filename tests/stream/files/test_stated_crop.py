"""A crop that the container states is applied."""

import struct

import pytest

from support.cameras import box
from support.ffmpeg_tools import H264, PATTERN, make, needs_ffmpeg, pictures, probe, psnr, restore

pytestmark = needs_ffmpeg

# The picture of 64×48 lies 8 from the left and 20 from the top.
FRAMED = "-vf pad=96:80:8:20:green,setsar=1 -crf 5"


def with_clean_aperture(path, numbers, has_pixel_aspect=True):
    data, extra = bytearray(path.read_bytes()), box(b"clap", struct.pack(">8i", *numbers))
    at = data.rindex(b"moov")
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(kind, at)
        (size,) = struct.unpack_from(">I", data, at - 4)
        struct.pack_into(">I", data, at - 4, size + len(extra))
    data[at - 4 + size : at - 4 + size] = extra
    if not has_pixel_aspect:
        # The track's own size is then the cropped one.
        data = data.replace(b"pasp", b"free")
        struct.pack_into(">II", data, data.rindex(b"tkhd") + 80, 64 << 16, 48 << 16)
    path.write_bytes(data)
    return path


def with_pixel_crop(path, left, top, right, bottom):
    """Added to the track's Video element, in the room that its name of 13 letters took."""
    data = path.read_bytes().replace(b"\x53\x6e\x8d" + b"x" * 13, b"")
    at = data.index(b"\xb0\x81\x60")  # Its first child, the width of 96.
    sides = {0xCC: left, 0xBB: top, 0xDD: right, 0xAA: bottom}
    crop = b"".join(bytes([0x54, name, 0x81, value]) for name, value in sides.items())
    path.write_bytes(data[: at - 1] + bytes([data[at - 1] + len(crop)]) + crop + data[at:])
    return path


def assert_cropped(tmp_path, source, first=0):
    result = restore(source, "b.mp4", crf=0, start=first / 25)
    video = probe(result)["video"]
    assert (video["width"], video["height"], video["sample_aspect_ratio"]) == (64, 48, "1:1")
    plain = make(tmp_path / "plain.mp4", PATTERN, H264, "-crf 0")
    assert psnr(pictures(result), pictures(plain)[first:]) > 38


@pytest.mark.parametrize(("has_pixel_aspect", "first"), [(True, 0), (False, 0), (True, 5)])
def test_quicktimes_clean_aperture(tmp_path, has_pixel_aspect, first):
    source = make(tmp_path / "a.mov", PATTERN, H264, FRAMED)
    with_clean_aperture(source, (128, 2, 48, 1, -8, 1, 4, 1), has_pixel_aspect)
    assert_cropped(tmp_path, source, first)


def test_matroskas_pixel_crop(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, H264, FRAMED, f"-metadata:s title={'x' * 13}")
    assert_cropped(tmp_path, with_pixel_crop(source, 8, 20, 24, 12))


@pytest.mark.parametrize("numbers", [(64, 0, 48, 1, 0, 1, 0, 1), (64, 1, 48, 1, 40, 1, 0, 1)])
def test_a_crop_that_makes_no_sense_is_ignored(tmp_path, numbers):
    source = with_clean_aperture(make(tmp_path / "a.mov", PATTERN, H264, FRAMED), numbers)
    assert probe(restore(source))["video"]["width"] == 96
