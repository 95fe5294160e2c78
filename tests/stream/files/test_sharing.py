"""`share`."""

import subprocess

import av
import numpy as np
import pytest
from PIL import ExifTags, Image

from support.ffmpeg_tools import (
    H264,
    HEVC,
    PATTERN,
    TONE,
    checksums,
    ffmpeg,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
    sound,
    times,
    tracks,
)
from support.restore_command import files_in, run_restore, start_restore
from unhaze import UnhazeError
from unhaze.files.record import read_record
from unhaze.media.little_cms import rgb_profile
from unhaze.media.reading.still import read_rgb
from unhaze.media.tones import tone_mapped
from unhaze.media.writing.output_video import ColourTags
from unhaze.media.writing.sdr import in_sdr

pytestmark = needs_ffmpeg

Tag = ExifTags.Base
PLACE = "+12.3456+065.4321/"
SMOOTH = "-f lavfi -i gradients=64x48:25:d=0.2:c0=0x206080:c1=0xe0c0a0:x0=0:y0=0:x1=63:y1=47"
BT2020 = "-pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020"


def plays_everywhere(path):
    report = probe(path)
    video, content = report["video"], path.read_bytes()
    assert (video["codec_name"], video["profile"], video["pix_fmt"]) == ("h264", "High", "yuv420p")
    assert (video["field_order"], video["color_range"]) == ("progressive", "tv")
    assert video["color_transfer"] not in ("smpte2084", "arib-std-b67")
    assert video.get("sample_aspect_ratio", "1:1") == "1:1"
    assert "side_data_list" not in video
    assert content.index(b"moov") < content.index(b"mdat")
    for track in report["streams"][1:]:
        assert (track["index"], track["codec_name"], track["channels"]) == (1, "aac", 2)
        assert track["sample_rate"] in ("44100", "48000")
    return report


@pytest.mark.parametrize(
    ("name", "coding"),
    [
        ("phone.mov", f"{HEVC} {BT2020} -color_trc arib-std-b67"),
        ("camcorder.mts", f"{H264} -flags +ildct+ilme -top 1 -vf setsar=4/3 -c:a ac3 -ac 6"),
        ("editor.mov", "-c:v prores_ks -c:a pcm_s24le -ar 96000"),
        ("webcam.avi", "-c:v mjpeg -c:a pcm_u8 -ar 8000"),
        ("odd.mkv", "-vf scale=63:47 -c:v ffv1 -pix_fmt gbrp -c:a flac -ac 2"),
        ("broadcast.ts", f"{H264} -c:a aac -ac 2"),
    ],
)
def test_any_clip_becomes_one_that_plays_everywhere(tmp_path, name, coding):
    source = make(tmp_path / name, PATTERN, TONE, coding)
    result = restore(source, share=True)
    assert result.name == f"{source.stem}.unhazed.mp4"
    assert len(plays_everywhere(result)["video"]["packets"]) == 10
    assert 0.06 < sound(result)[4800:14400].std() < 0.14


def test_sound_that_already_suits_is_copied(tmp_path):
    source = make(tmp_path / "in.mp4", PATTERN, TONE, H264, "-ac 2")
    before, after = (tracks(probe(p), "audio")[0] for p in (source, restore(source, share=True)))
    assert checksums(before) == checksums(after)


@pytest.mark.parametrize(
    ("layout", "loud", "levels"),
    [("mono", 0, (1, 1)), ("5.1", 2, (0.71, 0.71)), ("5.1", 5, (0, 0.71)), ("4c", 1, (0, 1))],
)
def test_channels_are_mixed_for_two_speakers(tmp_path, layout, loud, levels):
    count = {"mono": 1, "5.1": 6, "4c": 4}[layout]
    waves = "|".join("sin(2*PI*500*t)/2" if at == loud else "0" for at in range(count))
    coding = "-c:a flac" if layout == "5.1" else "-c:a pcm_s16le"
    tone = f"-f lavfi -i aevalsrc={waves}:c={layout}:s=48000:d=0.4"
    result = restore(make(tmp_path / "in.mkv", PATTERN, tone, H264, coding), share=True)
    heard = np.frombuffer(ffmpeg("-i", result, "-f f32le -"), np.float32).reshape(-1, 2)
    assert heard[4800:14400].std(axis=0) * 8**0.5 == pytest.approx(levels, abs=0.05)


@pytest.mark.parametrize("transfer", ["arib-std-b67", "smpte2084"])
def test_hdr_is_restored_as_it_is_and_then_mapped_as_the_viewer_shows_it(tmp_path, transfer):
    source = make(tmp_path / "in.mp4", SMOOTH, HEVC, BT2020, f"-color_trc {transfer}")
    with av.open(str(restore(source, "hdr.mkv", strength=1, codec="ffv1"))) as file:
        frame = next(file.decode(video=0))
    viewed = tone_mapped(frame.to_ndarray(format="rgb48le"), frame.color_trc, frame.color_primaries)
    shared = restore(source, "out.mp4", strength=1, share=True, crf=1)
    assert plays_everywhere(shared)["video"]["color_primaries"] == "bt709"
    assert psnr(pictures(shared)[0], viewed) > 33


