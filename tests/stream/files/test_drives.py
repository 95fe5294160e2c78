"""Memory cards, network drives and Windows. What no drive here does is played back."""

import errno
import os
import sys
import threading
from pathlib import Path

import pytest
from PIL import Image

from support.file_limit import fat32_of
from support.live_peers import write_clip
from support.restore_command import files_in, run_restore
from unhaze import UnhazeError, restore_file
from unhaze.media.atomic_write import written_whole

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


@pytest.fixture(autouse=True)
def card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("card/a10.png", "card/a2.png", "card/day [1]/b.png", "card/$RECYCLE.BIN/c.png"):
        Path(name).parent.mkdir(exist_ok=True)
        Image.effect_noise((64, 48), 40).convert("RGB").save(name)


def number_files(monkeypatch, number):
    class Renumbered:
        def __init__(self, status):
            self._status, self.st_ino = status, number(status)

        def __getattr__(self, name):
            return getattr(self._status, name)

    for name in ("stat", "fstat"):
        real = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *a, real=real, **k: Renumbered(real(*a, **k)))


def test_a_file_that_is_renumbered_at_its_first_write_is_still_ours(monkeypatch):
    number_files(monkeypatch, lambda status: status.st_ino if status.st_size else 999_999_999)
    with written_whole(Path("whole"), overwrite=False) as partial:
        partial.write_text("all")
    with pytest.raises(KeyError), written_whole(Path("half"), overwrite=False) as partial:
        partial.write_text("some")
        raise KeyError
    assert {path.name for path in Path().iterdir()} == {"card", "whole"}


def test_a_drive_that_numbers_no_file_loses_no_folder_and_no_input(monkeypatch, capsys):
    number_files(monkeypatch, lambda status: 0)
    for _ in range(2):
        assert run_restore(capsys, "card", "-o", "out", "-s", 0, "--overwrite").code == 0
    assert files_in(Path("out")) == {"a10.png", "a2.png", "day [1]/b.png"}
    with pytest.raises(UnhazeError, match="is the input"):
        restore_file("card/a2.png", "out/../card/a2.png", overwrite=True)


def test_the_input_is_safe_where_each_spelling_has_its_own_number():
    # Where case matters, a copy is what such a drive shows for the other spelling.
    Path("card/A2.PNG").write_bytes(Path("card/a2.png").read_bytes())
    with pytest.raises(UnhazeError, match="is the input"):
        restore_file("card/a2.png", "card/A2.PNG", overwrite=True)


@pytest.mark.parametrize(("number", "works"), [(errno.EINVAL, True), (errno.EIO, False)])
def test_a_drive_need_not_offer_syncing_but_must_not_fail_at_it(monkeypatch, capsys, number, works):
    def refuse(descriptor):
        raise OSError(number, "Refused")

    monkeypatch.setattr(os, "fsync", refuse)
    ran = run_restore(capsys, "card/a2.png", "-o", "b.png", "-s", 0)
    assert (ran.code == 0, Path("b.png").exists()) == (works, works)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("dive 12:30.mp4", "allows no : in a name"),
        ("a" * 60 + "?.mp4", r"allows no \? in a name"),
        ("a" * 300 + ".mp4", "cannot write"),
    ],
    ids=["colon", "late in the name", "too long"],
)
def test_a_name_that_the_drive_forbids_is_refused_before_the_work(monkeypatch, name, cause):
    def open_as_on_fat(path, *arguments, real=os.open, **options):
        if set(":?") & set(Path(path).name):
            raise OSError(errno.EINVAL, "Invalid argument")
        return real(path, *arguments, **options)

    monkeypatch.setattr(os, "open", open_as_on_fat)
    with pytest.raises(UnhazeError, match=cause), written_whole(Path(name), overwrite=False):
        pytest.fail("the work began")
    assert [path.name for path in Path().iterdir()] == ["card"]


def test_the_limit_of_fat32_is_named(monkeypatch):
    source = write_clip(Path("a.mkv"), 60)
    size = restore_file(source, "b.mp4", strength=0).stat().st_size
    with fat32_of(monkeypatch, size // 2), pytest.raises(UnhazeError, match=r"FAT32.*exFAT"):
        restore_file(source, "c.mp4", strength=0)
    assert {path.name for path in Path().iterdir()} == {"card", "a.mkv", "b.mp4"}


@windows_only
def test_an_output_that_a_player_has_open_is_refused_before_the_work():
    with (
        Path("card/a2.png").open("rb"),
        pytest.raises(UnhazeError, match="has it open"),
        written_whole(Path("card/a2.png"), overwrite=True),
    ):
        pytest.fail("the work began")


@windows_only
def test_a_virus_scanner_is_waited_for():
    with written_whole(Path("b"), overwrite=False) as partial:
        partial.write_text("all")
        threading.Timer(0.2, partial.open("rb").close).start()
    assert Path("b").read_text() == "all"


@pytest.mark.parametrize(
    ("pattern", "sources"),
    [
        ("card/*.png", ["a2.png", "a10.png"]),
        ("card/a?.png", ["a2.png"]),
        ("card/day [1]/*", ["b.png"]),
        ("~/c*/day*/*.png", ["b.png"]),
    ],
)
def test_wildcards_that_the_shell_left_are_expanded(capsys, monkeypatch, pattern, sources):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path.cwd()))
    ran = run_restore(capsys, Path(pattern), "-o", "out/", "-s", 0, "--json")
    assert [Path(record["input"]).name for record in ran.records] == sources
    assert files_in(Path("out")) == set(sources)


def test_a_wildcard_that_matches_nothing_is_named(capsys):
    ran = run_restore(capsys, "*.mp4")
    assert (ran.code, ran.err) == (1, "unhaze: *.mp4: no file matches\n")


@windows_only
def test_a_quote_that_a_backslash_swallowed_is_explained(capsys):
    assert "backslash before a closing quote" in run_restore(capsys, 'my card" -o out').err
