"""What phones and cameras put in and around a photograph."""

import io
import sys

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms

import unhaze
from support import scenes
from support.cameras import (
    box,
    exiftool,
    extracted,
    jpeg,
    multi_picture,
    needs_exiftool,
    segment,
    tagged,
)
from support.ffmpeg_tools import restore, restore_warned
from support.restore_command import run_restore

pytestmark = needs_exiftool

Tag = ExifTags.Base
HAZY = scenes.veiled()
TAKEN = "2021:06:05 04:03:02"
GUID = b"0123456789ABCDEF" * 2
CLIP = box(b"ftyp", b"mp42\0\0\0\0") + box(b"mdat", b"moving pictures")


def xmp(attributes="", children=""):
    return f"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about=""
 xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:xmpNote="http://ns.adobe.com/xmp/note/"
 xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"
 xmlns:GCamera="http://ns.google.com/photos/1.0/camera/"
 xmlns:Container="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/"
 xmp:Rating="4" {attributes}>{children}</rdf:Description></rdf:RDF></x:xmpmeta>""".encode()


def saved(path, data):
    path.write_bytes(data)
    return path


def pixels_of(file):
    with Image.open(file) as image:
        return np.asarray(image)


def exif(orientation=1):
    tags = Image.Exif()
    tags.update({Tag.Make: "Maker", Tag.Orientation: orientation})
    tags[ExifTags.IFD.Exif] = {Tag.DateTimeOriginal: TAKEN}
    return tags.tobytes()


def test_segments_that_we_do_not_know_are_kept_in_order_or_named(tmp_path):
    heat = [segment(0xE3, bytes([n]) * 65_532) for n in (1, 2)] + [segment(0xE1, b"FLIR\0\1\0\0")]
    source = saved(tmp_path / "a.jpg", jpeg(HAZY, *heat, progressive=True))
    assert b"".join(heat) in restore(source).read_bytes()
    assert "thermal camera's temperatures" in restore_warned(source, "b.png")[1]


def test_extended_xmp_is_kept_or_else_not_claimed(tmp_path):
    more = xmp('xmp:Label="wreck"')
    header = b"http://ns.adobe.com/xmp/extension/\0" + GUID + len(more).to_bytes(4) + bytes(4)
    main = xmp(f'xmpNote:HasExtendedXMP="{GUID.decode()}"')
    source = saved(tmp_path / "a.jpg", jpeg(HAZY, segment(0xE1, header + more), xmp=main))
    assert exiftool(restore(source))["XMP-xmp:Label"] == "wreck"
    result, warned = restore_warned(source, "b.webp")
    assert "extended XMP" in warned
    assert GUID not in result.read_bytes()


def phone_photo(path):
    """Ultra HDR, with a motion clip."""
    gain_map = jpeg(HAZY[::4, ::4, 0], xmp=xmp('hdrgm:GainMapMax="2.3"'))
    items = [("Primary", 0), ("GainMap", len(gain_map)), ("MotionPhoto", len(CLIP))]
    directory = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Semantic="{name}" '
        f'Item:Length="{length}"/></rdf:li>'
        for name, length in items
    )
    claims = xmp(
        'hdrgm:Version="1.0" GCamera:MotionPhoto="1"',
        f"<Container:Directory><rdf:Seq>{directory}</rdf:Seq></Container:Directory>",
    )
    return saved(path, multi_picture(jpeg(HAZY, xmp=claims), (0, gain_map)) + CLIP), gain_map


def test_a_gain_map_and_a_motion_clip_stay_where_the_tags_say(tmp_path):
    source, gain_map = phone_photo(tmp_path / "a.jpg")
    result, warned = restore_warned(source, strength=1)
    assert "clip was kept as it is" in warned
    assert extracted(result, "MPImage2") == gain_map
    assert result.read_bytes().endswith(b"\xff\xd9" + gain_map + CLIP)
    assert exiftool(result)["XMP-hdrgm:Version"] == 1


@pytest.mark.parametrize("target", ["b.png", "b.tif", "b.webp"])
def test_another_format_names_them_and_does_not_claim_them(tmp_path, target):
    result, warned = restore_warned(phone_photo(tmp_path / "a.jpg")[0], target)
    assert "HDR gain map, the motion photo's clip" in warned
    assert exiftool(result)["XMP-xmp:Rating"] == 4
    assert not any(word in result.read_bytes() for word in (b"hdrgm", b"MotionPhoto", b"GainMap"))


def test_a_hazy_preview_is_dropped_and_a_second_eye_is_named(tmp_path):
    other = jpeg(HAZY[::2, ::2])
    camera = saved(tmp_path / "a.jpg", multi_picture(jpeg(HAZY), (0x40010002, other)))
    assert other not in restore(camera).read_bytes()
    pair = saved(tmp_path / "b.MPO", multi_picture(jpeg(HAZY), (0x020002, other)))
    result, warned = restore_warned(pair)
    assert (result.name, pixels_of(result).shape) == ("b.unhazed.jpg", HAZY.shape)
    assert "3D pair" in warned


def test_content_credentials_are_not_passed_on_to_a_changed_picture(tmp_path):
    signed = segment(0xEB, b"JP\0\1\0\0\0\1" + box(b"jumb", box(b"jumd", b"c2pa" + bytes(12))))
    result, warned = restore_warned(saved(tmp_path / "a.jpg", jpeg(HAZY, signed)))
    assert "content credentials" in warned
    assert b"c2pa" not in result.read_bytes()


@pytest.mark.parametrize("target", ["b.jpg", "b.webp"])
@pytest.mark.parametrize("padding", [b"", b"\0", b"a maker's note"])
def test_the_thumbnail_shows_the_restored_picture(tmp_path, target, padding):
    thumbnail = saved(tmp_path / "t.jpg", jpeg(HAZY[::2, ::2], quality=90))
    source = saved(tmp_path / "a.jpg", jpeg(HAZY, exif=exif()))
    with Image.open(tagged(source, f"-ThumbnailImage<={thumbnail}")) as image:
        tags = image.info["exif"]
    # Many cameras fill the segment to its very limit.
    saved(source, jpeg(HAZY, exif=(tags + padding * 65_533)[:65_533]))
    result = restore(source, target, strength=1, method="dark-channel")
    shown = pixels_of(io.BytesIO(extracted(result, "ThumbnailImage")))
    assert abs(shown.mean() - pixels_of(result).mean()) < 2 < abs(shown.mean() - HAZY.mean()) / 5
    assert exiftool(result)["ExifIFD:DateTimeOriginal"] == TAKEN


def test_no_damage_around_the_picture_stops_it_being_restored(tmp_path):
    data = phone_photo(tmp_path / "a.jpg")[0].read_bytes()
    random = np.random.default_rng(0)
    for _ in range(40):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(28, 110, 4)] = random.integers(0, 256, 4)
        result, _ = restore_warned(saved(tmp_path / "b.jpg", damaged.tobytes()), overwrite=True)
        assert scenes.psnr(pixels_of(result), HAZY) > 30


@pytest.mark.parametrize("name", ["a.HEIC", "a.avif", "heic.jpg"])
def test_heic_and_avif_keep_their_exif_profile_and_orientation(tmp_path, name):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    tags = {"exif": exif(orientation=6), "icc_profile": profile, "quality": 90}
    if name == "a.avif":
        Image.fromarray(HAZY).save(tmp_path / name, speed=10, **tags)
    else:
        pillow_heif.from_pillow(Image.fromarray(HAZY)).save(tmp_path / name, **tags)
    result = restore(tmp_path / name)
    found = exiftool(result)
    assert (result.suffix, found["ExifIFD:DateTimeOriginal"]) == (".jpg", TAKEN)
    assert extracted(result, "ICC_Profile") == profile
    turns = {1: 0, 6: -1}[found["IFD0:Orientation"]]
    assert scenes.psnr(np.rot90(pixels_of(result), turns), np.rot90(HAZY, -1)) > 33


def test_a_heics_exif_that_is_too_long_for_a_jpeg_keeps_what_matters(tmp_path):
    tags = Image.Exif()
    tags[ExifTags.IFD.Exif] = {Tag.DateTimeOriginal: TAKEN, Tag.MakerNote: bytes(70_000)}
    pillow_heif.from_pillow(Image.fromarray(HAZY)).save(tmp_path / "a.heic", exif=tags.tobytes())
    result, warned = restore_warned(tmp_path / "a.heic")
    assert warned.endswith("the camera maker's notes")
    assert exiftool(result)["ExifIFD:DateTimeOriginal"] == TAKEN


def flat_heic(path, colour, primaries, transfer):
    samples = np.full((64, 64, 3), np.multiply(colour, 65_535), np.uint16)
    codes = {"color_primaries": primaries, "transfer_characteristics": transfer}
    pillow_heif.from_bytes("RGB;16", (64, 64), samples.tobytes()).save(path, quality=-1, **codes)
    return path


def test_a_wide_gamut_stated_by_codes_becomes_a_profile(tmp_path):
    srgb_red_in_p3 = (0.9175, 0.2003, 0.1386)
    result, warned = restore_warned(flat_heic(tmp_path / "a.heic", srgb_red_in_p3, 12, 13))
    assert "2 of its 10 bits" in warned
    with Image.open(result) as image:
        own = io.BytesIO(image.info["icc_profile"])
        shown = ImageCms.profileToProfile(image, own, ImageCms.createProfile("sRGB"))
    assert shown.getpixel((9, 9)) == pytest.approx((255, 0, 0), abs=6)


@pytest.mark.parametrize("transfer", [16, 18])
def test_an_hdr_photo_is_shown_at_its_true_brightness(tmp_path, transfer):
    source = flat_heic(tmp_path / "a.hif", [0.38] * 3, 9, transfer)  # A grey card.
    result, warned = restore_warned(source)
    assert "is HDR" in warned
    assert pixels_of(result).mean() == pytest.approx(100, abs=4)  # 26 nits, where white is 203.


def test_heic_is_not_written_and_a_cut_off_one_gets_one_line(tmp_path):
    source = flat_heic(tmp_path / "a.heic", [0.5] * 3, 1, 13)
    with pytest.raises(unhaze.UnhazeError, match="read but not written"):
        restore(source, "b.heic")
    for length in (20, 200, -10):
        with pytest.raises(unhaze.UnhazeError, match=r"^[^\n]*damaged[^\n]*\Z"):
            restore(saved(tmp_path / "c.heic", source.read_bytes()[:length]))


def dng(path):
    """Lying sideways, from a sensor whose primaries are sRGB's."""
    linear = (scenes.clear() / 255) ** 2.2 * 60_000
    mosaic = linear[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = linear[::2, ::2, 0], linear[1::2, 1::2, 2]
    matrix = [32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570]
    tags = [
        (271, "s", 0, "Maker"),
        (274, "H", 1, 6),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, [part for value in matrix for part in (value, 10_000)]),
        (50728, "2I", 3, (1,) * 6),
    ]
    tifffile.imwrite(path, mosaic.astype(np.uint16), photometric="cfa", extratags=tags)
    return tagged(path, f"-DateTimeOriginal={TAKEN}", "-GPSLatitude=60.5")


