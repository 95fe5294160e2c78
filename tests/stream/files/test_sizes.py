"""`size`, `max_size` and `hardware`."""

import os
import re
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from PIL import ExifTags, Image

from support.ffmpeg_tools import (
    H264,
    HEVC,
    PATTERN,
    checksums,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
    tracks,
)
from support.restore_command import files_in, run_restore, start_restore
from unhaze import UnhazeError
from unhaze.files import size_limit
from unhaze.files.byte_counts import parse_max_size
from unhaze.media.reading.still import read_still
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.sizes import parse_size
from unhaze.media.span import WHOLE
from unhaze.media.writing import hardware
from unhaze.media.writing.bit_rates import at_bit_rate
from unhaze.media.writing.codecs import Encoding
from unhaze.media.writing.containers import MP4
from unhaze.media.writing.output_video import plan_video

pytestmark = needs_ffmpeg

NOISE = "-f lavfi -i anoisesrc=r=48000:d=4:seed=1"


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """Calm at first, and grainy later."""
    picture = "testsrc2=192x108:25:d=4,noise=alls=30:allf=t:enable='gte(t,2)'"
    path = tmp_path_factory.mktemp("busy") / "busy.mp4"
    return make(path, f'-f lavfi -i "{picture}"', NOISE, H264, "-crf 10 -b:a 32k")


def speckled(path, size=(320, 240), **options):
    grain = np.random.default_rng(0).integers(80, 160, (size[1], size[0], 3), np.uint8)
    Image.fromarray(grain).save(path, **options)
    return path


@pytest.mark.parametrize(
    ("asked", "size", "shape", "fitted"),
    [
        ("1080p", (3840, 2160), {}, (1920, 1080)),
        ("1080P", (2160, 3840), {}, (1080, 1920)),
        ("480p", (1920, 1080), {}, (854, 480)),
        ("720p", (4000, 3000), {}, (960, 720)),
        ("720p", (4096, 1716), {}, (1280, 536)),
        ("720p", (1440, 1080), {"pixel_aspect": Fraction(4, 3)}, (960, 720)),
        ("4K", (641, 361), {}, (641, 361)),
        ("1280x720", (1920, 1080), {"is_sideways": True}, (720, 404)),
        ((333, 333), (1000, 1000), {}, (332, 332)),
        ("16×16", (4000, 2), {}, (16, 2)),
    ],
)
def test_a_picture_fits_inside_the_size_as_it_is_shown(asked, size, shape, fitted):
    assert parse_size(asked).fit(size, multiple=2, **shape) == fitted


@pytest.mark.parametrize("size", ["720", "0x0", "big", "8x800", (1.5, 2), 720, ""])
def test_other_sizes_are_refused(size):
    with pytest.raises(UnhazeError, match="size must be like 720p"):
        parse_size(size)


def test_a_scaled_clip_keeps_its_colours_though_untagged_hd_is_read_otherwise(tmp_path):
    clip = make(
        tmp_path / "a.mp4", "-f lavfi -i smptehdbars=1280x720:d=0.08,setparams=colorspace=2", H264
    )
    result = restore(clip, "b.mp4", size="180p")
    expected = pictures(clip, 320, 180, filters="scale=320:180:in_color_matrix=bt709,format=rgb24")
    assert probe(result)["video"]["color_space"] == "bt709"
    assert np.median(abs(pictures(result, 320, 180) - expected)) <= 1


def test_fields_are_not_scaled_into_each_other(tmp_path):
    clip = make(
        tmp_path / "a.mov", "-f lavfi -i testsrc2=64x48:d=0.2,setfield=tff -flags +ildct", H264
    )
    result, warned = restore_warned(clip, "b.mp4", size="32x24")
    assert "was deinterlaced" in warned
    assert probe(result)["video"]["field_order"] == "progressive"


