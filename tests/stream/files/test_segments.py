"""Cutting, restoring apart and joining, with the workers' own functions but no Dask."""

import os
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import pytest

from support.ffmpeg_tools import (
    H264,
    HEVC,
    TONE,
    checksums,
    ffmpeg,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore_warned,
    times,
)
from unhaze import UnhazeError
from unhaze.engine.settings import Settings
from unhaze.files.cluster import tasks
from unhaze.files.cluster.segments import Keyframes, cut
from unhaze.files.job import Choices, Job
from unhaze.files.trimming import parse_trim
from unhaze.media.sizes import parse_size
from unhaze.media.writing.codecs import Encoding

SLOW_DIVE = "-f lavfi -i testsrc2=64x48:2:d=64"


def every(seconds, length):
    return Keyframes(list(range(0, length, seconds)), length, Fraction(1))


@pytest.mark.parametrize(
    ("length", "workers", "count"), [(70, 2, 2), (300, 2, 6), (300, 50, 20), (3600, 50, 100)]
)
def test_segments_cover_the_clip_and_keep_every_worker_busy(length, workers, count):
    segments = cut(every(2, length), workers, 5)
    assert len(segments) == count
    assert (segments[0].start, segments[-1].end) == (None, None)
    assert sum(segment.share for segment in segments) == pytest.approx(1)
    for one, following in pairwise(segments):
        assert one.end == following.start
        assert following.start % 2 == following.warm_from % 2 == 0
        assert 5 <= following.start - following.warm_from <= 7


def test_rare_keyframes_give_fewer_segments():
    assert [segment.start for segment in cut(every(200, 300), 8, 5)] == [None, 200]
    assert len(cut(every(999, 300), 8, 5)) == 1


def request_for(source, target, **encoding):
    job = Job(source, source.with_name(target), Choices(Settings(strength=0), Encoding(**encoding)))
    folder = source.parent / ".segments"
    folder.mkdir(exist_ok=True)
    return tasks.TaskRequest(job, folder, tasks.installed_versions())


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "making", "target", "encoding"),
    [
        ("a.ts", f"{H264} -x264-params open-gop=1:keyint=9", "b.mp4", {"crf": 0}),
        ("a.ts", f"{H264} -g 9", "b.ts", {"crf": 5}),
        ("a.mkv", f"{HEVC}:keyint=9:min-keyint=1 -pix_fmt yuv420p10le", "b.mp4", {"crf": 0}),
        ("a.mov", f"{H264} -g 9 -flags +ildct -vf setfield=tff", "b.webm", {"crf": 0}),
        ("a.avi", "-c:v mjpeg", "b.mkv", {"codec": "ffv1"}),
        ("a.mp4", f"{H264} -g 9", "b.mp4", {"codec": "av1", "crf": 1}),
    ],
)
def test_joined_segments_are_the_local_runs_file(tmp_path, name, making, target, encoding):
    request = request_for(make(tmp_path / name, SLOW_DIVE, TONE, making), target, **encoding)
    segments = tasks.plan(request, 3)
    assert len(segments) == 3
    done = [tasks.restore_segment(request, *numbered) for numbered in enumerate(segments)]
    tasks.join(request, 3)

    local, _ = restore_warned(request.job.source, f"local-{target}", **encoding)
    ours, theirs = probe(request.job.target), probe(local)
    assert sum(part.frames for part in done) == 128
    assert not any(part.warnings for part in done)
    assert times(ours["video"]) == times(theirs["video"])
    assert checksums(ours["streams"][1]) == checksums(theirs["streams"][1])
    pairs = zip(pictures(request.job.target), pictures(local), strict=True)
    assert min(psnr(*pair) for pair in pairs) > (32 if encoding.get("crf") else 99)


