"""The real window on a virtual screen, driven as a pilot would."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageGrab

from support.live_peers import HOST, TIMEOUT, RtpSender, free_port, number_of, wait_for
from unhaze import UnhazeError
from unhaze.cli.live.keys import Keys
from unhaze.engine.settings import Settings
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.window import Window
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)


@pytest.fixture
def screen(monkeypatch, limits):
    # With -r, a key that xdotool is slow to release does not repeat.
    options = "-displayfd 1 -screen 0 1024x640x24 -nolisten tcp -noreset -r"
    command = ["Xvfb", *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        yield server
        server.terminate()


def xdotool(*arguments):
    return subprocess.run(["xdotool", *arguments], capture_output=True, text=True).stdout


def picture():
    found = xdotool("search", "--onlyvisible", "--name", "dive", "getwindowgeometry", "--shell")
    box = {name: int(value) for name, value in (line.split("=") for line in found.split())}
    if not box:
        return np.zeros((8, 8, 3), np.uint8)
    whole = np.asarray(ImageGrab.grab(xdisplay=os.environ["DISPLAY"]))
    return whole[box["Y"] :, box["X"] :][: box["HEIGHT"], : box["WIDTH"]]


def shows_alarm():
    return (picture() == (190, 30, 30)).all(axis=2).mean() > 0.1


def press(key):
    xdotool("search", "--onlyvisible", "--name", "dive", "windowfocus", "--sync", "key", key)


def test_the_picture_moves_the_keys_work_and_a_lost_signal_shows(screen, tmp_path, limits):
    port = free_port()
    session = LiveSession(open_source(f"udp://{HOST}:{port}"), Settings(strength=0))
    session.add_sink(Window("dive", Keys(session, print, tmp_path)))
    with session:
        wait_for(shows_alarm)
        with RtpSender(port):
            seen = set()
            wait_for(lambda: seen.add(number_of(picture())) or len(seen) > 4)
            wait_for(lambda: not shows_alarm())
            for key in ("plus", "plus", "minus", "v", "m"):
                before = session.settings
                press(key)
                wait_for(lambda before=before: session.settings != before)
            assert session.settings == Settings("dark-channel", strength=0.1, view="split")
            press("b")
            wait_for(lambda: session.bypass)
            press("s")
            (snapshot,) = wait_for(lambda: list(tmp_path.glob("unhaze-*-original.png")))
        limits.enforce("signal")
        wait_for(shows_alarm)
        press("q")
        assert session.wait(TIMEOUT)
    assert Image.open(snapshot).size == (160, 96)
    assert session.status().sinks[0].failure is None


def test_a_display_that_is_gone_gets_one_line(screen):
    screen.terminate()
    screen.wait()
    with pytest.raises(UnhazeError, match=r"cannot open a window.*--web"):
        Window("dive", Keys(None, print))
