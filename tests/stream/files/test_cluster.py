"""Whole runs through a real scheduler and two worker processes."""

import os
import socket
import sys
from collections import Counter

import numpy as np
import pytest

from support.ffmpeg_tools import (
    H264,
    checksums,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    times,
)
from support.restore_command import run_restore, wait_until
from unhaze.files.record import read_record

pytestmark = needs_ffmpeg
distributed = pytest.importorskip("distributed")

# A moving scene under a veil whose colour keeps changing, so that the memory always lags it.
VEIL = "r=r(X\\,Y)/4+50+35*sin(T):g=g(X\\,Y)/4+130:b=b(X\\,Y)/4+110+35*cos(T)"
DIVE = f"-f lavfi -i 'testsrc2=64x48:8:d=64,format=gbrp,geq={VEIL}' -f lavfi -i sine=r=8000:d=64"
OPEN_GOP = "-x264-params open-gop=1:keyint=20:scenecut=0:b-adapt=0"
VARIABLE = "-vf settb=1/9000,setpts=N*1125+500*sin(N) -vsync passthrough -enc_time_base 1/9000"


@pytest.fixture(autouse=True)
def patience_with_a_busy_machine(monkeypatch):
    monkeypatch.setattr("unhaze.files.cluster.connection.CONNECT_SECONDS", 120)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    from support.dask_cluster import LocalDask

    cluster = LocalDask(tmp_path_factory.mktemp("dask"))
    try:
        cluster.add_workers(2)
        yield cluster
    finally:
        cluster.close()


@pytest.fixture(scope="module")
def dive(tmp_path_factory):
    path = tmp_path_factory.mktemp("dive") / "dive.mp4"
    return make(path, DIVE, H264, OPEN_GOP, VARIABLE, "-metadata title=Wreck")


def test_a_segmented_clip_matches_a_local_run(dask, dive, tmp_path, capsys):
    local = restore(dive, tmp_path / "local.mp4", strength=1, crf=0)
    target = tmp_path / "cluster.mp4"
    ran = run_restore(capsys, dive, "-o", target, "--crf=0", "--json", "--scheduler", dask.address)
    assert (ran.code, ran.records[0]["frames"], ran.records[0]["warnings"]) == (0, 512, [])
    assert len(dask.witnessed(target)) == 2
    assert {path.name for path in tmp_path.iterdir()} == {"local.mp4", "cluster.mp4"}

    ours, theirs = probe(target), probe(local)
    assert times(ours["video"]) == times(theirs["video"]) == times(probe(dive)["video"])
    assert checksums(ours["streams"][1]) == checksums(theirs["streams"][1])
    assert times(ours["streams"][1]) == times(theirs["streams"][1])
    assert ours["format"]["tags"] == theirs["format"]["tags"]
    joined, whole = pictures(target), pictures(local)
    assert min(map(psnr, joined, whole)) > 35
    steps = np.diff((joined - whole).mean(axis=(1, 2)), axis=0)
    assert np.abs(steps).max() <= 1
    assert psnr(whole, pictures(dive)) < 30


def test_a_cropped_clip_for_sharing_is_segmented_too(dask, dive, tmp_path, capsys):
    local = restore(dive, tmp_path / "local.mp4", share=True, crop="1:1@0")
    target, options = tmp_path / "cluster.mp4", ("--share", "--crop", "1:1@0", "-s", 0)
    ran = run_restore(capsys, dive, "-o", target, *options, "--scheduler", dask.address)
    assert (ran.code, len(dask.witnessed(target))) == (0, 2)
    assert min(map(psnr, pictures(target, 48, 48), pictures(local, 48, 48))) > 30
    assert probe(target)["streams"][1]["channels"] == 2
    assert b"Wreck" not in target.read_bytes()


