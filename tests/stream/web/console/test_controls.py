"""Settings, snapshots and recordings, through the console's routes."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from support.console_rig import Rig, pixels
from support.live_peers import SIZE, number_of, read_clip, wait_for
from unhaze.cli.options import parse_colour
from unhaze.engine.settings import Settings
from unhaze.live.sinks.pictures import private_copy
from unhaze.web.console.status import command_for


@pytest.fixture(scope="module")
def idle():
    rig = Rig(sending=False)
    yield rig
    rig.close()


def test_status_describes_the_run(rig):
    status = wait_for(lambda: (now := rig.status())["fps"] and now)
    assert (status["signal"], status["width"], status["height"]) == ("live", *SIZE)
    assert status["source"] == rig.session.status().source
    defaults = {
        "method": "auto",
        "strength": 1,
        "smoothing": 0.7,
        "ambient_light": None,
    }
    assert status["settings"].items() >= defaults.items()
    assert status["delay_ms"] > 0
    assert len(status["ambient_light"]) == 3
    assert (status["recording"], status["problems"]) == (None, [])


def test_settings_reach_the_engine(rig):
    assert rig.post("settings", {"method": "dark-channel", "strength": 0, "smoothing": 2})[0] == 200
    wanted = Settings("dark-channel", strength=0, smoothing=2)
    wait_for(lambda: rig.session.applied_settings == wanted)

    def is_untouched(latest):
        pair = latest.frame, latest.original.frame
        return np.array_equal(*(private_copy(frame).to_ndarray() for frame in pair))

    wait_for(lambda: is_untouched(rig.session.latest))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"method": "sharpen"}, "unknown method"),
        ({"method": ["auto"]}, "unknown method"),
        ({"strength": 0.5, "smoothing": -1}, "smoothing must be"),
        ({"strength": "1"}, "strength must be"),
        ({"strength": True}, "strength must be"),
        ({"strength": 10**400}, "strength must be"),
        ('{"strength": NaN}', "strength must be"),
        ({"ambient_light": [1, 1]}, "ambient light must be"),
        ({"light_at": [0.5, 2]}, "light_at must be"),
        ({"light_at": [0.5, 0.5]}, "no picture yet"),
        ({"threads": 64}, "cannot set 'threads'"),
        ({"exact": True}, "cannot set 'exact'"),
        ("[1]", "JSON object"),
        ("[" * 1020, "JSON object"),
        ("{", "JSON object"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_settings_are_named_and_change_nothing(idle, body, cause):
    code, message = idle.post("settings", body)
    assert code == 400
    assert cause in message.decode()
    assert idle.session.settings == Settings()


def test_requests_must_be_small_and_json(idle):
    assert idle.post("settings", {"method": "a" * 2000})[0] == 413
    assert idle.ask("/page/local/settings", "POST", '{"strength": 0}')[0] == 415


def test_the_light_is_pinned_to_the_original_s_colour(rig):
    # The numbers stay below 128, so their last cell is always dark.
    rig.post("settings", {"light_at": [0.95, 0.1]})
    assert rig.session.settings.ambient_light == pytest.approx([30 / 255] * 3, abs=0.015)
    rig.post("settings", {"ambient_light": None})
    assert rig.session.settings.ambient_light is None


def test_the_command_gives_the_same_settings(idle):
    idle.post("settings", {"strength": 1.35, "ambient_light": [1, 0.12345, 0]})
    settings = idle.session.settings
    idle.session.change(strength=1, ambient_light=None)
    program, command, source, *rest = shlex.split(command_for(settings))
    options = dict(zip(rest[::2], rest[1::2], strict=True))
    assert (program, command, source) == ("unhaze", "restore", "INPUT")
    assert settings == Settings(
        options.pop("--method"),
        strength=float(options.pop("--strength")),
        ambient_light=parse_colour("", options.pop("--ambient-light")),
        smoothing=float(options.pop("--smoothing")),
    )
    assert not options


def test_a_snapshot_is_the_restored_frame_at_full_size(make_rig, monkeypatch):
    monkeypatch.setattr("unhaze.web.console.pictures.PREVIEW_SIDE", 80)
    rig = make_rig()
    rig.fall_silent()
    snapshot, latest = pixels(rig.post("snapshot")[1]).astype(int), rig.session.latest
    assert np.abs(snapshot - latest.frame.to_ndarray(format="rgb24")).mean() < 3
    assert np.abs(snapshot - latest.original.frame.to_ndarray(format="rgb24")).mean() > 6


def test_the_server_alone_names_a_recording(rig):
    name = json.loads(rig.post("record/start", {"file": "mine.mp4", "path": "mine.mp4"})[1])["file"]
    assert json.loads(rig.post("record/start")[1])["file"] == name
    assert rig.status()["recording"]["file"] == name
    start = rig.status()["frames"]
    wait_for(lambda: Path(name).exists() and rig.status()["frames"] > start + 10)
    assert rig.post("record/stop")[0] == 200
    assert rig.status()["recording"] is None
    assert [path.name for path in Path().iterdir()] == [name]
    assert len({number_of(frame) for frame in read_clip(name)}) >= 5


def test_a_recording_with_no_frames_is_not_called_saved(make_rig):
    rig = make_rig(sending=False)
    rig.post("record/start")
    assert rig.post("record/stop") == (400, b"No frame came in, so nothing was recorded.")
    assert rig.post("record/stop") == (400, b"Nothing is being recorded.")


def test_a_failed_recording_is_shown_and_can_be_started_again(make_rig):
    rig = make_rig(sending=False)
    name = json.loads(rig.post("record/start")[1])["file"]
    Path(name).mkdir()
    rig.sender.start()
    (problem,) = wait_for(lambda: rig.status()["problems"])
    assert name in problem
    assert rig.status()["recording"] is None
    second = json.loads(rig.post("record/start")[1])["file"]
    wait_for(Path(second).is_file)
    assert rig.status()["problems"] == []
