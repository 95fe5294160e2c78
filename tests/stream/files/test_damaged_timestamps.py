"""One flipped bit in a timestamp moves no picture and no sound."""

import re

import av
import pytest

from support.ffmpeg_tools import H264, make, needs_ffmpeg, probe, restore, restore_warned, times

pytestmark = needs_ffmpeg

TEN_SECONDS = "-f lavfi -i testsrc2=64x48:10:d=10 -f lavfi -i sine=d=10:r=48000 -g 10"
VIDEO_HEADER, SOUND_HEADER = b"\0\0\1\xe0", b"\0\0\1\xc0"
DISPLAY_TIME, DECODING_TIME = 9, 14


def flipped(data, at, length, bit):
    value = int.from_bytes(data[at : at + length]) ^ 1 << bit
    return data[:at] + value.to_bytes(length) + data[at + length :]


def assert_restored_alike(source, damaged_copies):
    clean = [times(stream) for stream in probe(restore(source, "clean.mp4"))["streams"]]
    for bit, data in damaged_copies.items():
        source.write_bytes(data)
        result, warned = restore_warned(source, f"{bit}.mp4")
        for stream, expected in zip(probe(result)["streams"], clean, strict=True):
            assert times(stream) == pytest.approx(expected, abs=0.002), bit
    assert re.search(r"damaged at 0:0[45]\.\d;", warned)


@pytest.mark.parametrize(
    ("header", "field", "b_frames"),
    [
        (SOUND_HEADER, DISPLAY_TIME, 0),
        (VIDEO_HEADER, DISPLAY_TIME, 0),
        (VIDEO_HEADER, DISPLAY_TIME, 3),
        (VIDEO_HEADER, DECODING_TIME, 3),
    ],
    ids=["sound", "video", "reordered video", "decoding time"],
)
def test_in_a_transport_stream(tmp_path, header, field, b_frames):
    source = make(tmp_path / "a.ts", TEN_SECONDS, H264, f"-bf {b_frames} -c:a aac")
    data = source.read_bytes()
    headers = [found.start() for found in re.finditer(header, data)]
    if field == DECODING_TIME:
        headers = [at for at in headers if data[at + 7] & 0x40]
    at = headers[len(headers) // 2] + field
    # From 0.2 s to 25 minutes, either way. A marker comes after every 15 bits.
    bits = (14, 16, 17, 19, 27, 22)
    assert_restored_alike(source, {bit: flipped(data, at, 5, bit + 1 + bit // 15) for bit in bits})


@pytest.mark.parametrize("track", [0, 1], ids=["video", "sound"])
def test_in_matroska(tmp_path, track):
    source = make(tmp_path / "a.mkv", TEN_SECONDS, H264, "-c:a aac")
    with av.open(source) as container:
        blocks = [packet.pos for packet in container.demux(container.streams[track])]
    data, at = source.read_bytes(), blocks[len(blocks) * 9 // 20] + 1
    assert_restored_alike(source, {bit: flipped(data, at, 2, bit) for bit in (8, 9, 10, 12, 14)})


@pytest.mark.parametrize("name", ["a.ts", "a.mkv"])
def test_real_gaps_close_together_are_kept(tmp_path, name):
    gaps = "-vf select=not(between(n\\\\,20\\\\,25)+between(n\\\\,27\\\\,28)) -vsync passthrough"
    pauses = "-af asetpts=PTS+(gte(T\\\\,2)+gte(T\\\\,2.5))/TB"
    source = make(tmp_path / name, TEN_SECONDS, H264, gaps, pauses, "-c:a aac")
    before, after = probe(source), probe(restore(source, "b.mkv"))
    for theirs, ours in zip(before["streams"], after["streams"], strict=True):
        expected = [time - times(theirs)[0] + times(ours)[0] for time in times(theirs)]
        assert times(ours) == pytest.approx(expected, abs=0.002)