def test_a_raw_photograph_becomes_an_upright_16_bit_tiff_with_its_exif(tmp_path):
    result = restore(dng(tmp_path / "a.DNG"))
    pixels, found = tifffile.imread(result), exiftool(result)
    assert (result.suffix, pixels.dtype) == (".tif", np.uint16)
    assert scenes.psnr(pixels / 257, np.rot90(scenes.clear(), -1)) > 22
    assert (found["ExifIFD:DateTimeOriginal"], found["GPS:GPSLatitude"]) == (TAKEN, 60.5)
    assert "IFD0:Orientation" not in found


def test_a_raw_photograph_is_shared_upright_and_without_its_place(tmp_path):
    result = restore(dng(tmp_path / "a.DNG"), share=True)
    found = exiftool(result)
    assert (result.suffix, found["ExifIFD:DateTimeOriginal"]) == (".jpg", TAKEN)
    assert not [name for name in found if "GPS" in name]
    assert scenes.psnr(pixels_of(result), np.rot90(scenes.clear(), -1)) > 22


def test_a_wide_gamut_heic_is_shared_in_srgb(tmp_path):
    source = flat_heic(tmp_path / "a.heic", (0.9175, 0.2003, 0.1386), 12, 13)
    assert pixels_of(restore(source, share=True))[9, 9] == pytest.approx((255, 0, 0), abs=6)


def test_a_shared_photo_has_no_clip_or_other_picture_inside(tmp_path):
    source = tmp_path / "a.jpg"
    phone_photo(source)
    content = restore(source, share=True).read_bytes()
    assert (content.count(b"\xff\xd8\xff"), b"ftyp" in content) == (1, False)


def test_without_rawpy_the_extra_is_named(tmp_path, monkeypatch, capsys):
    source = dng(tmp_path / "a.dng")
    saved(tmp_path / "b.jpg", jpeg(HAZY))
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(unhaze.UnhazeError, match=r"unhaze\[raw\]"):
        restore(source)
    ran = run_restore(capsys, tmp_path, "-s", 0)
    assert (ran.code, "1 .dng; raw photographs need" in ran.err) == (0, True)
