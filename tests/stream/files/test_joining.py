"""`join`."""

import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

import unhaze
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
    sound,
    times,
    tracks,
)
from support.restore_command import files_in, run_restore, start_restore
from unhaze import Part, UnhazeError
from unhaze.errors import Cancelled
from unhaze.files.job import Choices
from unhaze.files.joining.order import joined_job
from unhaze.files.record import read_record

pytestmark = needs_ffmpeg

DEMO = Path(__file__).parents[3] / "demo_videos/underwater.mp4"
HLG = f"{HEVC} -pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020 -color_trc 18"


def join(parts, target, **options):
    """At strength 0, unless told otherwise. Returns the film and the warnings' text."""
    warnings = []
    options = {"strength": 0, "on_warning": warnings.append} | options
    return unhaze.restore_file(parts, target, join=True, **options), "\n".join(warnings)


def plain(path, colour, size="64x48", more=""):
    return make(path, f"-f lavfi -i color={colour}:{size}:25:d=0.2", more or H264)


def flashing(path, size, rate, seconds, coding, has_sound=True):
    """Black and silent, but for a flash and a beep that begin with the frame at about 0.3 s."""
    at = round(0.3 * rate) / rate
    lit = f"between(t,{at - 0.001},{at + 0.1})"
    picture = f"-f lavfi -i \"color=black:{size}:{rate}:d={seconds},negate=enable='{lit}'\""
    beep = f"-f lavfi -i \"aevalsrc='sin(2*PI*1000*t)/2*{lit}':s=48000:d={seconds + 0.07}\""
    return make(path, picture, beep * has_sound, coding)


def onsets(levels, threshold, quiet):
    loud = np.flatnonzero(levels > threshold)
    return loud[np.diff(loud, prepend=-quiet - 1) > quiet]


@pytest.mark.parametrize(("name", "share"), [("film.mp4", True), ("film.mkv", False)])
def test_flashes_and_beeps_of_twenty_clips_stay_within_a_frame(tmp_path, name, share):
    kinds = [
        ("a.mp4", "64x48", 30, 0.63, f"{H264} -ar 44100"),
        ("b.mov", "64x96", 24, 0.71, HLG),
        ("c.mts", "64x48", 25, 0.6, f"{H264} -flags +ildct+ilme -c:a ac3 -ac 6"),
        ("d.mp4", "32x24", 30000 / 1001, 0.57, H264, False),
        ("e.webm", "96x48", 15, 0.8, "-c:v libvpx -c:a libopus"),
        ("f.avi", "64x48", 25, 0.52, "-c:v mjpeg -c:a pcm_s16le -ar 22050"),
        ("g.mkv", "64x48", 120, 0.55, f"{H264} -c:a flac -ar 96000"),
    ]
    clips = [flashing(tmp_path / name, *rest) for name, *rest in kinds]
    parts = [Part(clips[at % 7], *((0.11, 0.5) if at % 3 == 2 else ())) for at in range(20)]
    film, _ = join(parts, tmp_path / name, share=share)
    report = probe(film)
    shown = np.array(times(report["video"]))
    assert np.diff(shown) == pytest.approx(1 / 60, abs=0.001)
    flashes = shown[onsets(pictures(film, pixel_format="gray")[:, 24, 32, 0], 128, 1)]
    beeps = onsets(abs(sound(film)), 0.1, 4800) / 48_000
    assert len(flashes) == 20
    with_sound = [flash for at, flash in enumerate(flashes) if at % 7 != 3]
    assert beeps == pytest.approx(with_sound, abs=0.01)
    assert len(sound(film)) / 48_000 == pytest.approx(shown[-1] + 1 / 60, abs=0.03)


