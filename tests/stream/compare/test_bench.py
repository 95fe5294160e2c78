"""`unhaze bench`, on tiny frames: the tests check what it measures, not how fast the machine is."""

import itertools
import json

import numpy as np
import pytest

from unhaze.compare import speed
from unhaze.engine.engine import Engine


@pytest.fixture(autouse=True)
def each_frame_takes_20_ms(monkeypatch):
    monkeypatch.setattr(speed, "SIZES", dict.fromkeys(speed.SIZES, (64, 36)))
    done, process = [], Engine.process
    monkeypatch.setattr(Engine, "process", lambda *call: done.append(process(*call)))
    monkeypatch.setattr(speed, "perf_counter", lambda: 0.02 * len(done))


def test_the_table_gives_a_rate_for_each_size(run):
    lines = run("bench", "-m", "dark-channel", "--threads", 1).out.splitlines()
    assert [line.split() for line in lines[2:]] == [
        ["Method", "720p", "1080p", "4K"],
        ["dark-channel", "50", "50", "50"],
    ]


def test_json_has_the_same_figures(run):
    rates = json.loads(run("bench", "-m", "dark-channel", "--json").out)["frames_per_second"]
    assert rates == {"dark-channel": {"720p": 50, "1080p": 50, "4K": 50}}


def test_the_scene_never_holds_still():
    frames = [frame.to_ndarray().astype(int) for frame in speed.foggy_pan(320, 180)]
    assert min(np.abs(a - b).mean() for a, b in itertools.pairwise(frames + frames[:1])) > 1


def test_an_unknown_method_is_refused(run):
    ended = run("bench", "-m", "sharpen")
    assert ended.code == 1
    assert ended.errors[0].startswith("unhaze: unknown method 'sharpen'")
