"""`keep` deletes a camera's oldest recordings, and never anything else."""

import json
import os
import shutil
import socket
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from support.live_runs import coded_units
from unhaze.errors import UnhazeError
from unhaze.live.sinks import retention as retention_module
from unhaze.live.sinks.copying import Copy
from unhaze.live.sinks.growing_file import GrowingFile
from unhaze.live.sinks.ledger import Ledger, owner_of
from unhaze.live.sinks.retention import Keep, Retention
from unhaze.live.sinks.sound_queue import SoundQueue

SAMPLES = Path(__file__).parents[3] / "samples"
SOURCE = "rtsp://admin:one@camera.example/main"
NOTHING = Keep(bytes=1)


@pytest.fixture(autouse=True)
def reviewed_only_when_asked(monkeypatch):
    monkeypatch.setattr(retention_module, "REVIEW_SECONDS", 600)
    monkeypatch.setattr(retention_module, "_REVIEWS_AHEAD", 0)
    monkeypatch.setattr(retention_module, "_RETRY_SECONDS", 0)


class Run:
    """One run of one camera."""

    def __init__(self, folder, keep=None, name="quay", source=SOURCE):
        self.folder, self.notices = folder, []
        self.retention = Retention(owner_of(name, source), keep or Keep(), self.notices.append)
        self.ledger = self.retention.ledger_in(folder)

    def begin(self, name, first=0, ledger=None):
        ledger = ledger or self.ledger
        file = GrowingFile(ledger.folder / name, False, "h264", (160, 96), SoundQueue())
        self.retention.add(file, ledger)
        copy = Copy(file, 0)
        for unit in coded_units(first + 30)[first:]:
            copy.add(unit)
        return file

    def record(self, *names, **options):
        for name in names:
            self.begin(name, **options).close()
            self.retention.review()
        return self

    def close(self):
        self.retention.close()


def names_in(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


def delete_all(folder, **camera):
    (run := Run(folder, NOTHING, **camera)).close()
    return run.notices


def test_the_oldest_go_first_and_only_as_many_as_need_to(tmp_path):
    Run(tmp_path).record("c.mp4").close()
    size = (tmp_path / "c.mp4").stat().st_size
    with closing(Run(tmp_path, Keep(bytes=2.5 * size))) as run:
        assert names_in(run.record("b.mp4").folder) == ["b.mp4", "c.mp4"]
        assert names_in(run.record("a.mp4").folder) == ["a.mp4", "b.mp4"]
        assert run.retention.size == 2 * size


def test_an_age_counts_from_the_end_of_a_file(tmp_path, monkeypatch):
    now = time.time()
    with closing(Run(tmp_path, Keep(seconds=3600))) as run:
        for hours, name in ((0, "a.mp4"), (0.5, "b.mp4"), (1.1, "c.mp4")):
            monkeypatch.setattr(time, "time", lambda hours=hours: now + 3600 * hours)
            run.record(name)
    assert names_in(tmp_path) == ["b.mp4", "c.mp4"]


def test_a_file_dated_in_the_future_stays_but_shields_no_other(tmp_path, monkeypatch):
    now = time.time()
    with closing(Run(tmp_path, Keep(seconds=3600))) as run:
        for hours, name in ((9000, "a.mp4"), (0, "b.mp4"), (2, "c.mp4")):
            monkeypatch.setattr(time, "time", lambda hours=hours: now + 3600 * hours)
            run.record(name)
    assert names_in(tmp_path) == ["a.mp4", "c.mp4"]


def test_a_name_that_comes_again_is_the_newest(tmp_path):
    with closing(Run(tmp_path).record("a.mp4", "b.mp4")) as run:
        (tmp_path / "a.mp4").unlink()
        run.record("a.mp4")
    Run(tmp_path, Keep(bytes=1.5 * (tmp_path / "a.mp4").stat().st_size)).close()
    assert names_in(tmp_path) == ["a.mp4"]


def test_a_pipe_deletes_nothing_of_an_earlier_pipe(tmp_path):
    Run(tmp_path, source="-").record("a.mp4").close()
    delete_all(tmp_path, source="-")
    assert names_in(tmp_path) == ["a.mp4"]


def test_one_size_covers_all_the_folders_of_a_camera(tmp_path):
    for name in ("raw", "restored"):
        (tmp_path / name).mkdir()
    Run(tmp_path / "raw").record("a.mp4").close()
    size = (tmp_path / "raw" / "a.mp4").stat().st_size
    with closing(Run(tmp_path / "raw", Keep(bytes=2.5 * size))) as run:
        other = run.retention.ledger_in(tmp_path / "restored")
        run.record("b.mp4", ledger=other).record("c.mp4")
    assert (names_in(tmp_path / "raw"), names_in(tmp_path / "restored")) == (["c.mp4"], ["b.mp4"])


def test_the_file_that_is_being_written_is_never_deleted(tmp_path):
    with closing(Run(tmp_path, NOTHING)) as run, closing(run.begin("a.mp4")):
        run.retention.review()
        run.retention.review()
        assert names_in(tmp_path) == ["a.mp4"]


def test_files_that_it_did_not_make_stay_however_alike(tmp_path):
    Run(tmp_path).record("quay-20260101-000000.mp4").close()
    alike = ["quay-20250101-000000.mp4", "quay-20260101-000000-2.mp4", "quay-20260101-000000.mkv"]
    for name in alike:
        shutil.copy2(tmp_path / "quay-20260101-000000.mp4", tmp_path / name)
    delete_all(tmp_path)
    assert names_in(tmp_path) == alike


def rename(path):
    path.rename(path.with_name("accident.mp4"))


def replace_by_another_of_the_same_size(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))


