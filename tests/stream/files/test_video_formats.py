"""Containers, codecs, sizes and interlacing."""

import subprocess

import numpy as np
import pytest

from support.ffmpeg_tools import (
    H264,
    HEVC,
    PATTERN,
    TONE,
    ffmpeg,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
    times,
    tracks,
)

pytestmark = needs_ffmpeg


@pytest.mark.parametrize(
    ("name", "codec", "suffix", "written"),
    [
        ("a.mp4", H264, ".mp4", "h264 yuv420p"),
        ("a.MP4", HEVC, ".MP4", "h264 yuv420p"),
        ("a.mov", "-c:v prores_ks", ".mov", "hevc yuv420p10le"),
        ("a.mkv", "-c:v ffv1", ".mkv", "h264 yuv420p"),
        ("a.mkv", "-c:v libaom-av1 -cpu-used 8", ".mkv", "h264 yuv420p"),
        ("a.avi", "-c:v mjpeg -pix_fmt yuvj422p", ".avi", "h264 yuv420p"),
        ("a.avi", H264, ".avi", "h264 yuv420p"),
        ("a.avi", "-c:v mpeg4 -bf 2", ".avi", "h264 yuv420p"),
        ("a.mpg", H264, ".mp4", "h264 yuv420p"),
        ("a.webm", "-c:v libvpx-vp9 -deadline realtime", ".mp4", "h264 yuv420p"),
        ("a.MTS", H264 + " -f mpegts -mpegts_m2ts_mode 1", ".MTS", "h264 yuv420p"),
        ("a.ts", H264, ".ts", "h264 yuv420p"),
        ("a.gif", "", ".mp4", "h264 yuv420p"),
        ("a.h264", H264, ".mp4", "h264 yuv420p"),
    ],
)
def test_reads_what_cameras_write(tmp_path, name, codec, suffix, written):
    source = make(tmp_path / name, PATTERN, codec)
    result = restore(source, crf=4)
    video = probe(result)["video"]
    assert result == tmp_path / f"a.unhazed{suffix}"
    assert f"{video['codec_name']} {video['pix_fmt']}" == written
    assert np.diff(times(video)) == pytest.approx([0.04] * 9, abs=1e-4)
    luma = {"pixel_format": "gray"}
    assert psnr(pictures(result, **luma), pictures(source, **luma)) > 36


@pytest.mark.parametrize(
    ("name", "codec", "written", "sound"),
    [
        ("b.webm", None, "vp9", "opus"),
        ("b.avi", None, "h264", "pcm_s16le"),
        ("b.m2ts", None, "h264", "aac"),
        ("b.mp4", "hevc", "hevc", "aac"),
        ("b.mp4", "av1", "av1", "aac"),
        ("b.mov", "prores", "prores", "aac"),
        ("b.mkv", "ffv1", "ffv1", "aac"),
        ("b.avi", "mjpeg", "mjpeg", "pcm_s16le"),
        ("b.gif", None, "gif", None),
        ("b.h264", None, "h264", None),
    ],
)
def test_a_named_container_gets_a_codec_it_can_hold(tmp_path, capfd, name, codec, written, sound):
    source = make(tmp_path / "a.mp4", PATTERN, TONE, H264)
    result, warned = restore_warned(source, name, codec=codec)
    report = probe(result)
    assert report["video"]["codec_name"] == written
    assert [track["codec_name"] for track in tracks(report, "audio")] == [sound] * bool(sound)
    assert ("(sound, aac)" in warned) == (sound is None)
    assert psnr(pictures(result), pictures(source)) > 25
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "codec"), [("b.mp4", "h264"), ("b.mp4", "hevc"), ("b.webm", "vp9")]
)
def test_crf_0_is_lossless(tmp_path, name, codec):
    source = make(tmp_path / "a.mkv", PATTERN, "-c:v ffv1 -pix_fmt yuv444p")
    assert np.array_equal(pictures(restore(source, name, codec=codec, crf=0)), pictures(source))


def test_crf_and_preset_reach_the_encoder(tmp_path):
    written = restore(make(tmp_path / "a.mp4"), crf=31, preset="ultrafast").read_bytes()
    assert b"crf=31.0" in written
    assert b"subme=0" in written


def test_input_of_keyframes_only_is_still_compressed_over_time(tmp_path):
    result = restore(make(tmp_path / "a.avi", PATTERN, "-c:v mjpeg"), "b.mp4")
    assert sum("K" in packet["flags"] for packet in probe(result)["video"]["packets"]) == 1