@pytest.mark.parametrize("transfer", [16, 18])
@pytest.mark.parametrize(
    ("chroma", "width", "height"), [("420", 2, 2), ("422", 2, 1), ("444", 1, 1)]
)
def test_the_fast_tone_mapping_agrees_with_the_plain_one(transfer, chroma, width, height):
    """On blocks of one colour, so that no resampling of the chroma is compared."""
    colours = np.random.default_rng(0).uniform(0, 1, (19, 23, 3))
    colours[0, :3] = [[0], [0.01], [1]]

    def coded(rgb, red, blue, step):
        luma = rgb @ [red, 1 - red - blue, blue]
        differences = (rgb[..., 2] - luma) / (2 - 2 * blue), (rgb[..., 0] - luma) / (2 - 2 * red)
        return [(16 + 219 * luma) * step, *((128 + 224 * each) * step for each in differences)]

    frame = av.VideoFrame(23 * width, 19 * height, f"yuv{chroma}p16le")
    ColourTags(9, 1, 9, transfer).tag(frame)
    luma, *rest = coded(colours, 0.2627, 0.0593, 256)
    planes = [luma.repeat(height, 0).repeat(width, 1), *rest]
    for plane, values in zip(frame.planes, planes, strict=True):
        np.frombuffer(plane, "<u2").reshape(plane.height, -1)[:, : plane.width] = np.rint(values)
    result = in_sdr(frame, f"yuv{chroma}p", ColourTags(1, 1, 1, 1))
    plain = tone_mapped(np.rint(colours * 65_535).astype(np.uint16), transfer, 9) / 255
    for index, expected in enumerate(coded(plain, 0.2126, 0.0722, 1)):
        plane = result.planes[index]
        found = np.frombuffer(plane, "u1").reshape(plane.height, -1)[:, : plane.width]
        errors = abs((found if index else found[::height, ::width]) - expected)
        # A colour at the very edge of Rec. 709 has a channel near black, where the curve is steep.
        assert errors.mean() < 0.45
        assert np.percentile(errors, 99) < 2


@pytest.mark.parametrize("join", [False, True])
def test_no_position_and_no_path_goes_with_a_clip(tmp_path, join):
    log = tmp_path / "in.srt"
    log.write_text("1\n00:00:00,000 --> 00:00:00,300\nlatitude: 12.3456\n")
    tags = f"-metadata location={PLACE} -metadata creation_time=2024-05-06T07:08:09Z"
    words = "-metadata title=Secret -metadata:s handler_name=Secret -c:s mov_text"
    source = make(tmp_path / "in.mov", PATTERN, TONE, "-i", log, H264, tags, words)
    lut, reference = tmp_path / "Secret.cube", make(tmp_path / "Secret.mp4")
    lut.write_text("LUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    assert b"12.3456" in source.read_bytes()
    before, options = files_in(tmp_path), {"lock": reference, "input_lut": lut, "join": join}
    result, warned = restore_warned(source, "out.mp4", share=True, **options)
    assert "subtitles" in warned
    assert files_in(tmp_path) == before | {"out.mp4"}
    for secret in (b"12.3456", b"Secret", b"loci", b"\xa9xyz", tmp_path.name.encode()):
        assert secret not in result.read_bytes()
    assert plays_everywhere(result)["format"]["tags"]["creation_time"].startswith("2024-05-06")
    assert read_record(result).settings["share"] is True


def test_slow_motion_is_thinned_to_a_rate_that_phones_decode(tmp_path):
    source = make(tmp_path / "in.mp4", "-f lavfi -i testsrc2=64x48:240:d=0.25", H264)
    video = probe(restore(source, share=True, start=0.05))["video"]
    assert times(video) == pytest.approx(np.arange(12) / 60, abs=1e-4)
    assert float(video["duration"]) == pytest.approx(0.2, abs=0.002)


def test_a_tight_limit_gets_a_smaller_picture_and_a_loose_one_does_not(tmp_path, capsys):
    (tmp_path / "card").mkdir()
    picture = "-f lavfi -i testsrc2=640x360:25:d=1,noise=alls=12:allf=t"
    source = make(tmp_path / "card/in.mp4", picture, H264)
    assert (
        probe(restore(source, "../loose.mp4", share=True, max_size="5MB"))["video"]["width"] == 640
    )
    command = source.parent, "-o", tmp_path / "out", "-s", 0, "--share", "--max-size", "20kB"
    assert "smaller --size" not in run_restore(capsys, *command).err
    video = plays_everywhere(tmp_path / "out/in.mp4")["video"]
    assert (video["width"], video["height"]) == (426, 240)
    assert 16_000 <= (tmp_path / "out/in.mp4").stat().st_size <= 20_000
    again = run_restore(capsys, *command).err
    assert "1 already done" in again
    assert "was kept" not in again


def test_a_piped_clip_can_be_shared(tmp_path):
    source = make(tmp_path / "in.mkv", PATTERN, TONE, H264, f"-c:a ac3 -metadata location={PLACE}")
    with source.open("rb") as file:
        options = "--share", "--crop", "1:1", "-s", 0, "-q"
        run = start_restore("-", "-o", tmp_path / "out.mp4", *options, stdin=file)
        assert (run.communicate()[1], run.returncode) == ("", 0)
    report = plays_everywhere(tmp_path / "out.mp4")
    assert (report["video"]["width"], len(report["streams"])) == (48, 2)
    assert "location" not in report["format"]["tags"]


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("out.mkv", {}, "must end in .mp4"),
        ("out.png", {}, "must end in .mp4, or .jpg"),
        ("out.cube", {}, "holds only colours"),
        ("out.mp4", {"codec": "hevc"}, "share writes h264"),
        ("out.mp4", {"crf": 0}, "crf above 0"),
    ],
)
def test_what_would_not_play_everywhere_is_refused(tmp_path, target, options, cause):
    with pytest.raises(UnhazeError, match=cause):
        restore(make(tmp_path / "in.mp4"), target, share=True, **options)
    assert files_in(tmp_path) == {"in.mp4"}


