"""Stills, and numbered stills read as a clip."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms, ImageOps, PngImagePlugin, TiffImagePlugin

import unhaze
from support.ffmpeg_tools import (
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
    times,
)
from unhaze.files.record import read_record
from unhaze.media.reading.still import read_rgb

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">gimbal</x:xmpmeta>'
Tag = ExifTags.Base


def scene(mode="RGB"):
    y, x = np.mgrid[:48, :64]
    image = Image.fromarray(np.dstack([100 + 2 * x, 120 + 2 * y, 210 - x, 4 * x]).astype("u1"))
    return image.convert(mode) if "A" in mode else image.convert("RGB").convert(mode)


def camera_exif(orientation):
    exif = Image.Exif()
    exif[Tag.Orientation], exif[Tag.Make] = orientation, "Nautilus"
    exif[ExifTags.IFD.Exif] = {Tag.DateTimeOriginal: "2021:06:05 04:03:02"}
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    return exif.tobytes()


def shown(path, mode="RGB"):
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert(mode)).astype(int)


@pytest.mark.parametrize(
    ("name", "mode", "written"),
    [
        ("a.JPG", "RGB", "RGB"),
        ("a.jpeg", "L", "L"),
        ("a.jpg", "CMYK", "RGB"),
        ("a.png", "RGBA", "RGBA"),
        ("a.png", "LA", "LA"),
        ("a.png", "P", "RGB"),
        ("a.png", "1", "L"),
        ("a.tif", "RGBA", "RGBA"),
        ("a.tiff", "CMYK", "RGB"),
        ("a.tif", "L", "L"),
        ("a.webp", "RGBA", "RGBA"),
        ("a.bmp", "RGB", "RGB"),
        ("a.bmp", "P", "RGB"),
    ],
)
def test_every_kind_comes_back_as_it_looked(tmp_path, name, mode, written):
    source = tmp_path / name
    scene(mode).save(source)
    result = restore(source)
    assert result.name == f"a.unhazed{source.suffix}"
    with Image.open(result) as image:
        assert image.mode == written
    before, after = shown(source, "RGBA"), shown(result, "RGBA")
    assert np.array_equal(after[..., 3], before[..., 3])
    assert psnr(after, before) > (40 if source.suffix.lower()[1] in "jw" else 99)


def test_a_still_is_restored_as_its_array_would_be_and_keeps_its_alpha(tmp_path):
    scene("RGBA").save(tmp_path / "a.png")
    after = shown(restore(tmp_path / "a.png", strength=1, method="dark-channel"), "RGBA")
    assert np.array_equal(after[..., :3], unhaze.restore(np.asarray(scene()), "dark-channel"))
    assert psnr(after[..., :3], np.asarray(scene())) < 30
    assert np.array_equal(after[..., 3], np.asarray(scene("RGBA"))[..., 3])


def test_a_palettes_transparency_is_kept(tmp_path):
    image = scene("P")
    image.save(tmp_path / "a.png", transparency=image.getpixel((0, 0)))
    alpha = shown(restore(tmp_path / "a.png"), "RGBA")[..., 3]
    assert (alpha[0, 0], alpha[-1, -1]) == (0, 255)


@pytest.mark.parametrize("source", ["a.jpg", "a.png", "a.tif", "a.webp"])
@pytest.mark.parametrize("target", ["b.jpg", "b.png", "b.tif", "b.webp"])
def test_orientation_exif_and_profile_are_kept(tmp_path, source, target):
    scene().save(tmp_path / source, exif=camera_exif(6), icc_profile=PROFILE)
    result = restore(tmp_path / source, target)
    assert psnr(shown(result), np.rot90(np.asarray(scene()), -1)) > 35
    with Image.open(result) as image:
        exif = image.getexif()
        assert image.info["icc_profile"] == PROFILE
        assert exif[Tag.Make] == "Nautilus"
        assert exif.get_ifd(ExifTags.IFD.Exif)[Tag.DateTimeOriginal] == "2021:06:05 04:03:02"
        assert exif.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "N"


@pytest.mark.parametrize("target", ["b.jpg", "b.png", "b.tif", "b.webp"])
def test_xmp_is_kept(tmp_path, target):
    scene().save(tmp_path / "a.jpg", xmp=XMP)
    with Image.open(restore(tmp_path / "a.jpg", target)) as image:
        assert image.info["xmp"] == XMP


@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation(tmp_path, orientation):
    source = tmp_path / "a.png"
    scene().save(source, exif=camera_exif(orientation))
    turned, warned = restore_warned(source, "b.bmp")
    assert "EXIF" in warned
    for picture in (read_rgb(source), shown(restore(source)), shown(turned)):
        assert np.array_equal(picture, shown(source))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "pixel_format"),
    [
        ("a.png", "rgb48be"),
        ("a.png", "rgba64be"),
        ("a.png", "gray16be"),
        ("a.png", "ya16be"),
        ("a.tif", "rgb48le"),
        ("a.tif", "rgba64le"),
        ("a.tif", "gray16le"),
    ],
)
def test_sixteen_bits_stay_sixteen_bits(tmp_path, name, pixel_format):
    raw = tmp_path / "noise.raw"
    raw.write_bytes(np.random.default_rng(0).bytes(64 * 48 * 8))
    noise = f"-f rawvideo -s 64x48 -pix_fmt {pixel_format} -i"
    source = make(tmp_path / name, noise, raw, "-frames 1")
    result = restore(source)
    assert probe(result)["video"]["pix_fmt"][:-2] == pixel_format[:-2]
    assert np.array_equal(*(pictures(path, pixel_format="rgba64le") for path in (source, result)))


@pytest.mark.parametrize("target", ["b.png", "b.tif"])
def test_sixteen_bits_keep_their_tags(tmp_path, target):
    deep = np.asarray(scene("L")).astype(np.uint16) * 251
    Image.fromarray(deep).save(tmp_path / "a.png", exif=camera_exif(8), icc_profile=PROFILE)
    with Image.open(restore(tmp_path / "a.png", target)) as image:
        assert (image.info["icc_profile"], image.getexif()[Tag.Make]) == (PROFILE, "Nautilus")
        assert np.array_equal(ImageOps.exif_transpose(image), np.rot90(deep))


DEEP = np.random.default_rng(0).integers(0, 65536, (48, 64, 3), np.uint16)


@pytest.mark.parametrize("in_planes", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        {"tile": (16, 16)},
        {"bigtiff": True},
        {"byteorder": ">", "compression": "lzw", "predictor": True, "rowsperstrip": 7},
        {"bigtiff": True, "tile": (32, 48), "compression": "lzw"},
        {"tile": (16, 16), "compression": "zstd"},
    ],
    ids=str,
)
def test_every_layout_of_tiff_keeps_its_sixteen_bits(tmp_path, layout, in_planes):
    stored = DEEP.transpose(2, 0, 1) if in_planes else DEEP
    planes = "separate" if in_planes else "contig"
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", planarconfig=planes, **layout)
    assert np.array_equal(tifffile.imread(restore(tmp_path / "a.tif")), DEEP)


@pytest.mark.parametrize(
    ("samples", "layout"),
    [
        (DEEP, {"bigtiff": True, "byteorder": ">"}),
        (DEEP[..., :2], {"photometric": "minisblack", "extrasamples": [2]}),
    ],
    ids=["big-endian BigTIFF", "grey with alpha"],
)
def test_a_tiff_that_pillow_cannot_open_is_restored(tmp_path, samples, layout):
    sideways = [(Tag.Orientation, "H", 1, 6)]
    tifffile.imwrite(tmp_path / "a.tif", samples, extratags=sideways, **layout)
    result, warned = restore_warned(tmp_path / "a.tif")
    assert "left out: any EXIF" in warned
    assert np.array_equal(tifffile.imread(result), np.rot90(samples, -1))
    assert read_record(result)


def test_a_deep_tiffs_inks_and_further_channels_are_understood(tmp_path):
    path, half = tmp_path / "a.tif", np.full((48, 64), 32768, np.uint16)
    tifffile.imwrite(path, np.dstack([~DEEP, 0 * half]), photometric="separated")
    assert np.array_equal(read_rgb(path), DEEP)
    tifffile.imwrite(path, np.dstack([DEEP, half]), photometric="rgb", extrasamples=[0])
    assert np.array_equal(tifffile.imread(restore(path, "b.tif")), DEEP)
    tifffile.imwrite(path, np.dstack([DEEP // 2, half]), photometric="rgb", extrasamples=[1])
    straight = tifffile.imread(restore(path, "c.tif")).astype(int)
    assert np.abs(straight - np.dstack([DEEP, half])).max() <= 2


def test_no_damage_to_a_deep_tiff_gives_more_than_one_line(tmp_path, capfd):
    path, random = tmp_path / "a.tif", np.random.default_rng(0)
    tifffile.imwrite(path, DEEP[:32, :32], tile=(16, 16), compression="lzw")
    whole, refused = path.read_bytes(), 0
    for _ in range(300):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.integers(8, 400, 2)] = random.integers(0, 256, 2)
        path.write_bytes(damaged.tobytes())
        try:
            assert read_rgb(path).shape[2] == 3
        except unhaze.UnhazeError as error:
            refused += 1
            assert "\n" not in str(error)
    assert 0 < refused < 300


def test_a_negative_tiff_keeps_its_look(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP[..., 0], photometric="miniswhite")
    assert np.array_equal(read_rgb(tmp_path / "a.tif")[..., 0], 65535 - DEEP[..., 0])


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_a_grey_tiff_that_lies_sideways(tmp_path, kind):
    grey = DEEP[..., 0].astype(kind)
    tifffile.imwrite(tmp_path / "a.tif", grey, extratags=[(Tag.Orientation, "H", 1, 6)])
    assert np.array_equal(read_rgb(restore(tmp_path / "a.tif"))[..., 0], np.rot90(grey, -1))


def test_a_png_keeps_its_gamma_its_text_and_the_exif_in_that_text(tmp_path):
    exif, chunks = camera_exif(6), PngImagePlugin.PngInfo()
    chunks.add_text("Raw profile type exif", f"\nexif\n{len(exif)}\n{exif.hex()}\n")
    chunks.add_text("Copyright", "Nemo")
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    scene().save(tmp_path / "a.png", pnginfo=chunks)
    with Image.open(restore(tmp_path / "a.png")) as image:
        assert (image.info["gamma"], image.info["Copyright"]) == (1, "Nemo")
    result, warned = restore_warned(tmp_path / "a.png", "b.jpg")
    assert psnr(shown(result), np.rot90(scene(), -1)) > 35
    assert warned.endswith("left out of the JPEG file: its text")


def test_a_jpeg_keeps_its_captions_and_its_comment(tmp_path):
    record = b"\x1c\x02\x74\0\x05Nemo."
    iptc = b"Photoshop 3.0\08BIM\x04\x04\0\0" + struct.pack(">I", len(record)) + record
    segment = b"\xff\xed" + struct.pack(">H", len(iptc) + 2) + iptc
    scene().save(tmp_path / "a.jpg", extra=segment, comment="Dive 12")
    with Image.open(restore(tmp_path / "a.jpg")) as image:
        assert (image.info["photoshop"][0x404], image.info["comment"]) == (record, b"Dive 12")


@pytest.mark.parametrize("target", ["b.jpg", "b.png", "b.tif"])
def test_dpi_is_kept_unless_it_is_nonsense(tmp_path, target):
    scene().save(tmp_path / "a.jpg", dpi=(300, 300))
    with Image.open(restore(tmp_path / "a.jpg", target)) as image:
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.1)
    unknown = dict.fromkeys([Tag.XResolution, Tag.YResolution], TiffImagePlugin.IFDRational(0, 0))
    scene().save(tmp_path / "a.tif", tiffinfo=unknown)
    assert psnr(shown(restore(tmp_path / "a.tif", target, overwrite=True)), scene()) > 35


@pytest.mark.parametrize("source", ["a.jpg", "a.png"])
def test_damaged_exif_does_not_cost_the_picture(tmp_path, source):
    scene().save(tmp_path / source, exif=b"Exif\0\0not tags at all")
    assert b"not tags at all" in restore(tmp_path / source).read_bytes()
    result, warned = restore_warned(tmp_path / source, "b.tif")
    assert "left out of the TIFF file: the EXIF" in warned
    assert psnr(shown(result), scene()) > 30


def test_a_picture_too_wide_for_its_format_gets_one_line(tmp_path, capfd):
    Image.new("RGB", (65_501, 1)).save(tmp_path / "a.png")
    with pytest.raises(unhaze.UnhazeError, match="JPEG holds at most 65500 pixels a side"):
        restore(tmp_path / "a.png", "b.jpg")
    assert capfd.readouterr().err == ""


def test_what_a_format_cannot_hold_is_named(tmp_path):
    scene("RGBA").save(tmp_path / "a.png")
    for target in ("b.jpg", "b.mp4"):
        assert "transparency" in restore_warned(tmp_path / "a.png", target)[1]
    Image.fromarray(np.full((8, 8), 257 * 200, np.uint16)).save(tmp_path / "deep.png")
    result, warned = restore_warned(tmp_path / "deep.png", "b.bmp")
    assert "16 bits" in warned
    assert shown(result).min() == shown(result).max() == 200
    scene().save(tmp_path / "pages.tif", append_images=[scene()])
    assert "only the first" in restore_warned(tmp_path / "pages.tif")[1]


def test_a_cut_off_jpeg_gives_what_it_has(tmp_path):
    source = tmp_path / "a.jpg"
    scene().resize((640, 480)).save(source)
    whole = shown(source)
    source.write_bytes(source.read_bytes()[:-2000])
    result, warned = restore_warned(source)
    assert "cut off" in warned
    assert psnr(shown(result)[:200], whole[:200]) > 35


@pytest.mark.parametrize("side", [13_000, 100_000])
def test_a_huge_still_is_refused_from_its_header(tmp_path, side):
    source = tmp_path / "a.png"
    scene().save(source)
    data = bytearray(source.read_bytes())
    data[16:24] = struct.pack(">2I", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    source.write_bytes(data)
    with pytest.raises(unhaze.UnhazeError, match=r"a\.png: .*past the limit of 160 megapixels"):
        restore(source)


def test_a_hundred_megapixels_are_within_the_limit(tmp_path):
    Image.new("1", (11_664, 8750), 1).save(tmp_path / "a.png", compress_level=1)
    assert read_rgb(tmp_path / "a.png").shape == (8750, 11_664, 3)


@needs_ffmpeg
def test_numbered_frames_are_one_clip_in_natural_order(tmp_path):
    folder = tmp_path / "frames"
    folder.mkdir()
    for number in range(1, 13):
        Image.new("RGB", (64, 48), (20 * number,) * 3).save(folder / f"frame{number}.png")
    (folder / "._frame1.png").write_text("resource fork")
    (folder / "frame5.png").write_text("damaged")
    result, warned = restore_warned(folder, "clip.mp4", fps=29.97, crf=1)
    kept = np.array([number for number in range(1, 13) if number != 5])
    assert pictures(result).mean(axis=(1, 2, 3)) == pytest.approx(20 * kept, abs=1)
    assert times(probe(result)["video"]) == pytest.approx((kept - 1) * 1001 / 30000, abs=1e-6)
    assert "frame5.png" in warned
    assert "._" not in warned
