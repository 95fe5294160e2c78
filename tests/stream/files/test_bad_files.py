"""Damaged files give what they have; unusable ones give one line and leave nothing."""

import os
import random
import re
import socket
import struct

import pytest

from support.ffmpeg_tools import (
    H264,
    HEVC,
    PATTERN,
    TONE,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    restore,
    restore_warned,
    times,
)
from unhaze import UnhazeError, restore_file

pytestmark = needs_ffmpeg

TEN_SECONDS = "-f lavfi -i testsrc2=64x48:10:d=10 -g 10"


def seconds_after(words, text):
    return float(re.search(rf"{words} 0:(\d\d\.\d)", text)[1])


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", H264 + " -movflags faststart"),
        ("a.mp4", HEVC + " -movflags faststart"),
        ("a.mkv", H264),
        ("a.avi", "-c:v mjpeg"),
        ("a.avi", "-c:v mpeg4 -bf 2"),
    ],
)
def test_a_cut_off_file_gives_all_that_can_be_decoded(tmp_path, name, codec):
    source = make(tmp_path / name, TEN_SECONDS, codec)
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    result, warned = restore_warned(source)
    frames = len(pictures(result))
    assert frames == len(pictures(source, before="-threads 1"))
    assert seconds_after("cut off at", warned) == pytest.approx(frames / 10, abs=0.4)
    assert "of 0:10.0" in warned


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", H264), ("a.ts", H264), ("a.webm", "-deadline realtime -cluster_time_limit 500")],
)
def test_damage_in_the_middle_is_passed_and_placed(tmp_path, name, codec):
    source = make(tmp_path / name, TEN_SECONDS, codec)
    data = bytearray(source.read_bytes())
    middle, length = len(data) // 2, len(data) // 25
    data[middle : middle + length] = random.Random(1).randbytes(length)
    source.write_bytes(data)
    result, warned = restore_warned(source, "b.mp4")
    assert 80 < len(pictures(result)) >= len(pictures(source, before="-threads 1"))
    assert seconds_after("damaged at", warned) == pytest.approx(5, abs=1)
    assert len(re.findall(r"0:\d\d", warned)) == 1


@pytest.mark.parametrize("b_frames", [0, 3])
def test_one_damaged_timestamp_moves_no_other_frame(tmp_path, b_frames):
    source = make(tmp_path / "a.ts", TEN_SECONDS, H264, f"-bf {b_frames}")
    data = bytearray(source.read_bytes())
    header = [found.start() for found in re.finditer(b"\0\0\1\xe0", data)][50]
    data[header + 10] |= 1  # 47 s more.
    source.write_bytes(data)
    result, warned = restore_warned(source, "b.mp4")
    assert times(probe(result)["video"]) == pytest.approx([number / 10 for number in range(100)])
    assert seconds_after("damaged at", warned) == pytest.approx(5, abs=0.5)


def test_sound_that_outlasts_the_video_is_not_taken_for_a_cut(tmp_path):
    restore(make(tmp_path / "a.mkv", PATTERN, "-f lavfi -i sine=d=3", H264))


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.avi"])
def test_random_damage_gives_a_result_or_one_line(tmp_path, name):
    source = make(tmp_path / name, PATTERN, TONE, H264, "-c:a aac")
    sound, chance, outcomes = source.read_bytes(), random.Random(7), []
    for _ in range(25):
        data = bytearray(sound)
        for _ in range(chance.choice([1, 10, 60])):
            data[chance.randrange(len(data))] = chance.randrange(256)
        source.write_bytes(data)
        try:
            result, _ = restore_warned(source, chance.choice(["b.mp4", "b.mkv"]))
        except UnhazeError as error:
            assert str(tmp_path) in str(error)
        else:
            outcomes.append(result.stat().st_size)
            result.unlink()
        assert list(tmp_path.iterdir()) == [source]
    assert len(outcomes) >= 10
    assert min(outcomes) > 500


def without_index(path):
    data = make(path).read_bytes()
    path.write_bytes(data[: data.index(b"moov") - 4])


def claiming_to_be_huge(path):
    data = bytearray(make(path, PATTERN, "-c:v rawvideo").read_bytes())
    size = data.index(b"strf") + 12
    data[size : size + 8] = struct.pack("<2i", 12000, 9000)
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "prepare", "cause"),
    [
        ("a.mp4", lambda path: None, "no such file"),
        ("a.mp4", lambda path: path.touch(), "empty"),
        ("a.mp4", lambda path: path.write_text("not a film\n" * 99), "not a video"),
        ("a.txt", lambda path: path.write_text("dive log\n" * 999), "not a video"),
        ("a.mp4", without_index, "index"),
        ("a.mp4", lambda path: make(path, TONE), "only sound"),
        ("a.wav", lambda path: make(path, TONE), "only sound"),
        ("a.avi", claiming_to_be_huge, "past the limit of 70 megapixels"),
        ("a.ppm", lambda path: make(path, PATTERN, "-frames 1"), "a still must be"),
        ("a.tga", lambda path: make(path, PATTERN, "-frames 1"), "a still must be"),
        ("a.png", lambda path: path.write_text("not a picture"), "not a picture"),
    ],
)
def test_unusable_input_is_named_with_its_cause(tmp_path, name, prepare, cause):
    prepare(tmp_path / name)
    with pytest.raises(UnhazeError, match=f"^{re.escape(str(tmp_path / name))}: .*{cause}"):
        restore_file(tmp_path / name)
    assert {path.name for path in tmp_path.iterdir()} <= {name}


@pytest.fixture(scope="module")
def huge(tmp_path_factory):
    path = tmp_path_factory.mktemp("huge") / "huge.mp4"
    return make(path, "-f lavfi -i color=s=8400x8400 -frames 1 -preset ultrafast -threads 1")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_a_huge_coded_picture_is_refused(tmp_path, huge, name):
    with pytest.raises(UnhazeError, match="8400x8400 is past the limit"):
        restore_file(make(tmp_path / name, "-i", huge, "-c copy"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.mp4")
    with pytest.raises(UnhazeError, match="pipe"):
        restore_file(tmp_path / "a.mp4")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}/a.ts\n#EXT-X-ENDLIST\n"),
        ("a.mp4", "ffconcat version 1.0\nfile {url}/a.ts\n"),
        ("a.mp4", "ffconcat version 1.0\nfile private.mp4\n"),
        ("a.mp4", "v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\n"),
    ],
)
def test_a_local_file_cannot_reach_the_network_or_other_files(tmp_path, name, text):
    make(tmp_path / "private.mp4")
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        (tmp_path / name).write_text(text.format(url=url, port=port))
        with pytest.raises(UnhazeError, match="not a video"):
            restore_file(tmp_path / name)
        with pytest.raises(UnhazeError):
            restore_file(f"{url}/a.mp4", tmp_path / "b.mp4")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
