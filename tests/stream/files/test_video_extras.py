"""What travels with the picture: tracks, tags, chapters, rotation and shape."""

import struct

import av
import pytest

from support.ffmpeg_tools import (
    H264,
    PATTERN,
    TONE,
    checksums,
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

SUBTITLES = (
    "1\n00:00:00,100 --> 00:00:00,200\nDepth 12 m\n\n2\n00:00:00,300 --> 00:00:00,400\nÉpave\n\n"
)
CHAPTERS = ";FFMETADATA1\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={start + 200}\ntitle={title}\n"
    for start, title in [(0, "Descent"), (200, "Wreck")]
)
CREATED = "2021-06-05T04:03:02.000000Z"


def full_of_extras(path, subtitles):
    path.with_suffix(".srt").write_text(SUBTITLES, encoding="utf-8")
    path.with_suffix(".txt").write_text(CHAPTERS)
    return make(
        path,
        *(PATTERN, TONE, TONE, "-i", path.with_suffix(".srt"), "-i", path.with_suffix(".txt")),
        f"-map 0 -map 1 -map 2 -map 3 -map_chapters 4 {H264} -c:s {subtitles}",
        "-c:a:0 aac -c:a:1 ac3",
        "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra -metadata:s:s:0 language=nor",
        "-disposition:a:0 0 -disposition:a:1 default -timecode 01:02:03:04",
        f"-metadata creation_time={CREATED} -metadata title=Récif",
    )


def tags_of(item):
    return {name.lower(): value for name, value in item.get("tags", {}).items()}


@pytest.mark.parametrize(
    ("name", "subtitles", "target"),
    [
        ("a.mp4", "mov_text", "b.mp4"),
        ("a.mov", "mov_text", "b.mkv"),
        ("a.mkv", "srt", "b.mkv"),
        ("a.mkv", "srt", "b.mp4"),
        ("a.mkv", "ass", "b.mov"),
    ],
)
def test_everything_is_kept(tmp_path, name, subtitles, target):
    source = full_of_extras(tmp_path / name, subtitles)
    result = restore(source, target)
    before, after = probe(source), probe(result)

    assert [*map(checksums, tracks(after, "audio"))] == [*map(checksums, tracks(before, "audio"))]
    assert [tags_of(track).get("language") for track in after["streams"][1:4]] == [
        "eng",
        "fra",
        "nor",
    ]
    assert [track["disposition"]["default"] for track in tracks(after, "audio")] == [0, 1]
    assert [(c["tags"]["title"], float(c["start_time"])) for c in after["chapters"]] == [
        ("Descent", 0),
        ("Wreck", pytest.approx(0.2, abs=0.025)),
    ]
    tags = tags_of(after["video"]) | tags_of(after["format"])
    assert (tags["creation_time"], tags["title"], tags["timecode"]) == (
        CREATED,
        "Récif",
        "01:02:03:04",
    )
    assert len(tracks(after, "data")) == (0 if target == "b.mkv" else 2)  # Timecode and chapters.

    with av.open(result) as container:
        cues = [(p, cue) for p in container.demux(subtitles=0) if p.size for cue in p.decode()]
        shown = [
            (cue.dialogue.decode(), p.pts * p.time_base, p.duration * p.time_base)
            for p, cue in cues
        ]
    start = times(after["video"])[0]
    assert [text for text, _, _ in shown] == ["Depth 12 m", "Épave"]
    assert [float(at) - start for _, at, _ in shown] == pytest.approx([0.1, 0.3], abs=0.011)
    assert [float(length) for _, _, length in shown] == pytest.approx([0.1, 0.1])


def test_what_the_container_cannot_hold_is_named(tmp_path):
    result, warned = restore_warned(full_of_extras(tmp_path / "a.mp4", "mov_text"), "b.ts")
    for lost in ("track 3 (subtitles, mov_text)", "chapters", "timecode", "creation time"):
        assert lost in warned
    assert len(tracks(probe(result), "audio")) == 2


def gopro_clip(path):
    """FFmpeg cannot make a telemetry track, so one is made of a sound track by renaming it."""
    make(
        path,
        *(
            PATTERN,
            TONE,
            "-itsoffset 0.1",
            TONE,
            "-map 0 -map 1 -map 2",
            H264,
            "-c:a:0 aac -c:a:1 ac3",
        ),
        "-metadata:s:a:1 'handler_name=GoPro MET' -timecode 01:02:03:04",
    )
    data = bytearray(path.read_bytes())
    handler = data.rindex(b"soun", 0, data.index(b"GoPro MET"))
    entry = data.index(b"ac-3", handler)
    data[handler : handler + 4], data[entry : entry + 4] = b"meta", b"gpmd"
    path.write_bytes(data)
    return path


def telemetry(path):
    return [s for s in probe(path)["streams"] if s["codec_tag_string"] == "gpmd"]