def trim(path):
    path.write_bytes(path.read_bytes()[:-100])


def protect(path):
    path.chmod(0o444)


def replace_by_a_link(path):
    if sys.platform == "win32":
        pytest.skip("links need a privilege")
    path.symlink_to(path.rename(path.with_name("elsewhere.mp4")))


@pytest.mark.parametrize(
    "change", [rename, replace_by_another_of_the_same_size, trim, protect, replace_by_a_link]
)
def test_a_recording_that_somebody_has_touched_stays(tmp_path, change):
    Run(tmp_path).record("a.mp4", "b.mp4").close()
    change(tmp_path / "a.mp4")
    expected = [name for name in names_in(tmp_path) if name != "b.mp4"]
    delete_all(tmp_path)
    assert names_in(tmp_path) == expected != []


def test_a_file_that_takes_the_place_of_one_just_closed_stays(tmp_path):
    with closing(Run(tmp_path, NOTHING)) as run:
        with closing(run.begin("a.mp4")):
            run.retention.review()
        (tmp_path / "other").write_bytes(os.urandom((tmp_path / "a.mp4").stat().st_size))
        (tmp_path / "other").replace(tmp_path / "a.mp4")
    delete_all(tmp_path)
    assert names_in(tmp_path) == ["a.mp4"]


def test_a_deleted_recording_that_is_brought_back_stays(tmp_path):
    Run(tmp_path).record("a.mp4").close()
    backup = (tmp_path / "a.mp4").read_bytes()
    delete_all(tmp_path)
    assert names_in(tmp_path) == []
    (tmp_path / "a.mp4").write_bytes(backup)
    delete_all(tmp_path)
    assert names_in(tmp_path) == ["a.mp4"]


def test_what_was_moved_away_is_not_made_up_for(tmp_path):
    Run(tmp_path).record("a.mp4", "b.mp4", "c.mp4").close()
    size = (tmp_path / "c.mp4").stat().st_size
    (tmp_path / "c.mp4").unlink()
    Run(tmp_path, Keep(bytes=2.5 * size)).close()
    assert names_in(tmp_path) == ["a.mp4", "b.mp4"]


@pytest.mark.parametrize(
    "other", [{"name": "pier"}, {"source": "rtsp://admin:one@camera.example/sub"}, {}]
)
def test_another_camera_in_the_folder_deletes_none_of_them(tmp_path, monkeypatch, other):
    Run(tmp_path).record("a.mp4").close()
    if not other:
        monkeypatch.setattr(socket, "gethostname", lambda: "another-computer")
    (notice,) = delete_all(tmp_path, **other)
    assert names_in(tmp_path) == ["a.mp4"] and "neither counted nor deleted" in notice