def test_each_part_is_restored_as_it_is_alone(tmp_path):
    dive = make(tmp_path / "dive.mp4", "-i", DEMO, "-t 1.5 -vf scale=96:64 -an", H264)
    trims = [{"start": 0.5, "end": 0.8, "warmth": 0.5}, {"end": 0.3, "lock": "@1"}]
    options = {"strength": 1, "crf": 0, "crop": "1:1@0"}
    parts = [Part(dive, **trims[0]), Part(dive, crop="1:1@1", **trims[1])]
    film = pictures(join(parts, tmp_path / "film.mp4", **options)[0], 64, 64)
    alone = [
        restore(dive, "a.mp4", **options | trims[0]),
        restore(dive, "b.mp4", **options | trims[1] | {"crop": "1:1@1"}),
    ]
    assert np.array_equal(film, np.concatenate([pictures(each, 64, 64) for each in alone]))


def test_other_shapes_get_bars_that_stay_black_and_small_clips_are_enlarged(tmp_path):
    sizes = {"small": "32x24", "upright": "48x96", "large": "64x48"}
    clips = [plain(tmp_path / f"{name}.mp4", "gray", size) for name, size in sizes.items()]
    film = pictures(join(clips, tmp_path / "film.mp4", brightness=1, crf=0)[0])
    assert len(film) == 15
    assert film[:5].min() > 150
    assert film[5:10, :, 20:44].min() > 150
    assert film[5:10, :, :20].max() == film[5:10, :, 44:].max() == 0


def test_hdr_stays_hdr_unless_it_is_mixed_with_sdr(tmp_path):
    hdr, sdr = plain(tmp_path / "hdr.mov", "gray", more=HLG), plain(tmp_path / "sdr.mp4", "teal")
    video = probe(join([hdr, hdr], tmp_path / "both.mp4")[0])["video"]
    assert (video["pix_fmt"], video["color_transfer"]) == ("yuv420p10le", "arib-std-b67")
    mixed, warned = join([hdr, sdr], tmp_path / "mixed.mov", codec="prores")
    assert "hdr.mov: HDR was fitted into SDR" in warned
    assert probe(mixed)["video"]["color_transfer"] == "bt709"
    assert psnr(pictures(mixed)[0], pictures(restore(hdr, share=True))[0]) > 38
    assert psnr(pictures(mixed)[-1], pictures(sdr)[0]) > 38


@pytest.mark.parametrize("suffix", [".mov", ".webm", ".avi", ".ts", ".gif", ".h264"])
def test_every_kind_of_file_can_be_a_film(tmp_path, suffix):
    clips = [make(tmp_path / "a.mp4", PATTERN, TONE, H264), plain(tmp_path / "b.mp4", "red")]
    film, warned = join(clips, tmp_path / f"film{suffix}")
    assert len(pictures(film)) == 15
    assert len(tracks(probe(film), "audio")) == ("left out: the sound" not in warned)


@pytest.mark.parametrize(
    ("given", "joined"),
    [
        ("GX010007 GX010008 GX020007 GX030007", "GX010007 GX020007 GX030007 GX010008"),
        ("GP010007 other gopr0007 GH010007", "gopr0007 GP010007 other GH010007"),
        ("DJI_0004_002 DJI_0003_001 DJI_0004_001", "DJI_0004_001 DJI_0004_002 DJI_0003_001"),
        ("one/GX020007 two/GX010007", "one/GX020007 two/GX010007"),
        ("GX020007 GX010007 GX020007", "GX020007 GX010007 GX020007"),
    ],
)
def test_chapters_are_put_in_their_order(given, joined):
    job = joined_job([(Path(f"{name}.MP4"), Choices()) for name in given.split()], None, Choices())
    assert [part.source.with_suffix("").as_posix() for part in job.parts] == joined.split()


def test_trimmed_chapters_keep_their_order_and_a_missing_one_is_named(tmp_path):
    third, first = (
        plain(tmp_path / "GX030001.MP4", "white"),
        plain(tmp_path / "GX010001.MP4", "black"),
    )
    film, warned = join([third, first], tmp_path / "whole.mp4")
    assert pictures(film)[0].max() < 10
    assert warned == "a chapter is missing between GX010001.MP4 and GX030001.MP4"
    assert pictures(join([Part(third, end=0.1), first], tmp_path / "cut.mp4")[0])[0].min() > 240