@pytest.mark.parametrize(
    ("size", "padded"),
    [
        ((65, 49), (66, 50)),
        ((1, 1), (2, 2)),
        ((2, 2), (2, 2)),
        ((3, 200), (4, 200)),
        ((48, 86), (48, 86)),
    ],
)
def test_odd_sides_are_padded_by_repeating_the_edge(tmp_path, size, padded):
    width, height = size
    source = make(tmp_path / "a.mkv", PATTERN, f"-vf scale={width}:{height} -c:v ffv1")
    before = pictures(source, *size, "gray")
    after = pictures(restore(source, crf=0), *padded, "gray")
    margins = [(0, 0), (0, padded[1] - height), (0, padded[0] - width), (0, 0)]
    assert np.array_equal(after, np.pad(before, margins, mode="edge"))
    assert len(pictures(restore(source, "b.mp4", strength=1), *padded)) == 10


def test_a_codec_that_takes_odd_sides_gets_them(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, "-vf scale=65:49 -c:v ffv1")
    video = probe(restore(source, codec="ffv1"))["video"]
    assert (video["width"], video["height"]) == (65, 49)


def test_ten_bits_too_small_for_hevc_stay_ten_bits(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, "-vf scale=8:8 -c:v ffv1 -pix_fmt yuv420p10le")
    video = probe(restore(source))["video"]
    assert (video["width"], video["pix_fmt"]) == (8, "yuv420p10le")


def test_one_frame(tmp_path):
    source = make(tmp_path / "a.mp4", PATTERN, H264, "-frames 1")
    result = restore(source, strength=1)
    assert len(pictures(result)) == 1
    assert float(probe(result)["format"]["duration"]) == 0.04


@pytest.mark.parametrize("size", [(5312, 2988), (7680, 4320)])
def test_the_largest_cameras(tmp_path, size):
    scene = "-f lavfi -i smptebars={}x{} -frames 1 -c:v libx264 -preset ultrafast".format(*size)
    result = restore(make(tmp_path / "a.mp4", scene), strength=1, preset="ultrafast")
    (luma,) = pictures(result, *size, "gray")
    assert luma[100, 100] > luma[100, -100] + 40  # The grey bar and the blue one.


def test_a_size_that_changes_midway_is_fitted_with_its_shape_kept(tmp_path):
    parts = [
        ffmpeg(f"-f lavfi -i color=white:{size}:25:d=0.4", H264, "-f mpegts -")
        for size in ("64x48", "128x96", "48x72")
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    result, _ = restore_warned(tmp_path / "a.ts", "b.mp4", crf=0)
    luma = pictures(result, pixel_format="gray")[..., 0]
    assert times(probe(result)["video"]) == pytest.approx(np.arange(30) * 0.04)
    assert luma[:20].min() == luma[20:, :, 16:48].min() == 255
    assert luma[20:, :, :16].max() == luma[20:, :, 48:].max() == 0


def interlaced(path, order):
    stripe = "-f lavfi -i nullsrc=64x48:50:d=0.4,geq=16+200*lt(mod(X+4*N\\\\,32)\\\\,16):128:128"
    return make(path, stripe, f"-vf interlace={order}:0 -flags +ildct+ilme", H264, "-crf 5")


def combing(path):
    luma = pictures(path, pixel_format="gray")
    return np.abs(np.diff(luma, axis=1)).mean()


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlaced_video_keeps_its_fields_and_their_order(tmp_path, order):
    source = interlaced(tmp_path / "a.ts", order)
    result = restore(source, crf=5)
    flags = "-v error -of flat -show_entries frame=interlaced_frame,top_field_first"
    shown = subprocess.check_output(["ffprobe", *flags.split(), result], text=True)
    assert shown.count("interlaced_frame=1") == 10
    assert shown.count("top_field_first=1") == (10 if order == "tff" else 0)
    assert psnr(pictures(result), pictures(source)) > 40


def test_it_is_deinterlaced_for_a_codec_without_fields(tmp_path):
    source = interlaced(tmp_path / "a.mkv", "tff")
    result, warned = restore_warned(source, "b.webm")
    assert "deinterlaced" in warned
    assert combing(result) < combing(source) / 5
    assert times(probe(result)["video"]) == times(probe(source)["video"])


@pytest.mark.parametrize(("name", "codec"), [("a.mov", "png"), ("a.webm", "libvpx-vp9")])
def test_lost_transparency_is_named(tmp_path, name, codec):
    veil = "-f lavfi -i color=red@0.5:64x48:d=0.1,format=rgba"
    assert "transparency" in restore_warned(make(tmp_path / name, veil, f"-c:v {codec}"))[1]