def test_a_photo_is_fitted_upright_and_its_exif_follows(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    exif.get_ifd(ExifTags.IFD.Exif).update({0xA002: 320, 0xA003: 240})
    with Image.open(restore(speckled(tmp_path / "a.jpg", exif=exif), "b.jpg", size="60x200")) as it:
        assert (it.size, it.getexif()[ExifTags.Base.Orientation]) == ((80, 60), 6)
        assert it.getexif().get_ifd(ExifTags.IFD.Exif) == {0xA002: 80, 0xA003: 60}


def test_a_scaled_photo_keeps_16_bits_and_shows_nothing_that_was_hidden(tmp_path):
    halves = "geq=r='if(lt(X,31),65535,0)':g=1234:b=0:a='if(lt(X,31),0,65535)'"
    source = make(
        tmp_path / "a.png", f'-f lavfi -i "color=s=64x64,format=gbrap16le,{halves}" -frames:v 1'
    )
    still = read_still(restore(source, "b.png", size="16x16"))
    assert still.alpha[:, [0, -1]].tolist() == [[0, 65535]] * 16
    assert abs(still.pixels[still.alpha > 1000].astype(int) - (0, 1234, 0)).max() <= 1


@pytest.mark.parametrize(
    ("text", "count"), [("25MB", 25e6), ("1.5 g", 1.5e9), ("8MiB", 2**23), (5000, 5000)]
)
def test_limits_are_read_as_people_write_them(text, count):
    assert parse_max_size(text) == count


@pytest.mark.parametrize("text", ["25", 25, "2,5MB", "-1MB", "MB", 2.5e7, True])
def test_other_limits_are_refused(text):
    with pytest.raises(UnhazeError, match="max size must be like 25MB"):
        parse_max_size(text)


@pytest.mark.parametrize(
    ("target", "options", "limit", "passes"),
    [
        ("b.mp4", {}, 200_000, 2),
        ("b.mp4", {}, 45_000, 3),
        ("b.ts", {}, 200_000, 3),
        ("b.mkv", {"start": 1.5, "end": 3}, 60_000, 3),
        ("b.mp4", {"codec": "hevc", "preset": "ultrafast"}, 100_000, 3),
        ("b.webm", {}, 150_000, 5),
        ("b.mp4", {"codec": "av1"}, 100_000, 5),
    ],
)
def test_a_limit_that_binds_is_met_closely(
    busy, tmp_path, monkeypatch, target, options, limit, passes
):
    runs, run, shares = [], size_limit._run, []
    monkeypatch.setattr(size_limit, "_run", lambda *given: runs.append(1) or run(*given))
    result, _ = restore_warned(
        busy, tmp_path / target, max_size=limit, on_progress=shares.append, **options
    )
    assert 0.8 * limit <= result.stat().st_size <= limit
    assert len(probe(result)["video"]["packets"]) == (37 if "end" in options else 100)
    assert 2 <= len(runs) <= passes
    assert shares == sorted(shares)
    assert files_in(tmp_path) == {target}


def test_a_limit_that_does_not_bind_changes_nothing(busy, tmp_path):
    limited, free = (
        restore(busy, tmp_path / "a.mp4", max_size="9MB"),
        restore(busy, tmp_path / "b.mp4"),
    )
    assert np.array_equal(*(pictures(path, 192, 108) for path in (limited, free)))
    assert checksums(probe(limited)["streams"][1]) == checksums(probe(busy)["streams"][1])


def test_stale_memory_changes_no_picture(tmp_path):
    """glibc fills the memory that it hands out by this variable."""
    grainy = "-f lavfi -i testsrc2=320x180:d=2,noise=alls=10:allf=t"
    source, results = make(tmp_path / "a.mp4", grainy, H264, "-crf 10"), set()
    for filling in ("23", "115", "207"):
        target = tmp_path / f"{filling}.mp4"
        run = start_restore(source, "-o", target, env=os.environ | {"MALLOC_PERTURB_": filling})
        printed = run.communicate()
        assert run.returncode == 0, printed
        results.add(pictures(target, 320, 180).tobytes())
    assert len(results) == 1


def test_heavy_sound_makes_room_for_the_picture(busy, tmp_path):
    clip = make(tmp_path / "a.mov", "-i", busy, "-c:v copy -c:a pcm_s16le")
    result, warned = restore_warned(clip, "b.mov", max_size="150kB")
    assert 120_000 <= result.stat().st_size <= 150_000
    assert tracks(probe(result), "audio")[0]["codec_name"] == "aac"
    assert "sound was compressed further" in warned


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("b.mp4", {"max_size": "10kB"}, "10 kB: it needs over .* before any picture"),
        ("b.mp4", {"max_size": "22kB"}, "22 kB: the encoder cannot go so low"),
        ("b.mov", {"max_size": "100kB", "codec": "mjpeg"}, "100 kB: its quality is fixed"),
    ],
)
def test_a_limit_that_cannot_be_met_says_so_and_leaves_nothing(
    busy, tmp_path, target, options, cause
):
    with pytest.raises(UnhazeError, match=f"cannot be made to fit in {cause}"):
        restore(busy, tmp_path / target, **options)
    assert not files_in(tmp_path)


def test_a_folder_applies_each_option_to_what_it_suits(busy, tmp_path, capsys):
    (card := tmp_path / "card").mkdir()
    make(card / "long.mp4", "-i", busy, "-c copy")
    make(card / "short.mp4")
    for name in ("a.jpg", "a.webp", "a.png"):
        speckled(card / name, (1000, 300))
    flags = ["--start", "2", "--size", "640x640", "--max-size", "40kB", "-m", "dark-channel"]
    ran = run_restore(capsys, card, "-o", tmp_path / "out", *flags)
    assert files_in(tmp_path / "out") == {"long.mp4", "a.jpg", "a.webp"}
    assert all(32_000 <= path.stat().st_size <= 40_000 for path in (tmp_path / "out").iterdir())
    assert read_still(tmp_path / "out" / "a.jpg").pixels.shape == (192, 640, 3)
    assert "short.mp4: has no frame from 0:02.0 on" in ran.err
    assert "a.png: cannot be made to fit in 40 kB: as PNG it takes at least" in ran.err