def test_a_drones_files_are_chapters_only_if_one_begins_as_the_other_ends(tmp_path):
    clips = [
        plain(tmp_path / f"DJI_000{at}.MP4", "red", more=f"{H264} -metadata creation_time={time}")
        for at, time in [
            (3, "2024-05-06T07:09:00"),
            (2, "2024-05-06T07:08:01"),
            (1, "2024-05-06T07:08:00"),
        ]
    ]
    job = joined_job([(clip, Choices()) for clip in clips], None, Choices())
    assert [part.source.stem[-1] for part in job.parts] == ["3", "1", "2"]


@pytest.mark.parametrize("options", [{}, {"lock": "@1"}])
def test_chapters_join_with_no_jump_in_picture_correction_or_sound(tmp_path, options):
    tone = "-f lavfi -i sine=440:r=48000 -map 0:v -map 1:a -ac 2"
    coding = f"-t 2 -vf scale=96:64,fps=30 {H264} -bf 0 -force_key_frames 1.2"
    whole = make(tmp_path / "whole.mp4", "-i", DEMO, tone, coding)
    split = "-c copy -f segment -segment_times 1.19 -reset_timestamps 1 -segment_start_number 1"
    ffmpeg("-i", whole, split, "-avoid_negative_ts disabled", tmp_path / "GX%02d0001.MP4")
    chapters = sorted(tmp_path.glob("GX*"), reverse=True)
    assert len(chapters) == 2
    options = {"strength": 1, "crf": 0} | options
    film, warned = join(chapters, tmp_path / "film.mkv", **options)
    expected = restore(whole, "expected.mp4", **options)
    assert not warned
    assert np.array_equal(pictures(film, 96, 64), pictures(expected, 96, 64))
    heard = sound(film)[4800:90_000].astype(float)
    # Each sample of a pure tone follows from the two before it.
    surprise = heard[2:] - 2 * np.cos(2 * np.pi * 440 / 48_000) * heard[1:-1] + heard[:-2]
    assert abs(surprise).max() < 0.002
    assert heard[: len(heard) // 200 * 200].reshape(-1, 200).std(axis=1).min() > 0.9 * heard.std()


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("gone.mp4", "no such file"),
        ("text.mp4", "not a video"),
        ("photo.jpg", "is a still"),
        ("short.mp4", "has no frame from"),
    ],
)
def test_a_clip_that_cannot_be_read_stops_a_join_before_any_work(tmp_path, bad, cause):
    good = make(tmp_path / "good.mp4")
    plain(tmp_path / "short.mp4", "red")
    (tmp_path / "text.mp4").write_text("no video")
    before, progress = files_in(tmp_path), []
    with pytest.raises(UnhazeError, match=f"{bad}: .*{cause}"):
        join([good, good, tmp_path / bad], None, start=0.3, on_progress=progress.append)
    assert (progress, files_in(tmp_path)) == ([], before)


def test_no_part_is_ever_overwritten(tmp_path):
    clips = [make(tmp_path / "a.mp4"), make(tmp_path / "b.mp4")]
    with pytest.raises(UnhazeError, match="is the input"):
        join(clips, clips[1], overwrite=True)


def test_a_cut_off_clip_does_not_push_the_later_sound_out_of_step(tmp_path):
    picture = "-f lavfi -i testsrc2=64x48:25:d=3,lutyuv=y=val/4 -f lavfi -i anullsrc=d=3"
    cut = make(tmp_path / "cut.mp4", picture, H264, "-movflags faststart")
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size * 2 // 3])
    film, warned = join([cut, flashing(tmp_path / "b.mp4", "64x48", 25, 0.6, H264)], None)
    assert warned.startswith("cut.mp4: ")
    (flash,) = onsets(pictures(film, pixel_format="gray").mean(axis=(1, 2, 3)), 128, 1) / 25
    assert flash < 3
    assert onsets(abs(sound(film)), 0.1, 4800) / 48_000 == pytest.approx([flash], abs=0.005)


