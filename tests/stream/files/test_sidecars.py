"""Subtitle and telemetry files go with their clip."""

from fractions import Fraction

import pytest

from support.ffmpeg_tools import H264, make, needs_ffmpeg, restore, restore_warned
from support.restore_command import files_in, run_restore
from unhaze.media.span import Span
from unhaze.media.subtitle_files import trimmed

pytestmark = needs_ffmpeg

NOTE = '<font size="28">Tiefe: {}° 2024-05-06 10:20:00,123\n[latitude: 60.39]</font>\n\n'
SRT = (
    f"1\n00:00:00,000 --> 00:00:01,000\n{NOTE.format(1)}"
    f"2\n00:00:01,000 --> 00:00:02,000\n{NOTE.format(2)}"
    f"3\n00:00:02,000 --> 00:00:03,000\n{NOTE.format(3)}"
    f"4\n00:00:03,000 --> 00:00:04,000\n{NOTE.format(4)}"
)
TRIMMED_SRT = (
    f"1\n00:00:00,000 --> 00:00:00,800\n{NOTE.format(2)}"
    f"2\n00:00:00,800 --> 00:00:01,400\n{NOTE.format(3)}"
)
HEADER = "[Script Info]\nScriptType: v4.00+\n\n[Events]\nFormat: Layer, Start, End, Style, Text\n"
ASS = (
    f"{HEADER}Dialogue: 0,0:00:00.000,0:00:01.000,Default,{{\\an3}}1 m\n"
    "Dialogue: 0,0:00:01.000,0:00:03.000,Default,{\\an3}2 m\\N0:00:01.00\n"
)
TRIMMED_ASS = f"{HEADER}Dialogue: 0,0:00:00.00,0:00:01.40,Default,{{\\an3}}2 m\\N0:00:01.00\n"
VTT = "WEBVTT\n\none\n00:00.000 --> 00:01.000\n1\n\ntwo\n00:02.000 --> 00:02.500 line:0\n2\n"
TRIMMED_VTT = "WEBVTT\n\ntwo\n00:00:00.800 --> 00:00:01.300 line:0\n2\n"
SPAN = Span(Fraction("1.2"), Fraction("2.6"))


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "card").mkdir()
    for name, text in {"a.SRT": SRT, "a.ass": ASS, "a.en.vtt": VTT, "ab.srt": SRT}.items():
        (tmp_path / "card" / name).write_bytes(text.encode())
    return make(tmp_path / "card/a.mkv", "-f lavfi -i testsrc2=64x48:5:d=4", H264)


def test_they_are_copied_with_a_folder(clip, tmp_path, capsys):
    ran = run_restore(capsys, clip.parent, "-o", tmp_path / "out", "-s", 0, "-q")
    assert (ran.code, ran.err) == (0, "")
    assert files_in(tmp_path / "out") == {"a.mkv", "a.SRT", "a.ass", "a.en.vtt"}
    assert (tmp_path / "out/a.SRT").read_bytes() == SRT.encode()


@pytest.mark.parametrize("options", [{}, {"max_size": "1MB"}])
def test_they_are_shifted_to_the_frames_that_a_trim_keeps(clip, options):
    restore(clip, "b.mp4", start=1.1, end=2.5, **options)
    found = [clip.with_name(name).read_bytes().decode() for name in ("b.SRT", "b.ass", "b.en.vtt")]
    assert found == [TRIMMED_SRT, TRIMMED_ASS, TRIMMED_VTT]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_their_encoding_and_line_ends_stay(encoding, line_end):
    before, after = (text.replace("\n", line_end).encode(encoding) for text in (SRT, TRIMMED_SRT))
    assert trimmed(before, ".srt", SPAN) == after


def test_one_that_cannot_be_shifted_is_named(clip):
    clip.with_name("a.SRT").write_text("{0}{25}in another format")
    warned = restore_warned(clip, "b.mp4", start=1)[1]
    assert warned.endswith("a.SRT was left behind: it holds no times that can be read")
    assert not clip.with_name("b.SRT").exists()


def test_only_the_outputs_own_is_ever_replaced(clip):
    for _ in range(2):
        assert "a.SRT is there already" in restore_warned(clip, "a.mp4", start=1, overwrite=True)[1]
    assert clip.with_name("a.SRT").read_bytes() == SRT.encode()

    clip.with_name("b.SRT").write_text("precious")
    assert "b.SRT is there already" in restore_warned(clip, "b.mp4", overwrite=True)[1]
    assert clip.with_name("b.SRT").read_text() == "precious"
    restore(clip, "b.mp4", start=1.1, end=2.5, overwrite=True)
    assert clip.with_name("b.SRT").read_bytes() == TRIMMED_SRT.encode()
