"""Sound that has to be converted keeps every channel."""

from pathlib import Path

import numpy as np
import pytest

from support.ffmpeg_tools import PATTERN, ffmpeg, make, needs_ffmpeg, probe, restore_warned, tracks

pytestmark = needs_ffmpeg


def microphones(path: Path, count, layout=None, codec="pcm_s24le"):
    """Channel n has a tone of 1000 + 200 n Hz."""
    tones = "|".join(f"sin(2*PI*{1000 + 200 * number}*t)/5" for number in range(count))
    sound = f"-f lavfi -i aevalsrc={tones}:c={layout or f'{count}c'}:s=48000:d=0.4"
    return make(path, PATTERN, sound, f"-c:v mpeg2video -c:a {codec}")


def heard(path):
    """For each channel, the numbers of the tones that it has at about their full level."""
    (track,) = tracks(probe(path), "audio")
    samples = np.frombuffer(ffmpeg("-i", path, "-vn -f f32le -"), np.float32)
    levels = abs(np.fft.rfft(samples.reshape(-1, track["channels"])[4800:9600], axis=0)) / 2400
    return [np.flatnonzero(channel[100:420:20] > 0.17).tolist() for channel in levels.T]


@pytest.mark.parametrize(
    ("count", "target"),
    [(count, "b.mp4") for count in (3, 4, 5, 6, 7, 8, 16)] + [(8, "b.ts"), (8, "b.webm")],
)
def test_separate_channels_stay_separate_and_audible(tmp_path, count, target):
    source = microphones(tmp_path / ("a.mxf" if count == 8 else "a.mkv"), count)
    result, warned = restore_warned(source, target)
    assert heard(result) == [[number] for number in range(count)]
    assert ("some players cannot play them" in warned) == (count > 5 and target != "b.webm")


@pytest.mark.parametrize("target", ["b.mov", "b.mkv", "b.avi"])
def test_a_trim_leaves_uncompressed_channels_as_they_are(tmp_path, target):
    result, _ = restore_warned(microphones(tmp_path / "a.mkv", 8), target, start=0.12)
    assert heard(result) == [[number] for number in range(8)]


def test_aac_with_separate_channels_can_be_converted_again(tmp_path):
    first, _ = restore_warned(microphones(tmp_path / "a.mkv", 8), "b.mp4")
    assert heard(restore_warned(first, "c.webm", start=0.12)[0]) == [[n] for n in range(8)]


@pytest.mark.parametrize(("count", "layout"), [(3, "2.1"), (6, "5.1")])
def test_surround_sound_keeps_its_lfe(tmp_path, count, layout):
    source = microphones(tmp_path / "a.mkv", count, layout, "flac")
    (track,) = tracks(probe(restore_warned(source, "b.mov")[0]), "audio")
    assert track["channel_layout"] == "5.1"
