"""The export queue."""

import re
import shutil
import sys
from threading import Event

import pytest
from PIL import Image

from support.ffmpeg_tools import H264, HEVC, PATTERN, TONE, make, probe
from support.live_peers import TIMEOUT
from support.restore_command import files_in
from unhaze.web.studio.exports import Export
from unhaze.web.studio.wording import for_the_page


def export(rig, *names, preset="full", **options):
    return rig.do("export", items=[rig.id_of(name) for name in names], preset=preset, **options)


def as_the_first_release_exported_it(source, folder):
    """It recorded nothing, but gave the export its source's date."""
    folder.mkdir()
    return shutil.copy2(source, folder / f"{source.stem}.unhazed{source.suffix}")


def test_nothing_is_replaced_unasked(rig, card):
    earlier = as_the_first_release_exported_it(card / "DCIM/fog.jpg", rig.out)
    content = earlier.read_bytes()
    assert export(rig, "reef.png", "fog.jpg")["existing"] == [earlier.name]
    assert rig.exports() == []
    export(rig, "fog.jpg", existing="keep")
    rig.finished_exports()
    assert earlier.read_bytes() == content
    both = (rig.out / "fog-2.unhazed.jpg").read_bytes()
    (rig.out / "fog-2.unhazed.jpg").unlink()
    export(rig, "fog.jpg", existing="replace")
    rig.finished_exports()
    assert earlier.read_bytes() == both


def test_a_half_exported_card_can_be_finished(rig, card):
    earlier = as_the_first_release_exported_it(card / "DCIM/fog.jpg", rig.out)
    assert export(rig, "fog.jpg", "reef.png", existing="skip") == {"existing": []}
    assert [each["name"] for each in rig.finished_exports()] == ["reef.unhazed.png"]
    assert earlier.read_bytes() == (card / "DCIM/fog.jpg").read_bytes()


@pytest.mark.parametrize("existing", ["ask", "replace", "skip"])
def test_a_file_that_only_has_the_name_is_neither_replaced_nor_taken_for_the_export(rig, existing):
    rig.out.mkdir()
    (other := rig.out / "fog.unhazed.jpg").write_text("another card's")
    export(rig, "fog.jpg", existing=existing)
    assert [each["name"] for each in rig.finished_exports()] == ["fog-2.unhazed.jpg"]
    assert other.read_text() == "another card's"


def test_messages_speak_of_the_page_and_not_of_the_terminal(open_studio, card, monkeypatch):
    (card / "cut.mp4").write_bytes((card / "DCIM/dive.mp4").read_bytes()[:3000])
    (card / "raw.dng").write_bytes(b"II*\0" + bytes(100))
    make(card / "busy.mp4", "-f lavfi -i testsrc2=64x48:25:d=3 -f lavfi -i sine=d=3", H264)
    monkeypatch.setitem(sys.modules, "rawpy", None)
    advance = Export._advance

    def overtaken(self, share):
        advance(self, share)
        if self.item.path.name == "dive.mp4" and not self.target.exists():
            self.target.write_text("another program's")

    monkeypatch.setattr(Export, "_advance", overtaken)
    rig = open_studio(card)
    export(rig, "cut.mp4", "raw.dng", "dive.mp4")
    export(rig, "busy.mp4", preset="limit", megabytes=0.01)
    said = [each["error"] or " ".join(each["warnings"]) for each in rig.finished_exports()]
    advice = ["is cut off", "camera's JPEG", "try again", "trim it"]
    for words, message in zip(advice, said, strict=True):
        assert words in message
        assert not re.search("--|moov|pip", message)


def test_other_advice_for_the_terminal_is_left_out():
    assert for_the_page("states no frame rate; --fps sets another") == "states no frame rate"
    assert for_the_page("a --b.mp4 is full; free some room") == "a --b.mp4 is full; free some room"


def test_an_opened_file_is_never_replaced_even_when_asked(open_studio, card, tmp_path):
    (tmp_path / "out").mkdir()
    opened = shutil.copy(card / "DCIM/fog.jpg", tmp_path / "out/fog.unhazed.jpg")
    rig = open_studio(card, opened)
    export(rig, "fog.jpg", existing="replace")
    assert [each["name"] for each in rig.finished_exports()] == ["fog-2.unhazed.jpg"]
    assert opened.read_bytes() == (card / "DCIM/fog.jpg").read_bytes()


