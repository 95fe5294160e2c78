"""Runs that write into one folder at the same time."""

import errno
import json
import os
import subprocess
import threading
from pathlib import Path

import filelock
import pytest
from PIL import Image

from support.restore_command import files_in, start_restore
from unhaze import UnhazeError, restore_file
from unhaze.engine.settings import Settings
from unhaze.files.batch import run_batch
from unhaze.files.job import Choices, Job, Observer
from unhaze.media.atomic_write import hidden_beside, written_whole


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_locks(monkeypatch):
    def refuse(descriptor, blocking):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "lock_descriptor", refuse)


def test_of_two_runs_writing_one_file_the_later_is_refused():
    with written_whole(Path("b"), overwrite=True) as partial:
        partial.write_text("earlier")
        with (
            pytest.raises(UnhazeError, match="b: another run is writing"),
            written_whole(Path("b"), overwrite=True),
        ):
            pytest.fail("the work began")
    assert (files_in(Path()), Path("b").read_text()) == ({"b"}, "earlier")


@pytest.mark.skipif(os.name == "nt", reason="Windows removes no file that is open")
def test_on_a_drive_without_locks_the_first_to_finish_wins_and_is_whole(without_locks):
    earlier = written_whole(Path("b"), overwrite=True)
    its_partial = earlier.__enter__()
    with written_whole(Path("b"), overwrite=True) as partial:
        partial.write_text("later")
        its_partial.write_text("half")
    its_partial.write_text("the other half")
    with pytest.raises(UnhazeError, match="another run"):
        earlier.__exit__(None, None, None)
    assert (files_in(Path()), Path("b").read_text()) == ({"b"}, "later")


def test_another_machines_unfinished_file_stays_until_the_output_is_whole():
    hidden_beside(Path("b"), ".lock").touch()
    theirs, unrelated = (hidden_beside(Path(name), ".0123456789abcdef.part") for name in "bc")
    theirs.touch()
    unrelated.touch()
    with written_whole(Path("b"), overwrite=False):
        assert theirs.exists()
    assert files_in(Path()) == {"b", unrelated.name}


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_batch_does_the_rest_first_and_then_keeps_what_the_other_run_wrote(overwrite):
    for name, grey in {"a.png": 10, "b.png": 20, "other.png": 30}.items():
        Image.new("L", (32, 24), grey).save(name)
    theirs = restore_file("other.png", strength=0).read_bytes()
    Path("out").mkdir()
    outcomes, is_waiting = [], threading.Event()
    observer = Observer()
    observer.finished, observer.waiting = outcomes.append, is_waiting.set
    choices = Choices(Settings(strength=0), overwrite=overwrite)
    jobs = [Job(Path(name), Path("out", name), choices) for name in ("a.png", "b.png")]
    batch = threading.Thread(target=run_batch, args=(jobs, observer), daemon=True)
    with written_whole(Path("out/a.png"), overwrite=False) as partial:
        batch.start()
        assert is_waiting.wait(120)
        partial.write_bytes(theirs)
    batch.join(120)
    done = [(each.job.target.name, each.status) for each in outcomes]
    assert done == [("b.png", "restored"), ("a-2.png", "restored")]
    assert Path("out/a.png").read_bytes() == theirs


@pytest.mark.parametrize("cards", ["AA", "AB"])
def test_two_commands_started_together_restore_each_file_once(cards):
    greys = {"A": range(60), "B": range(100, 160)}
    for card in set(cards):
        Path(card).mkdir()
        for number, grey in enumerate(greys[card]):
            Image.new("L", (32, 24), grey).save(f"{card}/{number}.png")
    command = ("-o", "out", "-s", 0, "--json", "-q")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    runs = [start_restore(card, *command, **pipes) for card in cards]
    lines = [line for run in runs for line in run.communicate(timeout=300)[0].splitlines()]
    assert [run.returncode for run in runs] == [0, 0]
    expected = sorted({grey for card in cards for grey in greys[card]})
    assert sorted(Image.open(path).getpixel((31, 23)) for path in Path("out").iterdir()) == expected
    assert [json.loads(line)["status"] for line in lines].count("restored") == len(expected)
