"""Who gets in, and what they can reach."""

import os
import re
import signal
import subprocess
import sys
from urllib.request import Request, urlopen

import pytest
from PIL import Image

from support.live_peers import TIMEOUT
from unhaze.errors import UnhazeError
from unhaze.web.studio import library, places

POSTED = "gallery browse new-folder open edits destination reveal export retry cancel clear"
POSTED += " thumbnail quit reel export-reel"
ROUTES = [
    ("GET", "/?token={key}"),
    *(("GET", f"/page/{{key}}/{name}") for name in ("status", "socket", "main.js", "exported/1")),
    *(("POST", f"/page/{{key}}/{name}") for name in POSTED.split()),
]


def codes(rig, key, headers=None):
    return {rig.ask(path.format(key=key), method, "{}", headers)[0] for method, path in ROUTES}


def test_every_route_needs_the_token_on_loopback_too(rig):
    for key in ("local", "0" * 32, rig.token[:-1]):
        assert codes(rig, key) == {403}
    assert rig.ask("/")[0] == 403
    assert rig.ask(f"/?token={rig.token}")[0] == 200


@pytest.mark.parametrize(
    "headers", [{"Host": "example.org"}, {"Origin": "http://example.org"}, {"Origin": "null"}]
)
def test_the_token_does_not_excuse_a_foreign_host_or_origin(rig, headers):
    assert codes(rig, rig.token, headers) == {403}
    assert not rig.studio.quitting.is_set()


def test_only_listed_media_can_be_named(rig, card):
    outside = card.parent / "private.png"
    Image.new("RGB", (64, 64)).save(outside)
    for name in (str(outside), "../private.png", library.Item(outside, card).id, None, ["x"]):
        for action, body in [("thumbnail", {"item": name}), ("export", {"items": [name]})]:
            assert rig.post(action, **body) == (400, b"That file is not in the opened folder.")
    assert rig.ask(f"/page/{rig.token}/..%2Fserver.py")[0] == 404


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_links_do_not_lead_out_even_when_made_later(open_studio, card):
    private = card.parent / "private"
    private.mkdir()
    Image.new("RGB", (64, 64)).save(private / "secret.png")
    (card / "folder link").symlink_to(private)
    (card / "loop").symlink_to(card)
    (card / "early.png").symlink_to(private / "secret.png")
    (card / "inside.png").symlink_to(card / "DCIM/reef.png")
    rig = open_studio(card)
    assert list(rig.items()) == ["early.png", "inside.png", "dive.mp4", "fog.jpg", "reef.png"]
    assert "folder link: is a link that leads out" in rig.do("gallery")["notes"][0]
    assert rig.post("thumbnail", item=rig.id_of("inside.png"))[0] == 200
    assert rig.post("thumbnail", item=rig.id_of("reef.png"))[0] == 200
    (card / "DCIM/reef.png").unlink()
    (card / "DCIM/reef.png").symlink_to(private / "secret.png")
    ids = [rig.id_of("early.png"), rig.id_of("reef.png")]
    why = "is a link that leads out of the opened folder"
    assert [rig.post("thumbnail", item=each) for each in ids] == [(400, why.encode())] * 2
    rig.do("export", items=ids, preset="full")
    assert [export["error"] for export in rig.finished_exports()] == [why] * 2
    assert not list(rig.out.iterdir())


def test_a_page_cannot_set_options_that_are_not_its_own(rig):
    for name in ("weights", "threads"):
        code, answer = rig.post("edits", **{rig.id_of("fog.jpg"): {"settings": {name: 1}}})
        assert (code, answer.split(b":")[0]) == (400, f"unknown key '{name}'".encode())


def test_folders_that_are_shared_with_the_network_are_all_that_it_gets(open_studio, card):
    rig = open_studio(card / "DCIM", host="0.0.0.0")
    for action in ("browse", "new-folder", "open", "destination"):
        assert rig.post(action, path=str(card.parent))[0] == 403
    assert len(rig.items()) == 3


def test_the_picker_offers_cards_and_takes_paths_as_people_paste_them(rig, card, monkeypatch):
    monkeypatch.setattr(places, "mount_folders", lambda: [card.parent / "missing", card.parent])
    found = rig.do("browse", path=f' "{card}/DCIM/.." ')
    drive = card.anchor if os.name == "nt" else str(card)
    assert drive in [each["path"] for each in found["drives"]]
    assert os.name == "nt" or {"name": "card", "path": drive} in found["drives"]
    assert (found["path"], [each["name"] for each in found["folders"]]) == (str(card), ["DCIM"])
    assert b"no such file" in rig.post("browse", path=str(card / "gone"))[1]
    assert b"whole path" in rig.post("open", path="DCIM")[1]


def test_a_folder_past_the_limit_is_refused_and_the_open_one_stays(rig, card, monkeypatch):
    monkeypatch.setattr(library, "MAX_FILES", 2)
    assert b"holds over 2 clips and photos" in rig.post("open", path=str(card))[1]
    assert len(rig.items()) == 3


def test_a_wrong_path_is_named(open_studio, tmp_path):
    (tmp_path / "notes.txt").write_text("x")
    with pytest.raises(UnhazeError, match="gone: no such file or folder"):
        open_studio(tmp_path / "gone")
    with pytest.raises(UnhazeError, match=r"notes\.txt: is not named as a video or a photo"):
        open_studio(tmp_path / "notes.txt")


@pytest.mark.parametrize("ending", ["page", "interrupt"])
def test_the_command_opens_the_browser_and_ends_cleanly(tmp_path, ending):
    if os.name == "nt" and ending == "interrupt":
        pytest.skip("needs POSIX signals")
    browser = tmp_path / "browser.bat"
    browser.write_text("@echo opened %*\n" if os.name == "nt" else '#!/bin/sh\necho "opened $1"\n')
    browser.chmod(0o755)
    command = [sys.executable, "-m", "unhaze", "studio"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    if ending == "interrupt":
        # A test run in the background would pass on its own deafness to Ctrl-C.
        pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, env=os.environ | {"BROWSER": str(browser)}, **pipes) as process:
        try:
            link = re.fullmatch(
                r"opened (http://127.0.0.1:\d+)/\?token=(\w+)\n", next(process.stdout)
            )
            if ending == "page":
                headers = {"Content-Type": "application/json"}
                urlopen(Request(f"{link[1]}/page/{link[2]}/quit", b"{}", headers)).close()
            else:
                process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=TIMEOUT)[1]
        finally:
            process.kill()
    assert (process.returncode, len(said.splitlines())) == (0, 2), said
    assert link[2] in said
