"""The keys of a camera in a service's file, which are the options of `unhaze live`."""

import os
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from unhaze.cli.live import arguments
from unhaze.cli.options import parse_colour
from unhaze.engine.option import Choice, Rgb
from unhaze.engine.settings import OPTIONS
from unhaze.engine.settings_file import checked_option, read_settings
from unhaze.errors import UnhazeError
from unhaze.live.access import check_token, parse_address
from unhaze.live.address import refuse_bare_address, refuse_mistyped_url, scheme_of
from unhaze.live.pipeline.pacing import check_fps
from unhaze.live.sinks.choose import check_output, check_recording
from unhaze.live.sources.choose import is_camera

_SWITCHES = (
    "window",
    "virtual_camera",
    "no_audio",
    "loop",
    "overwrite",
    "quiet",
    "no_signal_card",
)
_PICTURE_KEYS = tuple(name for name in OPTIONS if name != "exact")


def checked_key(key: str, value: Any, home: Path) -> Any:
    """The value as the program uses it. Paths start at `home`. Raises `UnhazeError`."""
    if key in _SWITCHES:
        return _switch(value)
    if key in _PICTURE_KEYS:
        if isinstance(OPTIONS[key].kind, Rgb) and isinstance(value, str):
            return parse_colour(key, value)
        return checked_option(key, value, home)
    if key in _READERS:
        return _READERS[key](value, home)
    raise unknown_key(key, CAMERA_KEYS, "a camera takes the options of `unhaze live`")


def unknown_key(key: str, known: tuple[str, ...], otherwise: str) -> UnhazeError:
    near = get_close_matches(key[:100].lower(), known, 1)
    return UnhazeError(f"unknown key; {f'did you mean {near[0]}?' if near else otherwise}")


def address_in(value: object, default_port: int) -> str | None:
    """`true` is the usual address, and `false` is none."""
    if isinstance(value, bool):
        return "" if value else None
    parse_address("it", text := _text(value), default_port)
    return text


def token_in(value: object) -> str:
    check_token(text := _text(value), "it")
    return text


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise UnhazeError("it must be one text in quotes")
    if not (text := str(value).strip()):
        raise UnhazeError("it is empty")
    return text


def _switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise UnhazeError(f"it must be true or false, not {value!r}")
    return word == "true"


def _number(value: object) -> float:
    try:
        return float(_text(value))
    except ValueError:
        raise UnhazeError(f"it must be a number, not {value!r}") from None


def _placed(text: str, home: Path) -> str:
    """A folder keeps the slash that marks it."""
    if scheme_of(text):
        return text
    refuse_mistyped_url(text)
    path = home / os.path.expanduser(text)  # noqa: PTH111, as Path raises for an unknown user
    return f"{path}{os.sep}" if text.endswith(("/", os.sep)) else str(path)


def _source(value: object, home: Path) -> str:
    text = _text(value)
    if text == "-":
        raise UnhazeError("a service cannot read standard input")
    if is_camera(text):
        return text
    refuse_bare_address(text, "rtsp")
    placed = _placed(text, home)
    is_only_here = os.path.lexists(text) and not os.path.lexists(placed)
    return str(Path(text).absolute()) if is_only_here else placed


def _outputs(value: object, home: Path) -> tuple[str, ...]:
    texts = [_text(each) for each in (value if isinstance(value, list) else [value])]
    for text in texts:
        refuse_bare_address(text, "rtp")
        check_output(_placed(text, home))
    return tuple(_placed(text, home) for text in texts)


def _raw(value: object, home: Path) -> str | None:
    if value is False:
        return None
    check_recording(placed := _placed(_text(value), home))
    return placed


def _fps(value: object, home: Path) -> float:
    check_fps(fps := _number(value))
    return fps


def _duration(value: object, home: Path) -> float:
    arguments.check_duration(seconds := _number(value), "it")
    return seconds


def _settings(value: object, home: Path) -> dict[str, Any]:
    options = read_settings(_placed(_text(value), home))
    if options.pop("exact", False):
        raise UnhazeError("a live camera cannot use exact")
    return options


def _or_off(parse: Callable[[str, str], object]) -> Callable[[Any, Path], Any]:
    """`false` lets one camera do without what `[defaults]` gives the others."""
    return lambda value, home: None if value is False else parse(_text(value), "it")


_READERS: dict[str, Callable[[Any, Path], Any]] = {
    "source": _source,
    "output": _outputs,
    "record_raw": _raw,
    "segment": _or_off(arguments.parse_segment),
    "keep": _or_off(arguments.parse_keep),
    "size": _or_off(arguments.parse_size),
    "bitrate": _or_off(arguments.parse_bitrate),
    "fps": _fps,
    "duration": _duration,
    "rtsp_transport": lambda value, _: Choice(("tcp", "udp")).checked(
        "transport", _text(value).lower()
    ),
    "settings": _settings,
    "web": lambda value, _: address_in(value, 8081),
    "serve_rtsp": lambda value, _: address_in(value, 8655),
    "token": lambda value, _: token_in(value),
}
CAMERA_KEYS = (*_READERS, *_SWITCHES, *_PICTURE_KEYS)