def test_a_join_runs_whole_on_one_worker(dask, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make(tmp_path / "a.mp4")
    make(tmp_path / "b.mkv")
    options = "--join", "-o", "film.mp4", "-s", 0, "--scheduler", dask.address
    assert "gone.mp4: no such file" in run_restore(capsys, "a.mp4", "gone.mp4", *options).err
    assert run_restore(capsys, "a.mp4", "b.mkv", *options).code == 0
    assert len(pictures(tmp_path / "film.mp4")) == 20


def test_a_folder_goes_on_past_a_bad_file(dask, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey/day").mkdir(parents=True)
    make(tmp_path / "survey/day/short.mkv")
    make(tmp_path / "survey/photo.png", "-f lavfi -i testsrc=64x48 -frames 1")
    (tmp_path / "survey/broken.mp4").write_text("not a film")
    command = ("survey", "-o", "restored", "--scheduler", dask.address)
    ran = run_restore(capsys, *command)
    assert ran.code == 1
    assert "broken.mp4: not a video" in ran.err
    assert {path.name for path in (tmp_path / "restored").rglob("*")} == {
        "day",
        "short.mkv",
        "photo.png",
    }
    assert "0 restored, 2 already done, 1 failed" in run_restore(capsys, *command).err


def before_the_first_fetch(monkeypatch, action):
    """Run `action` when a segment is finished, but its result is still only on its worker."""
    fetch, pending = distributed.Future.result, [action]

    def late_fetch(future, *arguments, **options):
        if pending and future.key.startswith("restore_segment"):
            pending.pop()(future)
        return fetch(future, *arguments, **options)

    monkeypatch.setattr(distributed.Future, "result", late_fetch)


def test_a_killed_worker_costs_only_its_segment(dask, dive, tmp_path, capsys, monkeypatch):
    source = make(tmp_path / "long.mp4", "-stream_loop 2 -i", dive, "-an -c copy")
    target, interrupted = tmp_path / "b.mp4", []

    def in_a_second_segment():
        notes = dask.witnessed(target)
        return [note for index, note in enumerate(notes) if note[0] in dict(notes[:index])]

    def kill_a_worker_that_holds_a_result(future):
        try:
            (pid, segment), *_ = wait_until(in_a_second_segment)
            dask.kill(pid)
            interrupted.append(segment)
        finally:
            dask.hold.unlink()

    dask.hold.touch()
    before_the_first_fetch(monkeypatch, kill_a_worker_that_holds_a_result)
    ran = run_restore(capsys, source, "-o", target, "--json", "--scheduler", dask.address)
    assert (ran.code, ran.records[0]["frames"]) == (0, 3 * 512)
    begun = Counter(segment for _, segment in dask.witnessed(target))
    assert sorted(begun.values()) == [1, 1, 1, 2]
    assert [begun[segment] for segment in interrupted] == [2]
    assert times(probe(target)["video"]) == times(probe(source)["video"])
    assert len(pictures(target)) == 3 * 512
    assert set(tmp_path.iterdir()) == {source, target}


def test_a_segmented_clip_gets_its_record_and_its_subtitles(dask, dive, tmp_path, capsys):
    (tmp_path / "card").mkdir()
    (tmp_path / "card/a.mp4").write_bytes(dive.read_bytes())
    (tmp_path / "card/a.srt").write_bytes(b"1\n00:00:05,000 --> 00:00:06,000\n9 m\n")
    command = (tmp_path / "card", "-o", tmp_path / "out", "--start", 1, "--json")
    for status in ("restored", "skipped"):
        (record,) = run_restore(capsys, *command, "--scheduler", dask.address).records
        assert (record["status"], record["warnings"]) == (status, [])
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.mp4", "a.srt"]
    assert read_record(tmp_path / "out/a.mp4").settings["start"] == 1
    assert b"00:00:03,9" in (tmp_path / "out/a.srt").read_bytes()


def assert_refused(capsys, source, folder, address, cause):
    before = set(folder.rglob("*"))
    ran = run_restore(capsys, source, "-o", folder / "b.mp4", "--scheduler", address)
    assert (ran.code, ran.err.count("\n")) == (1, 1)
    assert cause in ran.err
    assert set(folder.rglob("*")) == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_workers_that_cannot_see_the_files(dask, dive, tmp_path, capsys, monkeypatch):
    # A path that leads somewhere else in each process, as a local disk does on each machine.
    monkeypatch.chdir(dive.parent)
    assert_refused(capsys, "/proc/self/cwd/dive.mp4", tmp_path, dask.address, "cannot see /proc")


def test_a_worker_with_another_version(dask, dive, tmp_path, capsys):
    installed = tmp_path / "site/unhaze-0.0.1.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: unhaze\nVersion: 0.0.1\n")
    paths = filter(None, [str(installed.parent), os.environ.get("PYTHONPATH")])
    (worker,) = dask.add_workers(PYTHONPATH=os.pathsep.join(paths))
    try:
        assert_refused(capsys, dive, tmp_path, dask.address, "has unhaze 0.0.1, but this machine")
    finally:
        dask.kill(worker)


@pytest.mark.parametrize(
    "address",
    [
        "tcp://127.0.0.1:{port}",
        "pigeon://127.0.0.1:{port}",
        "tls://127.0.0.1:{port}",
        "127.0.0.1:x",
    ],
)
def test_an_unreachable_scheduler(dive, tmp_path, capsys, monkeypatch, address):
    monkeypatch.setattr("unhaze.files.cluster.connection.CONNECT_SECONDS", 0.3)
    clients, start = [], distributed.Client.start
    monkeypatch.setattr(
        distributed.Client, "start", lambda self, **how: (clients.append(self), start(self, **how))
    )
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = address.format(port=deaf.getsockname()[1])
        assert_refused(
            capsys, dive, tmp_path, address, f"cannot reach a Dask scheduler at {address}"
        )
    assert [client.status for client in clients] == ["closed"]


def test_a_client_that_cannot_even_be_made(dask, dive, tmp_path, capsys):
    with pytest.importorskip("dask.config").set({"distributed.comm.tls.min-version": 9}):
        assert_refused(capsys, dive, tmp_path, dask.address, "cannot reach a Dask scheduler")


def test_a_missing_extra(dask, dive, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_refused(capsys, dive, tmp_path, dask.address, "cluster extra")


def test_a_cluster_that_falls_apart(dive, tmp_path_factory, capsys, monkeypatch):
    from support.dask_cluster import LocalDask

    monkeypatch.setattr("unhaze.files.cluster.connection.WAIT_FOR_WORKERS_SECONDS", 0)
    monkeypatch.setattr("unhaze.files.cluster.run._FETCH_SECONDS", 0.5)
    folder, doomed = tmp_path_factory.mktemp("out"), LocalDask(tmp_path_factory.mktemp("doomed"))

    def kill_the_scheduler(future):
        doomed.scheduler.kill()
        wait_until(future.cancelled)

    try:
        assert_refused(capsys, dive, folder, doomed.address, "has no workers")
        (worker,) = doomed.add_workers()
        before_the_first_fetch(monkeypatch, lambda future: doomed.kill(worker))
        assert_refused(capsys, dive, folder, doomed.address, "has no workers")
        doomed.add_workers()
        before_the_first_fetch(monkeypatch, kill_the_scheduler)
        assert_refused(capsys, dive, folder, doomed.address, "lost the scheduler")
    finally:
        doomed.close()


@pytest.mark.parametrize("name", ["out.mkv", "out.png"])
def test_an_input_lut_reaches_the_workers(dask, tmp_path, capsys, name):
    clip, negative = make(tmp_path / "log.mp4"), tmp_path / "negative.cube"
    negative.write_text("LUT_1D_SIZE 2\n1 1 1\n0 0 0\n")
    options = "-s0", "--crf=0", "--input-lut", negative, "--scheduler", dask.address
    assert run_restore(capsys, clip, "-o", tmp_path / name, *options).code == 0
    assert psnr(pictures(tmp_path / name)[0], 255 - pictures(clip)[0]) > 25