def test_standard_output_is_refused(tmp_path):
    run = start_restore(make(tmp_path / "in.mp4"), "-o", "-", "--share", stdout=subprocess.PIPE)
    out, err = run.communicate()
    assert (out, run.returncode) == ("", 1)
    assert "cannot write to a pipe" in err


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
def test_a_photo_becomes_an_upright_srgb_jpeg_with_no_position(tmp_path, suffix):
    tags, source = Image.Exif(), tmp_path / f"in{suffix}"
    tags.update({Tag.Orientation: 6, Tag.Artist: "Diver", Tag.ImageDescription: "Secret reef"})
    tags[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    tags[ExifTags.IFD.Exif] = {
        Tag.DateTimeOriginal: "2024:05:06 07:08:09",
        Tag.MakerNote: b"Secret",
    }
    y, x = np.mgrid[:40, :60]
    picture = Image.fromarray(np.dstack([40 + x, 40 + 2 * y, 90 - x]).astype(np.uint8))
    extras = {"xmp": b"<x>Secret</x>", "comment": b"Secret"}
    picture.save(source, exif=tags.tobytes(), icc_profile=rgb_profile(gamma=1.0).content, **extras)
    result = restore(source, share=True)
    shared = Image.open(result)
    assert (result.name, shared.format, shared.size) == ("in.unhazed.jpg", "JPEG", (40, 60))
    assert psnr(np.asarray(shared, int), read_rgb(source)) > 40
    assert set(shared.getexif()) == {Tag.Artist, ExifTags.IFD.Exif}
    assert list(shared.getexif().get_ifd(ExifTags.IFD.Exif)) == [Tag.DateTimeOriginal]
    assert b"Secret" not in result.read_bytes()


def test_a_frame_of_an_hdr_clip_is_shared_as_the_clip_is(tmp_path):
    tags = f"-color_trc arib-std-b67 -metadata location={PLACE}"
    source = make(tmp_path / "in.mov", SMOOTH, HEVC, BT2020, tags)
    still = Image.open(restore(source, "out.jpg", share=True))
    assert ExifTags.IFD.GPSInfo not in still.getexif()
    assert psnr(np.asarray(still, int), pictures(restore(source, share=True, crf=1))[0]) > 33


def test_a_photo_gets_smaller_before_it_gets_blocky(tmp_path):
    grain = np.random.default_rng(0).integers(80, 160, (480, 640, 3), np.uint8)
    Image.fromarray(grain).save(tmp_path / "in.png")
    result = restore(tmp_path / "in.png", share=True, max_size="8kB")
    assert 6400 <= result.stat().st_size <= 8000
    assert Image.open(result).width < 400


def test_what_was_rubbed_out_of_a_picture_stays_hidden(tmp_path):
    Image.new("RGBA", (32, 32), (200, 0, 0, 0)).save(tmp_path / "in.png")
    result, warned = restore_warned(tmp_path / "in.png", share=True)
    assert np.asarray(Image.open(result)).min() == 255
    assert "left out: the transparency" in warned


def test_an_earlier_output_is_not_taken_for_a_shared_one(tmp_path, capsys):
    (tmp_path / "card").mkdir()
    make(tmp_path / "card/dive.mp4")
    command = tmp_path / "card", "-o", tmp_path / "out", "-s", 0
    run_restore(capsys, *command)
    assert "it may hold the GPS position" in run_restore(capsys, *command, "--share").err


def test_numbered_frames_can_be_shared(tmp_path):
    (tmp_path / "frames").mkdir()
    for number in range(3):
        Image.new("RGB", (61, 41), "teal").save(tmp_path / f"frames/{number}.png")
    result = restore(tmp_path / "frames", "out.mp4", share=True, crop="1:1")
    assert len(plays_everywhere(result)["video"]["packets"]) == 3
    assert abs(pictures(result, 42, 42) - (0, 128, 128)).max() <= 3
