"""The reel is kept like an edit, and its stored form stays readable."""

import json
import shutil
from pathlib import Path

import pytest

from support.ffmpeg_tools import pictures, probe
from support.live_peers import SIZE, number_of
from support.restore_command import files_in
from unhaze.errors import UnhazeError
from unhaze.media.cropping import Crop
from unhaze.web.studio import reel
from unhaze.web.studio.reel import read_reel

SAMPLE = Path(__file__).parents[3] / "samples/studio-reel-1.json"


def parts_of(rig):
    return rig.do("gallery")["reel"]


def starts_of(rig):
    return [part["edit"]["start"] for part in parts_of(rig)]


def test_version_1_is_read_finds_its_clip_and_is_written_alike(open_studio, tmp_path):
    first = read_reel(SAMPLE)[0].edit
    assert (first.start, first.end, first.crop) == (4, 7.5, Crop(9, 16, 0.3))
    (clip := tmp_path / "Plongée 2.mp4").write_bytes(bytes(range(251)) * 400)
    (tmp_path / "edits").mkdir()
    stored = shutil.copy(SAMPLE, tmp_path / "edits/reel.json")
    rig = open_studio(clip)
    assert [part["item"] for part in parts_of(rig)] == [rig.id_of(clip.name), None]
    rig.do("reel", move="5d1c0e7a92b4", by=1)
    expected = json.loads(SAMPLE.read_bytes())
    assert json.loads(stored.read_bytes()) == expected | {"parts": expected["parts"][::-1]}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version must be 1"),
        ('"end": 7.5', '"end": 1', "end must be later than start"),
        ("9:16@0.3", "tall", "crop must be a shape"),
        ('"length": 12.5,', "", "each part needs"),
        ("a80f33c6d217", "5d1c0e7a92b4", "same id"),
    ],
)
def test_a_wrong_value_is_named(tmp_path, old, new, cause):
    (tmp_path / "reel.json").write_text(SAMPLE.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(UnhazeError, match=rf"reel\.json: .*{cause}"):
        read_reel(tmp_path / "reel.json")


def test_an_unreadable_reel_is_named_and_set_aside(open_studio, card, tmp_path):
    (tmp_path / "edits").mkdir()
    (tmp_path / "edits/reel.json").write_text('{"version": 2}')
    rig = open_studio(card)
    assert "The reel was not loaded" in rig.do("gallery")["notes"][0]
    rig.add_part("dive.mp4")
    assert (rig.edits / "reel.unread").read_text() == '{"version": 2}'
    assert (len(read_reel(rig.edits / "reel.json")), rig.do("gallery")["notes"]) == (1, [])


def test_a_reel_that_cannot_be_stored_says_so_and_is_stored_when_it_can_be(rig):
    rig.edits.write_text("a file, where the folder should be")
    assert rig.post("reel", add=[{"item": rig.id_of("dive.mp4"), "edit": {}}])[0] == 400
    assert (len(parts_of(rig)), rig.studio.workspace.has_unstored) == (1, True)
    rig.edits.unlink()
    rig.studio.workspace.refresh()
    assert (files_in(rig.edits), rig.do("gallery")["notes"]) == ({"reel.json"}, [])


def test_two_studios_keep_each_others_changes(rig, open_studio, card):
    other = open_studio(card)
    first = rig.add_part("dive.mp4", start=0.1)
    second = other.add_part("dive.mp4", start=0.2)
    rig.add_part("dive.mp4", start=0.3)
    other.do("edits", **{first: {"start": 0.1, "end": 1, "before": {"start": 0.1}}})
    rig.do("edits", **{first: {"start": 0.5, "before": {"start": 0.1}}})
    rig.do("reel", remove=[second])
    assert starts_of(rig) == [0.5, 0.3]
    rig.do("reel", put_back=[second, second])
    assert starts_of(open_studio(card)) == [0.5, 0.2, 0.3]
    assert parts_of(rig)[0]["edit"]["end"] == 1


def test_what_cannot_be_a_part_is_refused_by_name(open_studio, card, monkeypatch):
    (card / "cut.mp4").write_bytes((card / "DCIM/dive.mp4").read_bytes()[:3000])
    monkeypatch.setattr(reel, "MAX_PARTS", 2)
    rig = open_studio(card)
    for names, words in [
        (["dive.mp4", "cut.mp4"], b"cut.mp4: its index"),
        (["fog.jpg"], b"fog.jpg is a photo"),
        (["dive.mp4"] * 3, b"at most 2 parts"),
    ]:
        code, answer = rig.post("reel", add=[{"item": rig.id_of(n), "edit": {}} for n in names])
        assert (code, words in answer, parts_of(rig)) == (400, True, [])


def test_a_namesake_on_another_card_never_stands_in(rig, open_studio, card):
    rig.add_part("dive.mp4")
    clip = card / "DCIM/dive.mp4"
    clip.write_bytes(clip.read_bytes()[:-1] + b"\x07")
    later = open_studio(card)
    assert later.do("export-reel", preset="full")["missing"] == ["dive.mp4"]
    assert later.post("export-reel", preset="full", skip_missing=True)[0] == 400


def test_each_part_has_its_clips_settings_and_no_reel_replaces_another(open_studio, card):
    shutil.copy(card / "DCIM/dive.mp4", card / "warm.mp4")
    rig = open_studio(card)
    for name in ("dive.mp4", "warm.mp4"):
        rig.add_part(name, start=1, end=1.1)
    rig.do("edits", **{rig.id_of("warm.mp4"): {"settings": {"warmth": 0.6}, "start": 1.8}})
    for preset in ("full", "full", "edit"):
        rig.do("export-reel", preset=preset)
    assert [each["error"] for each in rig.finished_exports()] == [None] * 3
    names = {"Reel.unhazed.mp4", "Reel-2.unhazed.mp4", "Reel-editing.unhazed.mov"}
    assert files_in(rig.out) == names
    assert probe(rig.out / "Reel-editing.unhazed.mov")["video"]["codec_name"] == "prores"
    frames = pictures(rig.out / "Reel.unhazed.mp4", *SIZE)
    assert list(map(number_of, frames)) == [30, 31, 32] * 2
    red, _, blue = (frames[3] - frames[0]).mean(axis=(0, 1))
    assert red - blue > 15
    assert not any(item["is_exported"] for item in rig.items().values())
