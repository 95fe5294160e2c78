"""The command's picture options reach the viewer, the thumbnails and the exports."""

import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np
import pytest
from PIL import Image

import unhaze
from support.console_rig import pixels
from support.ffmpeg_tools import psnr
from support.live_peers import TIMEOUT, wait_for
from support.pages import expect, open_file, press, shown
from support.restore_command import files_in
from support.studio_rig import layers_of
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError

WEIGHTS = Path(__file__).parents[3] / "samples/weights-1.npz"


@pytest.fixture(params=["weights", "input_lut"])
def for_every_file(request, tmp_path):
    rows = [f"{b} {g} {r}" for b in (0, 1) for g in (0, 1) for r in (0, 1)]
    (swapping := tmp_path / "swap.cube").write_text("\n".join(["LUT_3D_SIZE 2", *rows]))
    return {request.param: WEIGHTS if request.param == "weights" else swapping}


def test_they_apply_to_edited_files_too_and_are_not_stored(
    open_studio, card, visit, for_every_file
):
    photo = np.asarray(Image.open(card / "DCIM/reef.png"))
    wanted = unhaze.restore(photo, tint=0.2, **for_every_file).astype(int)
    usual = unhaze.restore(photo, tint=0.2).astype(int)
    rig = open_studio(card, settings=Settings(**for_every_file))
    page = visit(rig)
    open_file(page, "reef.png")
    page.get_by_label("Tint").fill("0.2")
    assert psnr(shown(page), wanted) > max(33, psnr(shown(page), usual) + 3)
    _, message = rig.post("thumbnail", item=rig.id_of("reef.png"), settings={"tint": 0.2})
    tile = pixels(layers_of(message)["r"])
    assert psnr(tile, wanted) > psnr(tile, usual) + 2
    press(page, "e", "Enter")
    wait_for(lambda: rig.items()["reef.png"]["is_exported"])
    assert psnr(pixels((rig.out / "reef.unhazed.png").read_bytes()), wanted) > 45
    assert json.loads(next(rig.edits.iterdir()).read_bytes())["settings"] == {"tint": 0.2}


def test_files_without_an_edit_start_from_the_settings(open_studio, card, visit):
    earlier = open_studio(card)
    earlier.do("edits", **{earlier.id_of("reef.png"): {"settings": {"tint": 0.2}}})
    rig = open_studio(card, settings=Settings(warmth=0.3))
    page = visit(rig)
    expect(page.locator(".marks")).to_have_text(["", "", "Edited"])
    open_file(page, "fog.jpg")
    expect(page.locator("#warmth-value")).to_have_text("+30")
    page.get_by_label("Warmth").fill("0")
    wait_for(lambda: len(files_in(rig.edits)) == 2)
    page.get_by_role("button", name="Reset").click()
    expect(page.locator("#warmth-value")).to_have_text("+30")
    wait_for(lambda: len(files_in(rig.edits)) == 1)
    assert rig.items()["reef.png"]["edit"]["settings"] == {"tint": 0.2}


def test_a_lock_of_no_file_is_refused(open_studio):
    with pytest.raises(UnhazeError, match="must name a file"):
        open_studio(settings=Settings(lock="@1"))


def test_the_command_reads_a_settings_file_and_flags_override_it(tmp_path):
    stored = {"warmth": 0.3, "tint": 0.1, "weights": str(WEIGHTS)}
    (tmp_path / "red sea.json").write_text(json.dumps(stored))
    options = ["--no-browser", "--settings", tmp_path / "red sea.json", "--tint", "-0.2"]
    command = [sys.executable, "-m", "unhaze", "studio", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            link = re.search(r"(http://\S+)/\?token=(\w+)", next(process.stderr))
            headers = {"Content-Type": "application/json"}
            asked = Request(f"{link[1]}/page/{link[2]}/gallery", b"{}", headers)
            with urlopen(asked, timeout=TIMEOUT) as answer:
                assert json.load(answer)["starting_settings"] == {"warmth": 0.3, "tint": -0.2}
        finally:
            process.kill()
