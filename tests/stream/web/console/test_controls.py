"""Settings, snapshots and recordings, through the console's routes."""

import json
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from support.console_rig import Rig, pixels
from support.live_peers import SIZE, number_of, read_clip, wait_for
from support.live_runs import Collector
from unhaze.cli.live.keys import Keys
from unhaze.cli.options import parse_colour
from unhaze.engine.settings import Settings
from unhaze.live.pipeline.status import SinkStatus
from unhaze.live.sinks.pictures import private_view
from unhaze.web.console.recordings import RecordingWatch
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
        return np.array_equal(*(private_view(frame).to_ndarray() for frame in pair))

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
        ({"strength_by": "up"}, "strength_by must be"),
        ('{"strength_by": NaN}', "strength_by must be"),
        ({"method_by": 1}, "cannot set 'method_by'"),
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


def test_a_button_steps_the_strength_up_to_its_end(make_rig):
    rig = make_rig(sending=False)
    steps = [rig.control("settings", {"strength_by": step}) for step in (0.1, 0.1, 5, -0.5, -9)]
    assert [status["settings"]["strength"] for status in steps] == [1.1, 1.2, 2, 1.5, 0]


def test_bypass_gives_every_output_the_untouched_frames_and_keeps_the_settings(rig):
    rig.session.add_sink(sink := Collector())

    def is_untouched():
        (last,) = sink.more(1)
        pair = last.frame, last.original.frame
        return np.array_equal(*(private_view(frame).to_ndarray() for frame in pair))

    assert not is_untouched()
    assert rig.control("bypass")["bypass"] and rig.control("bypass", {"on": True})["bypass"]
    wait_for(is_untouched)
    assert rig.session.status().line().startswith("BYPASS")
    assert not rig.control("bypass", {})["bypass"]
    wait_for(lambda: not is_untouched())
    assert rig.session.settings == Settings()


@pytest.mark.parametrize("route", ["bypass", "lock", "record"])
@pytest.mark.parametrize("body", ['{"on": 1}', '{"on": "false"}', '{"off": true}', "true"])
def test_a_switch_takes_only_on(idle, route, body):
    assert idle.ask(f"/api/{route}", "POST", body, {"Content-Type": "application/json"})[0] == 400
    assert (idle.status()["bypass"], idle.status()["recording"]) == (False, None)


def test_one_button_starts_and_stops_a_recording(rig):
    assert rig.control("record", {"on": False})["recording"] is None
    name = rig.control("record")["recording"]["file"]
    assert rig.control("record", {"on": True})["recording"]["file"] == name
    wait_for(Path(name).exists)
    assert rig.control("record")["recordings"] == []
    assert read_clip(name)


def test_snapshots_are_fetched_or_saved_but_never_of_an_old_frame(rig, limits):
    saved = {Path(name) for _ in range(2) for name in rig.control("snapshot").values()}
    for png in [rig.ask("/api/snapshot.png")[1], *(path.read_bytes() for path in saved)]:
        assert pixels(png).shape[1::-1] == SIZE
    rig.fall_silent()
    limits.enforce("signal")
    wait_for(lambda: rig.status()["signal"] == "lost")
    assert rig.ask("/api/snapshot.png")[0] == rig.ask("/api/snapshot", "POST")[0] == 409
    assert rig.post("snapshot")[0] == 409
    Keys(rig.session, print).press("s")
    assert len(saved) == 4 and set(Path().iterdir()) == saved


def test_the_disk_time_counts_all_recordings_on_that_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=120_000))
    sinks = [
        SinkStatus(name, 0, None, tmp_path / name, name == "raw", 3) for name in ("out", "raw")
    ]
    sinks += [SinkStatus("full", 0, "no space", tmp_path / "full"), SinkStatus("rtp", 0, None)]
    watch = RecordingWatch()
    watch.measure(sinks, 0)
    assert [each["disk_seconds_left"] for each in watch.describe(sinks)] == [None, None]
    for second in range(1, 5):
        (tmp_path / "out").write_bytes(bytes(100 * second))
        (tmp_path / "raw").write_bytes(bytes(300 * second))
        watch.measure(sinks, second)
    assert watch.describe(sinks) == [
        {"file": name, "raw": name == "raw", "seconds": 3, "disk_seconds_left": 300}
        for name in ("out", "raw")
    ]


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