def test_a_new_password_or_a_moved_folder_is_the_same_camera(tmp_path):
    (tmp_path / "old").mkdir()
    Run(tmp_path / "old").record("a.mp4").close()
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    delete_all(tmp_path / "new", source=SOURCE.replace(":one@", ":two@"))
    assert (names_in(tmp_path / "old"), names_in(tmp_path / "new")) == (["a.mp4"], [])


def test_two_runs_of_one_camera_cannot_share_a_folder(tmp_path):
    with closing(Run(tmp_path)), pytest.raises(UnhazeError, match="another run"):
        Run(tmp_path)


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize("is_replaced", [False, True])
def test_what_a_crash_left_is_known_by_its_start(tmp_path, ending, is_replaced):
    (running := tmp_path / "running").mkdir()
    with closing(Run(running)) as run, closing(run.begin(f"a{ending}")):
        run.retention.review()
        crashed = shutil.copytree(
            running, tmp_path / "crashed", ignore=lambda *_: [run.ledger.lock_path.name]
        )
        run.record(f"b{ending}", first=10)
    if is_replaced:
        shutil.copy(running / f"b{ending}", crashed / f"a{ending}")
    with (
        run.ledger.path.parent.with_name("crashed").joinpath(run.ledger.path.name).open("a") as file
    ):
        file.write('{"name": "half a li')
    delete_all(crashed)
    assert names_in(crashed) == [f"a{ending}"] * is_replaced


def test_a_list_cannot_lead_out_of_its_folder(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    (run := Run(inner).record("a.mp4")).close()
    (inner / "a.mp4").rename(tmp_path / "a.mp4")
    text = run.ledger.path.read_text()
    for name in ("../a.mp4", str(tmp_path / "a.mp4")):
        run.ledger.path.write_text(text.replace('"a.mp4"', json.dumps(name)))
        delete_all(inner)
        assert (tmp_path / "a.mp4").exists()


def test_a_newer_list_is_neither_obeyed_nor_overwritten(tmp_path):
    (run := Run(tmp_path).record("a.mp4")).close()
    text = run.ledger.path.read_text().replace('"version": 1', '"version": 2')
    run.ledger.path.write_text(text)
    with pytest.raises(UnhazeError, match="newer unhaze"):
        delete_all(tmp_path)
    assert names_in(tmp_path) == ["a.mp4"] and run.ledger.path.read_text() == text


def test_a_file_that_cannot_be_deleted_is_reported_and_costs_no_other(tmp_path, monkeypatch):
    Run(tmp_path).record("a.mp4", "b.mp4").close()

    def refuse(path, missing_ok=False):
        raise PermissionError(13, "Permission denied")

    with closing(Run(tmp_path, Keep(bytes=1.5 * (tmp_path / "a.mp4").stat().st_size))) as run:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "unlink", refuse)
            run.retention.review()
            run.retention.review()
        assert run.notices == [f"cannot delete {tmp_path / 'a.mp4'}: permission denied"]
        assert run.retention.failure
        run.retention.review()
        assert names_in(tmp_path) == ["b.mp4"] and not run.retention.failure


def test_the_list_does_not_grow_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr("unhaze.live.sinks.ledger._SPARE_LINES", 4)
    with closing(Run(tmp_path, NOTHING)) as run:
        run.record(*(f"{number}.ts" for number in range(12)))
        assert len(run.ledger.path.read_text().splitlines()) < 9


def test_a_list_of_version_1_is_read(tmp_path):
    ledger = Ledger(tmp_path, "owner")
    shutil.copy(SAMPLES / "recordings-1.jsonl", ledger.path)
    ledger.refresh()
    found = [(each.name, each.size, each.is_whole) for each in ledger.entries.values()]
    assert found == [
        ("quay-20260514-101000.mp4", 629975, True),
        ("quay-20260514-102000.mp4", 65536, False),
    ]
