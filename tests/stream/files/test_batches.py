"""Several files and whole folders on one machine."""

import os
import re
import shutil
from pathlib import Path

import pytest
from PIL import Image

from support.ffmpeg_tools import make, needs_ffmpeg, pictures
from support.restore_command import files_in, run_restore
from unhaze import UnhazeError
from unhaze.cli.progress import Bars
from unhaze.files.job import Choices, Job
from unhaze.files.planning import batch_jobs
from unhaze.media.atomic_write import hidden_beside


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planned(files, inputs, folder="out", warn=pytest.fail):
    for name in files.split():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    jobs = batch_jobs([*map(Path, inputs.split())], folder and Path(folder), Choices(), warn)
    return {job.source.as_posix(): job.target.as_posix() for job in jobs}


def test_sidecars_hidden_files_and_outputs_are_passed_over():
    clutter = "s/a.LRV s/a.THM s/a.srt s/._a.MP4 s/.Trashes/b.mp4 s/a.unhazed.MP4 s/out/a.MP4"
    assert planned(f"s/a.MP4 {clutter}", "s", "s/out") == {"s/a.MP4": "s/out/a.MP4"}
    assert planned("", "s/a.LRV s/a.MP4 s/a.unhazed.MP4", None) == {"s/a.MP4": "s/a.unhazed.MP4"}


def test_a_network_drives_housekeeping_is_passed_over():
    folders = "@eaDir/a.png #recycle #snapshot/1 @Recycle @Recently-Snapshot .@__thumb ~snapshot"
    clutter = " ".join(f"nas/dives/{folder}/b.png" for folder in folders.split())
    assert planned(f"nas/a.png nas/@home/c.png nas/#1/d.png {clutter}", "nas") == {
        "nas/a.png": "out/a.png",
        "nas/@home/c.png": "out/@home/c.png",
        "nas/#1/d.png": "out/#1/d.png",
    }
    # As a shell's * gives them; but a bin that is asked for alone is wanted.
    assert planned("nas/@eaDir/e.png", "nas/a.png nas/@eaDir") == {"nas/a.png": "out/a.png"}
    assert planned("", "nas/@eaDir") == {"nas/@eaDir/e.png": "out/e.png"}


@needs_ffmpeg
def test_insta360s_files_are_restored(capsys):
    Path("card").mkdir()
    make(Path("a.mp4")).rename("card/a.insv")
    Image.new("RGB", (32, 24), "teal").save("card/b.insp", "JPEG")
    with Path("card/b.insp").open("ab") as file:
        file.write(b"the lenses' calibration")
    ran = run_restore(capsys, "card", "-o", "out", "-s", 0, "-q")
    assert (ran.code, ran.err, files_in(Path("out"))) == (0, "", {"a.mp4", "b.jpg"})
    assert len(pictures(Path("out/a.mp4"))) == 10
    assert Path("out/b.jpg").read_bytes().endswith(b"the lenses' calibration")


def test_what_might_be_footage_is_not_passed_over_in_silence():
    said = []
    found = planned("s/a.mp4 s/b.JXL s/c.jxl s/d.LRV e.r3d", "s e.r3d", warn=said.append)
    assert found == {"s/a.mp4": "out/s/a.mp4"}
    assert said == ["passed over files that are not named as videos or stills: 2 .jxl, 1 .r3d"]
    assert planned("", "e.r3d") == {"e.r3d": "out/e.mp4"}


@needs_ffmpeg
def test_an_empty_output_does_not_count_as_done(capsys):
    Path("out").mkdir()
    Path("out/a.mp4").touch()
    ran = run_restore(capsys, make(Path("a.mp4")), "-o", "out")
    assert ran.code == 1
    assert "a.mp4: already exists" in ran.err


def test_several_folders_keep_their_names_and_a_file_counts_once():
    assert planned("s/a.mp4 t/u/a.mp4 b.png", "s t b.png t/../b.png") == {
        "s/a.mp4": "out/s/a.mp4",
        "t/u/a.mp4": "out/t/u/a.mp4",
        "t/../b.png": "out/b.png",
    }


