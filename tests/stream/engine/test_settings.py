"""One declaration reaches every way in, and the released ways in still stand."""

import inspect
import pickle
from dataclasses import FrozenInstanceError, replace

import pytest
from typer.main import get_command

import unhaze
from unhaze import UnhazeError
from unhaze.cli.app import build_app
from unhaze.engine.option import Number, SmallFile, flag_for
from unhaze.engine.settings import DEFAULTS, OPTIONS, Settings, settings_from

# As released: what may be given by position, and then by keyword only.
RELEASED = {
    "restore": ("image method", "strength exact ambient_light bgr"),
    "Restorer": ("method", "strength ambient_light smoothing threads bgr"),
    "restore_file": (
        "source target method",
        "strength ambient_light smoothing view exact threads codec crf preset fps overwrite",
    ),
    "watch": ("source method", "strength ambient_light bgr size fps loop"),
}


@pytest.mark.parametrize("name", RELEASED)
def test_python_takes_every_option_and_every_released_argument(name):
    function = getattr(unhaze, name)
    parameters = inspect.signature(function).parameters
    positional, keywords = (names.split() for names in RELEASED[name])
    assert list(parameters)[: len(positional)] == positional
    assert all(parameters[each].kind is inspect.Parameter.KEYWORD_ONLY for each in keywords)
    assert {each: parameters[each].default for each in OPTIONS} == DEFAULTS
    assert all(option.help in function.__doc__ for option in OPTIONS.values())
    with pytest.raises(TypeError, match=f"^{name}.*strenght"):
        function(*positional, strenght=1)


@pytest.mark.parametrize(("command", "left_out"), [("restore", set()), ("live", {"exact"})])
def test_the_command_line_takes_every_option(command, left_out):
    flags = {
        each.opts[0]: each.default for each in get_command(build_app()).commands[command].params
    }
    assert {name for name in OPTIONS if flag_for(name) not in flags} == left_out
    assert all(flags[flag_for(name)] == DEFAULTS[name] for name in OPTIONS.keys() - left_out)


@pytest.mark.parametrize(
    "name", [name for name, option in OPTIONS.items() if isinstance(option.kind, Number)]
)
def test_a_number_is_held_to_its_range(name):
    span = OPTIONS[name].kind
    for value in (span.low, span.high):
        assert getattr(Settings(**{name: value}), name) == value
    for value in (span.low - 0.01, span.high + 0.01, float("nan"), 10**400, "1", True):
        with pytest.raises(UnhazeError, match="must be a number from"):
            Settings(**{name: value})


def test_settings_cannot_be_changed_and_travel_whole():
    settings = Settings("dark-channel", ambient_light=[1, 1, 0])
    with pytest.raises(FrozenInstanceError):
        settings.strength = 5
    assert {pickle.loads(pickle.dumps(settings))} == {settings}


def test_a_default_may_follow_the_method(monkeypatch):
    following = replace(OPTIONS["threads"], default_for=lambda method: 1 + method.published)
    monkeypatch.setitem(OPTIONS, "threads", following)
    assert Settings().in_effect("threads") == 1
    assert replace(Settings(), method="dark-channel").in_effect("threads") == 2
    assert Settings("dark-channel", threads=5).in_effect("threads") == 5


def test_one_method_s_option_is_refused_with_another_but_survives_a_switch(monkeypatch):
    monkeypatch.setitem(OPTIONS, "threads", replace(OPTIONS["threads"], only_for="auto"))
    with pytest.raises(UnhazeError, match="threads can be used only with auto"):
        settings_from({"method": "dark-channel", "threads": 2})
    switched = replace(settings_from({"threads": 2}), method="dark-channel")
    assert switched.in_effect("threads") is None
    assert replace(switched, method="auto").in_effect("threads") == 2


def test_a_small_file_is_read_once_and_travels_with_its_bytes(tmp_path):
    kind, path = SmallFile(most_megabytes=1), tmp_path / "table"
    path.write_bytes(b"abc")
    loaded = kind.checked("table", str(path))
    path.write_bytes(bytes(1_000_001))
    assert kind.checked("table", pickle.loads(pickle.dumps(loaded))).content == b"abc"
    for bad, cause in [(path, "at most 1 MB"), (tmp_path, "no such file"), (3, "must be a path")]:
        with pytest.raises(UnhazeError, match=cause):
            kind.checked("table", bad)