@pytest.mark.parametrize("target", ["b.mp4", "b.mov"])
def test_gopro_telemetry_is_copied_exactly(tmp_path, target):
    source = gopro_clip(tmp_path / "a.mp4")
    (before,), (after,) = telemetry(source), telemetry(restore(source, target))
    assert len(checksums(before)) > 5
    assert (checksums(after), times(after)) == (checksums(before), times(before))
    assert after["tags"]["handler_name"] == "GoPro MET"


def test_matroska_says_that_it_cannot_hold_telemetry(tmp_path):
    assert "GoPro telemetry" in restore_warned(gopro_clip(tmp_path / "a.mp4"), "b.mkv")[1]


def test_a_phones_own_tags_are_kept(tmp_path):
    place = "com.apple.quicktime.location.ISO6709"
    tags = f"-movflags use_metadata_tags -metadata {place}=+60.39+005.32/"
    source = make(tmp_path / "a.mov", PATTERN, H264, tags)
    assert probe(restore(source))["format"]["tags"][place] == "+60.39+005.32/"


def test_tags_that_are_not_utf8_pass_through(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, H264, "-metadata title=R#cif -write_crc32 0")
    source.write_bytes(source.read_bytes().replace(b"R#cif", b"R\xe9cif"))
    assert b"R\xe9cif" in restore(source).read_bytes()


@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_cover_art_is_kept_and_is_not_the_video(tmp_path, target):
    cover = make(tmp_path / "cover.jpg", "-f lavfi -i color=red:320x240 -frames 1")
    arguments = "-map 0 -map 1 -c:v:0 copy -c:v:1 libx264 -disposition:v:0 attached_pic"
    source = make(tmp_path / "a.mp4", "-i", cover, PATTERN, arguments)
    video, art = probe(restore(source, target))["streams"]
    assert (video["width"], len(video["packets"])) == (64, 10)
    assert (art["width"], art["disposition"]["attached_pic"]) == (320, 1)


def test_fonts_stay_attached(tmp_path):
    font = tmp_path / "font.ttf"
    font.write_bytes(b"the shapes of letters")
    source = make(
        tmp_path / "a.mkv", PATTERN, H264, "-attach", font, "-metadata:s:t mimetype=font/ttf"
    )
    assert font.read_bytes() in restore(source).read_bytes()


def test_a_second_video_track_is_named(tmp_path):
    source = make(
        tmp_path / "a.mkv", "-f lavfi -i color=s=32x24:d=0.4", PATTERN, "-map 0 -map 1", H264
    )
    result, warned = restore_warned(source)
    assert "track 0 (further video" in warned
    assert probe(result)["video"]["width"] == 64


def test_a_stereo_layout_is_named(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, H264, "-metadata:s:v stereo_mode=left_right")
    assert "stereo layout" in restore_warned(source, "b.mp4")[1]


def turned(path, a, b, c, d):
    data = bytearray(make(path).read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = struct.pack(">5i", *(value << 16 for value in (a, b, 0, c, d)))
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("target", ["b.mp4", "b.ts"])
@pytest.mark.parametrize("matrix", [(0, 1, -1, 0), (0, -1, 1, 0), (-1, 0, 0, -1), (0, 1, 1, 0)])
def test_rotation_is_kept_as_a_tag_or_else_applied(tmp_path, matrix, target):
    source = turned(tmp_path / "a.mp4", *matrix)
    result = restore(source, target, crf=0)
    shown = (48, 64) if matrix[0] == 0 else (64, 48)
    assert psnr(pictures(result, *shown, "gray"), pictures(source, *shown, "gray")) > 50
    assert probe(result)["video"]["width"] == (64 if target == "b.mp4" else shown[0])


def test_matroska_keeps_rotation(tmp_path):
    # Judged by the newer FFmpeg inside PyAV: those before 6.1 do not read it from Matroska.
    with av.open(restore(turned(tmp_path / "a.mp4", 0, 1, -1, 0), "b.mkv")) as container:
        assert next(container.decode(video=0)).rotation == -90


@pytest.mark.parametrize(
    ("target", "codec", "width"),
    [
        ("b.mp4", None, 64),
        ("b.mkv", None, 64),
        ("b.mov", "prores", 64),
        ("b.avi", "mjpeg", 64),
        ("b.webm", None, 96),
        ("b.mkv", "ffv1", 96),
    ],
)
def test_the_shape_of_pixels_is_kept(tmp_path, target, codec, width):
    source = make(tmp_path / "a.mp4", PATTERN, H264, "-vf setsar=3/2")
    video = probe(restore(source, target, codec=codec))["video"]
    assert (video["width"], video.get("display_aspect_ratio", "2:1")) == (width, "2:1")
    assert "display_aspect_ratio" in video or width == 96
