"""Edits outlast a restart, and their stored form stays readable."""

import json
import shutil
from pathlib import Path

import pytest

from support.restore_command import files_in
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.web.studio.edits import Edit, read_edit

SAMPLE = Path(__file__).parents[3] / "samples/studio-edit-1.json"
EDIT = {
    "settings": {"method": "dark-channel", "strength": 0.8, "warmth": 0.25},
    "start": 0.5,
    "end": 1.5,
}
UNTOUCHED = {"settings": {}, "start": None, "end": None}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_is_read(tmp_path, encoding):
    (tmp_path / "edit.json").write_text(SAMPLE.read_text("utf-8"), encoding)
    settings = Settings("dark-channel", strength=0.8, warmth=0.25)
    assert read_edit(tmp_path / "edit.json") == Edit(settings, 0.5, 1.5)


def test_version_2_is_read_and_written(open_studio, tmp_path):
    sample = SAMPLE.with_name("studio-edit-2.json")
    edit, stored = read_edit(sample), json.loads(sample.read_bytes())
    assert (edit.settings.clarity, edit.settings.water, edit.end) == (0.5, -0.25, 1.5)
    assert (edit.crop.width, edit.crop.height, edit.crop.position) == (9, 16, 0.3)
    assert list(edit.settings.lock.numbers) == stored["settings"]["lock"]["numbers"]
    (clip := tmp_path / stored["file"]).write_bytes(bytes(100))
    rig = open_studio(clip)
    rig.do("edits", **{rig.id_of(clip.name): edit.as_json()})
    assert [json.loads(path.read_bytes()) for path in rig.edits.iterdir()] == [stored]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "version"),
        ({"settings": {"lock": "reef.jpg"}}, "lock is not a held correction"),
        ({"version": True}, "version"),
        ({"strat": 1}, "unknown key 'strat'"),
        ({"settings": {"warmth": "0,25"}}, "warmth must be a number"),
        ({"crop": 1.5}, "crop must be a shape"),
        ({"start": 2}, "end must be later than start"),
    ],
)
def test_a_wrong_value_is_named(tmp_path, change, cause):
    (tmp_path / "edit.json").write_text(json.dumps(json.loads(SAMPLE.read_bytes()) | change))
    with pytest.raises(UnhazeError, match=rf"edit\.json: .*{cause}"):
        read_edit(tmp_path / "edit.json")


def test_an_edit_follows_its_file_to_another_drive_but_not_to_a_namesake(open_studio, card):
    clip = (card / "DCIM/dive.mp4").rename(card / "DCIM/Plongée 2.mp4")
    before, rig = files_in(card), open_studio(card)
    rig.do("edits", **{rig.id_of(clip.name): EDIT})
    (stored,) = rig.edits.iterdir()
    assert json.loads(stored.read_bytes()) == json.loads(SAMPLE.read_bytes()) | {"version": 2}
    assert files_in(card) == before

    copy = shutil.copytree(card, card.parent / "F")
    assert open_studio(copy).items()[clip.name]["edit"] == EDIT
    clip.write_bytes(clip.read_bytes()[:-1] + b"\x07")
    assert open_studio(card).items()[clip.name]["edit"] == UNTOUCHED


def test_a_reset_leaves_nothing_stored(rig):
    for edit in (EDIT, UNTOUCHED):
        rig.do("edits", **{rig.id_of("dive.mp4"): edit})
    assert not files_in(rig.edits)


@pytest.mark.parametrize("content", [b'{"version": 3}', b'{"version": 1, "sett', b"\xff"])
def test_an_unreadable_edit_is_named_and_kept_and_costs_no_other(open_studio, card, content):
    rig = open_studio(card)
    rig.do("edits", **{rig.id_of("dive.mp4"): EDIT})
    (stored,) = rig.edits.iterdir()
    rig.do("edits", **{rig.id_of("fog.jpg"): EDIT})
    stored.write_bytes(content)
    rig = open_studio(card)
    (note,) = rig.do("gallery")["notes"]
    assert "dive.mp4 were not loaded" in note
    assert [item["edit"] for item in rig.items().values()] == [UNTOUCHED, EDIT, UNTOUCHED]
    rig.do("edits", **{rig.id_of("dive.mp4"): EDIT})
    assert stored.with_suffix(".unread").read_bytes() == content


def test_an_edit_is_found_where_the_first_release_filed_it(open_studio, tmp_path):
    (clip := tmp_path / "Plongée 2.mp4").write_bytes(bytes(range(251)) * 400)
    (tmp_path / "edits").mkdir()
    shutil.copy(SAMPLE, tmp_path / "edits/ca44cd225f1bb3d3-932054b803b4d48e.json")
    assert open_studio(clip).items()[clip.name]["edit"] == EDIT


def test_an_edit_of_a_file_that_left_before_it_was_ever_read_is_kept(rig, open_studio, card):
    away = card.rename(card.with_name("away"))
    rig.do("edits", **{rig.id_of("dive.mp4"): EDIT})
    assert open_studio(away).items()["dive.mp4"]["edit"] == EDIT
    # It has been filed by its content now, and so follows a copy that has another date.
    copy = shutil.copytree(away, card, copy_function=shutil.copy)
    assert open_studio(copy).items()["dive.mp4"]["edit"] == EDIT


def test_a_late_edit_goes_to_the_card_that_it_was_made_for(rig, open_studio, card):
    first_id, clip = rig.id_of("dive.mp4"), card / "DCIM/dive.mp4"
    first = clip.rename(card.parent / "dive.mp4")
    clip.write_bytes(first.read_bytes()[:-1])
    assert rig.post("thumbnail", item=first_id)[0] == 410
    rig.studio.workspace.refresh()
    rig.do("edits", **{first_id: EDIT})
    assert rig.items()["dive.mp4"]["edit"] == UNTOUCHED
    assert open_studio(first).items()["dive.mp4"]["edit"] == EDIT


def test_of_two_trims_that_would_leave_nothing_the_later_one_holds(rig):
    for trim in ({"start": 1.5}, {"end": 1}):
        rig.do("edits", **{rig.id_of("dive.mp4"): UNTOUCHED | trim | {"before": UNTOUCHED}})
    assert rig.items()["dive.mp4"]["edit"] == UNTOUCHED | {"end": 1}


def test_an_edit_that_cannot_be_stored_says_so_and_is_stored_when_it_can_be(rig):
    rig.edits.write_text("a file, where the folder should be")
    code, answer = rig.post("edits", **{rig.id_of("dive.mp4"): EDIT})
    assert (code, b"cannot write" in answer) == (400, True)
    assert rig.items()["dive.mp4"]["edit"] == EDIT
    assert "will be lost" in rig.do("gallery")["notes"][0]
    rig.edits.unlink()
    rig.studio.workspace.refresh()
    assert (len(files_in(rig.edits)), rig.do("gallery")["notes"]) == (1, [])