def test_progress_rises_through_the_film_and_cancelling_leaves_nothing(tmp_path):
    clip, shares, cancel = make(tmp_path / "a.mp4", PATTERN, TONE, H264), [], threading.Event()

    def stop_midway(share):
        shares.append(share)
        if share > 0.5:
            cancel.set()

    with pytest.raises(Cancelled):
        join([clip] * 3, tmp_path / "film.mp4", on_progress=stop_midway, cancel=cancel)
    assert shares == pytest.approx(np.arange(1, 17) / 30)
    assert files_in(tmp_path) == {"a.mp4"}


def test_a_film_keeps_to_a_size_limit(tmp_path):
    picture = "-f lavfi -i testsrc2=640x360:25:d=0.6,noise=alls=12:allf=t"
    clip = make(tmp_path / "a.mp4", picture, "-f lavfi -i anoisesrc=d=0.6", H264)
    film, _ = join([clip, clip], tmp_path / "film.mp4", share=True, max_size="40kB")
    assert 32_000 <= film.stat().st_size <= 40_000
    assert probe(film)["video"]["height"] == 240


def test_the_record_tells_joins_apart_and_names_no_file(tmp_path):
    a, b = make(tmp_path / "alpha.mp4"), plain(tmp_path / "bravo.mp4", "red")
    lists = [[a, b], [b, a], [a, Part(b, warmth=0.2)], [a, b]]
    records = [read_record(join(p, tmp_path / "film.mp4", overwrite=True)[0]) for p in lists]
    assert [record == records[0] for record in records] == [True, False, False, True]
    assert records[0].settings["join"] == 2
    assert "alpha" not in str(records[0])


def test_the_command_joins_a_folder_and_names_what_is_left_out(tmp_path, capsys):
    for name in ("2.mp4", "10.mp4"):
        make(tmp_path / name, PATTERN, TONE, TONE, "-map 0 -map 1 -map 2", H264)
    (tmp_path / "2.srt").write_text("1\n00:00:00,000 --> 00:00:00,300\nreef\n")
    for _ in range(2):
        ran = run_restore(capsys, tmp_path, "--join", "--json", "-s", 0, "--overwrite")
    (record,) = ran.records
    assert [Path(each).name for each in record["inputs"]] == ["2.mp4", "10.mp4"]
    assert (Path(record["output"]).name, record["frames"]) == ("2.joined.unhazed.mp4", 20)
    assert "2.mp4: left out of the join: track 2 (sound, aac), 2.srt" in ran.err


def test_a_film_can_go_into_a_pipe_but_not_come_from_one(tmp_path, capsys):
    clip = make(tmp_path / "a.mp4")
    with (tmp_path / "out.y4m").open("wb") as file:
        run = start_restore(clip, clip, "--join", "-o", "-", "-s", 0, "-q", stdout=file)
        assert (run.communicate()[1], run.returncode) == ("", 0)
    assert len(pictures(tmp_path / "out.y4m")) == 20
    run = start_restore("-", clip, "--join", "-o", tmp_path / "b.mp4", stdin=subprocess.DEVNULL)
    assert "cannot be joined" in run.communicate()[1]


def test_parts_need_a_join_and_real_options(tmp_path):
    with pytest.raises(UnhazeError, match="need join=True"):
        unhaze.restore_file([tmp_path / "a.mp4"])
    with pytest.raises(UnhazeError, match="at least one clip"):
        join([], tmp_path / "film.mp4")
    with pytest.raises(UnhazeError, match=r"a\.mp4: warmth must"):
        join([Part("a.mp4", warmth=7)], tmp_path / "film.mp4")
    with pytest.raises(TypeError, match="warmht"):
        Part("a.mp4", warmht=1)