@needs_ffmpeg
@pytest.mark.parametrize(("start", "end"), [(10.5, 60), (0, 50), (17, None)])
def test_a_trimmed_and_scaled_clip_is_divided_too(tmp_path, start, end):
    hiss = "-f lavfi -i anoisesrc=r=8000:d=64"
    source = make(tmp_path / "a.mkv", SLOW_DIVE, hiss, H264, "-x264-params open-gop=1:keyint=9")
    request = request_for(source, "b.mp4", crf=0, size=parse_size("32x24"))
    choices = replace(request.job.choices, trim=parse_trim(start, end), settings=Settings(warmth=1))
    request = replace(request, job=replace(request.job, choices=choices))
    segments = tasks.plan(request, 3)
    done = [tasks.restore_segment(request, *numbered) for numbered in enumerate(segments)]
    tasks.join(request, 3)

    options = {"start": start, "end": end, "size": "32x24", "crf": 0, "strength": 1, "warmth": 1}
    local, _ = restore_warned(source, "local.mp4", **options)
    ours, theirs = probe(request.job.target), probe(local)
    assert [part.warnings for part in done] == [()] * 3
    assert times(ours["video"]) == times(theirs["video"])
    assert checksums(ours["streams"][1]) == checksums(theirs["streams"][1])
    assert psnr(pictures(request.job.target, 32, 24), pictures(local, 32, 24)) > 45
    limited = replace(request.job, choices=replace(choices, max_size=10**6))
    assert tasks.plan(replace(request, job=limited), 3) == []


@needs_ffmpeg
def test_a_finished_task_that_is_run_again_only_repeats_its_result(tmp_path):
    def run_every_task():
        done = [tasks.restore_segment(long, *numbered) for numbered in enumerate(segments)]
        done += [tasks.join(long, 2), tasks.restore_whole(short)]
        return done, {path: path.stat().st_ino for path in tmp_path.iterdir()}

    long = request_for(make(tmp_path / "long.mp4", SLOW_DIVE, H264, "-g 9"), "b.mp4")
    short = request_for(make(tmp_path / "short.mp4", SLOW_DIVE, TONE, "-t 1"), "b.gif")
    segments = tasks.plan(long, 2)
    done, files = run_every_task()
    assert (sum(part.frames for part in done[:-1]), done[-1].frames) == (128, 2)
    assert "sound" in done[-1].warnings[0]
    assert run_every_task() == (done, files)


@needs_ffmpeg
@pytest.mark.parametrize("renames", [1, 2, 3])
def test_a_worker_killed_after_any_rename_is_followed_by_one_that_ends_well(
    tmp_path, monkeypatch, renames
):
    def replace_and_die(path, target):
        done.append(os.replace(path, target))  # noqa: PTH105
        if len(done) == renames:
            raise SystemExit

    done, request = [], request_for(make(tmp_path / "a.mp4"), "b.mp4")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", replace_and_die)
        tasks.restore_whole(request)
    assert tasks.restore_whole(request).frames == len(pictures(request.job.target)) == 10
    assert request.job.target.stat().st_mtime_ns == request.job.source.stat().st_mtime_ns


@needs_ffmpeg
def test_clips_whose_timestamps_cannot_be_trusted_are_done_whole(tmp_path):
    joined = tmp_path / "joined.ts"
    joined.write_bytes(ffmpeg(SLOW_DIVE, H264, "-g 9 -f mpegts -") * 2)
    raw, short = make(tmp_path / "a.h264", SLOW_DIVE, H264, "-g 9"), make(tmp_path / "a.mp4")
    for source in (joined, raw, short):
        assert tasks.plan(request_for(source, "b.mp4"), 2) == []


@needs_ffmpeg
def test_a_worker_that_joins_late_checks_itself(tmp_path):
    request = request_for(make(tmp_path / "a.mp4"), "b.mp4")
    with pytest.raises(UnhazeError, match=r"worker on .* has unhaze .*, not 0\.0\.1"):
        tasks.restore_whole(replace(request, versions=("0.0.1", request.versions[1])))
    with pytest.raises(UnhazeError, match=r"elsewhere: the worker on .* cannot see it"):
        tasks.restore_whole(replace(request, folder=tmp_path / "elsewhere"))