ABSENT = [hardware.Maker("{}_of_no_maker"), hardware.Maker("libx264", {"profile": "refused"})]


def test_the_first_encoder_that_works_is_used(busy, tmp_path, monkeypatch):
    # x264 stands in: like the hardware, it takes NV12 and a bit rate. It notes both in the file.
    monkeypatch.setattr(hardware, "MAKERS", [*ABSENT, hardware.Maker("libx264")])
    clip = make(
        tmp_path / "a.mp4",
        "-f lavfi -i testsrc2=64x48:d=0.4 -colorspace bt709 -color_range pc",
        H264,
    )
    result, warned = restore_warned(clip, "b.mp4", hardware=True)
    assert "software encoded" not in warned
    assert b"rc=abr" in result.read_bytes()
    assert psnr(pictures(result), pictures(clip)) > 38
    limited, _ = restore_warned(busy, tmp_path / "c.mp4", hardware=True, max_size="70kB")
    assert 56_000 <= limited.stat().st_size <= 70_000


def test_hardware_names_the_hdr_levels_that_it_loses(tmp_path, monkeypatch):
    stand_in = hardware.Maker("libx265", {"x265-params": "log-level=none"})
    monkeypatch.setattr(hardware, "MAKERS", [stand_in])
    monkeypatch.setitem(hardware._INTERLEAVED, "yuv420p10le", "yuv420p10le")
    clip = make(tmp_path / "a.mp4", PATTERN, f"{HEVC}:max-cll=1000,400 -pix_fmt yuv420p10le")
    result, warned = restore_warned(clip, "b.mp4", hardware=True)
    assert "left out: the HDR10 light levels" in warned
    assert probe(result)["video"]["pix_fmt"] == "yuv420p10le"


@pytest.mark.parametrize(
    ("options", "cause"),
    [({}, "no hardware encoder here takes this h264"), ({"crf": 0}, "not used for lossless")],
)
def test_without_one_software_is_used_and_named(tmp_path, monkeypatch, options, cause):
    monkeypatch.setattr(hardware, "MAKERS", ABSENT)
    clip = make(tmp_path / "a.mp4")
    result, warned = restore_warned(clip, "b.mp4", hardware=True, **options)
    assert f"{cause} video, so software encoded it" in warned
    assert result.read_bytes() == restore(clip, "c.mp4", **options).read_bytes()


def test_a_fallback_says_what_the_hardware_needs_or_what_it_refuses(tmp_path, monkeypatch):
    nvenc = next(maker for maker in hardware.MAKERS if "nvenc" in maker.encoder)
    monkeypatch.setattr(hardware, "MAKERS", [replace(ABSENT[1], needs=nvenc.needs)])
    clip = make(tmp_path / "a.mp4")
    warned = restore_warned(clip, "b.mp4", hardware=True)[1]
    assert "NVENC needs an NVIDIA card with driver 570" in warned
    assert ("VAAPI cannot be used" in warned) == (sys.platform == "linux")
    monkeypatch.setattr(hardware, "MAKERS", [hardware.Maker("libx264", {"profile": "main"})])
    deep = make(tmp_path / "c.mp4", PATTERN, HEVC, "-pix_fmt yuv420p10le")
    warned = restore_warned(deep, "d.mp4", hardware=True)[1]
    assert "libx264 works, but the hardware refuses 10-bit hevc at 64x48" in warned


def test_amfs_peak_follows_its_bit_rate(tmp_path, monkeypatch):
    amf = next(maker for maker in hardware.MAKERS if "amf" in maker.encoder)
    monkeypatch.setattr(hardware, "MAKERS", [replace(amf, encoder="libx264")])
    with VideoFile(make(tmp_path / "a.mp4")) as clip:
        video = hardware.on_hardware(plan_video(clip, MP4, Encoding(), WHOLE), None)
    assert (video.options["b"], video.options["maxrate"]) == ("200000", "400000")
    assert at_bit_rate(video, 80e6, tmp_path / "none").options["maxrate"] == "160000000"


def test_the_real_encoders_are_tried_without_noise_or_harm(busy, tmp_path, capfd):
    ran = run_restore(capfd, busy, "-o", tmp_path / "b.mp4", "--hardware", "-q", "-s", "0")
    assert ran.code == 0
    assert all(re.search("software (en|de)coded it", line) for line in ran.err.splitlines())
    assert len(pictures(tmp_path / "b.mp4", 192, 108)) == 100