def test_two_inputs_never_share_an_output():
    assert planned("x/card/a.mp4 y/card/a.mp4", "x/card y/card") == {
        "x/card/a.mp4": "out/x/card/a.mp4",
        "y/card/a.mp4": "out/y/card/a.mp4",
    }
    assert planned("s/a.mp4 s/a.gif s/a.webm s/a.webm.mp4", "s") == {
        "s/a.gif": "out/a.gif.mp4",
        "s/a.mp4": "out/a.mp4",
        "s/a.webm": "out/a.webm-2.mp4",
        "s/a.webm.mp4": "out/a.webm.mp4",
    }
    assert planned("t/a.mp4 t/a.gif", "t", None)["t/a.gif"] == "t/a.gif.unhazed.mp4"
    # The output may be on a memory card, which does not tell capitals apart.
    targets = planned("u/A.mp4 v/a.mp4", "u/A.mp4 v/a.mp4").values()
    assert len({target.lower() for target in targets}) == 2


def test_no_output_may_replace_any_input():
    with pytest.raises(UnhazeError, match="is an input"):
        planned("s/a.mp4", "s", "s")
    with pytest.raises(UnhazeError, match="is an input"):
        planned("t/in/a.mp4 t/in/in/a.mp4", "t/in", "t")


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_a_loop_of_links_ends():
    Path("s").mkdir()
    Path("s/again").symlink_to(".")
    assert planned("s/a.mp4", "s") == {"s/a.mp4": "out/a.mp4"}


def test_an_empty_folder_is_an_error():
    with pytest.raises(UnhazeError, match="s: no videos or stills"):
        planned("s/notes.txt", "s")


@needs_ffmpeg
def test_a_survey_is_mirrored_past_a_bad_file_and_resumed(capsys):
    Path("survey/day 2").mkdir(parents=True)
    shutil.copy(make(Path("survey/dive10.mp4")), "survey/dive9.mp4")
    Path("survey/day 2/broken.mov").write_text("not a film")
    Image.new("RGB", (32, 24), "teal").save("survey/day 2/photo.jpg")
    command = ("survey", "-o", "restored", "--json")

    ran = run_restore(capsys, *command)
    assert ran.code == 1
    assert [(Path(r["input"]).name, r["status"], r["frames"]) for r in ran.records] == [
        ("broken.mov", "failed", 0),
        ("photo.jpg", "restored", 1),
        ("dive9.mp4", "restored", 10),
        ("dive10.mp4", "restored", 10),
    ]
    assert "broken.mov: not a video" in ran.records[0]["error"]
    assert ran.err.splitlines()[-1].startswith("3 restored, 0 already done, 1 failed")
    whole = {"dive9.mp4", "dive10.mp4", "day 2/photo.jpg"}
    assert files_in(Path("restored")) == whole

    # As a kill would have left it.
    Path("restored/dive10.mp4").rename(hidden_beside(Path("restored/dive10.mp4"), ".part"))
    Path("survey/day 2/broken.mov").unlink()
    finished_at = Path("restored/dive9.mp4").stat().st_mtime_ns
    ran = run_restore(capsys, *command)
    assert (ran.code, [r["status"] for r in ran.records]) == (0, ["skipped", "skipped", "restored"])
    assert files_in(Path("restored")) == whole
    assert Path("restored/dive9.mp4").stat().st_mtime_ns == finished_at
    assert len(pictures(Path("restored/dive10.mp4"))) == 10

    assert {r["status"] for r in run_restore(capsys, *command, "--overwrite").records} == {
        "restored"
    }


@needs_ffmpeg
def test_a_final_slash_means_a_folder(capsys):
    assert run_restore(capsys, make(Path("a.mp4")), "-o", "new/").code == 0
    assert files_in(Path("new")) == {"a.mp4"}


@needs_ffmpeg
def test_a_shells_list_of_frames_is_put_in_natural_order(capsys):
    for number in (1, 2, 10):
        Image.new("L", (64, 48), 20 * number).save(f"{number}.png")
    assert run_restore(capsys, "1.png", "10.png", "2.png", "-o", "a.mp4", "-s", "0").code == 0
    assert pictures(Path("a.mp4")).mean(axis=(1, 2, 3)) == pytest.approx([20, 40, 200], abs=1)


def test_overall_progress_weighs_files_by_size_and_leaves_out_the_skipped(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    jobs = []
    for name, size in {"done": 9000, "small": 999, "large": 2999}.items():
        Path(name).write_bytes(bytes(size))
        jobs.append(Job(Path(name), Path("out", name), Choices()))
    bars = Bars(jobs)
    bars.finish(jobs[0], worked=False)
    bars.finish(jobs[1], worked=True)
    bars.advance(jobs[2], 100, 0.2)
    bars.start()
    bars.stop()
    shown = capsys.readouterr().err
    assert re.search(r"All files.* 40%.* 2 of 3", shown)
    assert re.search(r"large.* 20%", shown)