def test_namesakes_are_all_kept_and_a_failure_costs_no_other(open_studio, card):
    shutil.copy(card / "DCIM/fog.jpg", card / "FOG.jpg")
    (card / "cut.mp4").write_bytes((card / "DCIM/dive.mp4").read_bytes()[:3000])
    rig = open_studio(card)
    export(rig, "cut.mp4", "FOG.jpg", "fog.jpg")
    failed, *others = rig.finished_exports()
    assert (failed["state"], failed["error"][:9]) == ("failed", "its index")
    assert [each["state"] for each in others] == ["done", "done"]
    assert files_in(rig.out) == {"FOG.unhazed.jpg", "fog-2.unhazed.jpg"}


def test_sharing_gives_1080p_in_common_formats_and_names_what_was_lost(open_studio, card):
    make(card / "large.mkv", "-f lavfi -i testsrc2=2048x1152:25:d=0.12", H264)
    Image.new("RGBA", (1200, 2400), (90, 120, 140, 100)).save(card / "tall.png")
    rig = open_studio(card)
    export(rig, "large.mkv", "tall.png", preset="share")
    _, photo = rig.finished_exports()
    video = probe(rig.out / "large-1080p.unhazed.mp4")["video"]
    assert (video["codec_name"], video["width"], video["height"]) == ("h264", 1920, 1080)
    assert Image.open(rig.out / "tall-1080p.unhazed.jpg").width <= 1080
    assert "transparency" in photo["warnings"][0]


def test_for_editing_gives_prores_with_its_sound_and_tiff(rig):
    export(rig, "dive.mp4", "fog.jpg", preset="edit")
    rig.finished_exports()
    report = probe(rig.out / "dive-editing.unhazed.mov")
    assert [each["codec_name"] for each in report["streams"]] == ["prores", "aac"]
    assert Image.open(rig.out / "fog-editing.unhazed.tif").format == "TIFF"
    assert [item["is_exported"] for item in rig.items().values()] == [True, True, False]


@pytest.mark.parametrize("preset", ["share", "limit"])
def test_both_sharing_choices_play_everywhere_and_hide_the_place(open_studio, card, preset):
    deep = f"{HEVC} -pix_fmt yuv420p10le -c:a ac3 -metadata location=+27.9+034.3/"
    make(card / "phone.mov", PATTERN, TONE, deep)
    rig = open_studio(card)
    export(rig, "phone.mov", preset=preset, megabytes=25)
    export(rig, "phone.mov")
    shared, full = rig.finished_exports()
    report = probe(rig.out / shared["name"])
    assert [each["codec_name"] for each in report["streams"]] == ["h264", "aac"]
    assert "location" in probe(rig.out / full["name"])["format"]["tags"]
    assert "location" not in report["format"]["tags"]
    answers = [rig.ask(f"/page/{rig.token}/exported/{each['id']}") for each in (shared, full)]
    assert (answers[0], answers[1][0]) == ((200, (rig.out / shared["name"]).read_bytes()), 404)


def test_a_size_limit_is_kept(rig):
    export(rig, "dive.mp4")
    export(rig, "dive.mp4", preset="limit", megabytes=0.04)
    whole, limited = rig.finished_exports()
    assert whole["bytes"] > 40_000 >= (rig.out / limited["name"]).stat().st_size
    code, answer = rig.post("export", items=[], preset="limit", megabytes=None)
    assert (code, answer.startswith(b"the size limit in MB must be a number")) == (400, True)


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_stopping_midway_leaves_no_file(rig, monkeypatch, how):
    midway, advance = Event(), Export._advance

    def held(self, share):
        advance(self, share)
        if share and share > 0.3:
            midway.set()
            self.cancel.wait(TIMEOUT)

    monkeypatch.setattr(Export, "_advance", held)
    export(rig, "dive.mp4", "fog.jpg")
    assert midway.wait(TIMEOUT)
    running, waiting = rig.exports()
    assert (running["state"], waiting["state"]) == ("running", "waiting")
    assert 0.3 < running["share"] < 1
    if how == "cancel":
        rig.do("cancel")
        rig.finished_exports()
    else:
        rig.studio.close()
    assert [each.state for each in rig.studio.workspace.exports.all] == ["cancelled"] * 2
    assert not files_in(rig.out)
