"""The HTML report of `unhaze compare`."""

import io
import os
import sys
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import unhaze
from support.compared import CLEAR, hazy, save
from unhaze.compare import report

OPTIONS = ("--method", "dark-channel", "-o", "report.html")


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.addresses, self.pictures, self.text = [], [], {}, []
        self.feed(Path("report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append(tag)
        self.addresses += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            jpeg = b64decode(attributes["src"].partition(",")[2])
            self.pictures[attributes["alt"]] = np.asarray(Image.open(io.BytesIO(jpeg)), float)

    def handle_data(self, data):
        self.text.append(data)


def test_the_page_holds_each_picture_map_and_light(run):
    run("compare", save("fog.png", hazy()), "--truth", save("clear.png", CLEAR), *OPTIONS)
    page, restorer = Page(), unhaze.Restorer("dark-channel")
    expected = {"input": hazy(), "truth": CLEAR, "dark-channel": restorer.process(hazy())}
    expected["Transmission by dark-channel"] = 255 * restorer.estimate.transmission
    assert page.pictures.keys() == {*expected, "clahe"}
    for name, picture in expected.items():
        assert np.abs(page.pictures[name] - picture).mean() < 8, name
    red, green, blue = (round(255 * value) for value in restorer.estimate.ambient_light)
    assert f"Light {red}, {green}, {blue}" in page.text
    assert all(address.startswith("data:") for address in page.addresses)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_file_names_stay_text(run):
    name = '<script>"$title&amp;'
    save(f"{name}/{name}.png", hazy())
    save(os.fsdecode(os.fsencode(name) + b"/\xff.png"), hazy())
    Path(name, "<iframe>.png").write_text("not a picture")
    run("compare", name, *OPTIONS)
    page = Page()
    assert {name, f"{name}.png", "?.png"} <= set(page.text)
    assert any("<iframe>.png: not a picture" in text for text in page.text)
    assert not {"script", "iframe"} & set(page.tags)


def test_a_large_folder_is_scored_whole_and_shown_in_part(run, monkeypatch):
    monkeypatch.setattr(report, "MAX_ILLUSTRATED", 2)
    for number in range(3):
        save(f"in/{number}.png", hazy())
    run("compare", "in", *OPTIONS)
    page = Page()
    assert page.tags.count("section") == 2
    assert {"mean of 3 files", "Pictures are shown for the first 2 files."} <= set(page.text)
