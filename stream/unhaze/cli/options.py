"""Options that several commands share."""

import glob
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Context, Option

from unhaze.engine.lock import Reference
from unhaze.engine.option import Number, Rgb, RgbTuple, SmallFile, flag_for
from unhaze.engine.settings import DEFAULTS, OPTIONS, Settings
from unhaze.engine.settings_file import read_settings
from unhaze.errors import UnhazeError
from unhaze.live.address import scheme_of, without_secrets
from unhaze.media.paths import natural_order
from unhaze.references import usable_settings

Command = Callable[..., None]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
_SettingsFile = Annotated[
    str | None,
    Option(
        "--settings",
        metavar="FILE.json",
        help="Read picture options from a file. Options that you type override it.",
    ),
]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Put these options' flags in the place of a command's keyword-only `settings`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(context: Context, settings_file: str | None, **arguments: Any) -> None:
            given = {name: _parsed(name, arguments.pop(name)) for name in names}
            if settings_file is not None:
                given |= _not_overridden(settings_file, names, context)
            command(settings=usable_settings(given), **arguments)

        flags = [
            *map(_flag, names),
            inspect.Parameter("settings_file", _KEYWORD, default=None, annotation=_SettingsFile),
            inspect.Parameter("context", _KEYWORD, annotation=Context),
        ]
        parameters: list[inspect.Parameter] = []
        for name, parameter in inspect.signature(command).parameters.items():
            parameters += flags if name == "settings" else [parameter]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _not_overridden(path: str, names: tuple[str, ...], context: Context) -> dict[str, Any]:
    """A flag overrides the file even if it is given its default."""
    stored = read_settings(path)
    for name, value in stored.items():
        if name not in names and value != DEFAULTS[name]:
            raise UnhazeError(f"{path}: `unhaze {context.info_name}` cannot use {name}")
    sources = {name: context.get_parameter_source(name) for name in names}
    typed = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
    return {name: value for name, value in stored.items() if name not in typed}


def _flag(name: str) -> inspect.Parameter:
    option = OPTIONS[name]
    typed, metavar, words = get_type_hints(Settings)[name], None, option.help
    match option.kind:
        case Number(low, high):
            metavar = f"{low:g}..{high:g}"
        case Rgb():
            typed, metavar, words = (
                str | None,
                "R,G,B",
                f"{words} Give red, green and blue as 0..1 or as 0..255.",
            )
        case SmallFile():
            typed, metavar = str | None, "FILE"
        case Reference():
            typed = str | None
    flags = filter(None, [flag_for(name), option.short_flag])
    return inspect.Parameter(
        name,
        _KEYWORD,
        default=DEFAULTS[name],
        annotation=Annotated[typed, Option(*flags, metavar=option.metavar or metavar, help=words)],
    )


def _parsed(name: str, value: Any) -> Any:
    is_colour = isinstance(OPTIONS[name].kind, Rgb) and value is not None
    return parse_colour(flag_for(name), value) if is_colour else value


def local_path(text: str) -> Path:
    if scheme_of(text):
        raise UnhazeError(f"{without_secrets(text)} is a network address: use `unhaze live`")
    if sys.platform == "win32" and '"' in text:
        raise UnhazeError(
            f"{text}: Windows reads a backslash before a closing quote as a quote; leave it out"
        )
    # Windows' shells leave this to the program.
    is_at_home = text.startswith(("~/", f"~{os.sep}")) and not Path("~").exists()
    return Path(text).expanduser() if is_at_home else Path(text)


def local_paths(texts: Iterable[str]) -> list[Path]:
    """With * and ? expanded, which Windows' shells do not do. Brackets are part of a name."""
    paths = []
    for path in map(local_path, texts):
        top, below = path.anchor, str(path).removeprefix(path.anchor)
        if os.path.lexists(path) or not {"*", "?"} & set(below):
            paths.append(path)
        elif matches := glob.glob(below.replace("[", "[[]"), root_dir=top or None):  # noqa: PTH207
            paths += sorted((Path(top, match) for match in matches), key=natural_order)
        else:
            raise UnhazeError(f"{path}: no file matches")
    return paths


def parse_colour(flag: str, text: str) -> RgbTuple:
    """Read "0.8,0.8,0.9", or "204,204,230" when any value is above 1."""
    problem = UnhazeError(f"{flag} takes R,G,B as 0..1 or as whole 0..255, not {text!r}")
    try:
        red, green, blue = values = [float(part) for part in text.split(",")]
    except ValueError:
        raise problem from None
    if all(0 <= value <= 1 for value in values):
        return red, green, blue
    if all(0 <= value <= 255 and value.is_integer() for value in values):
        return red / 255, green / 255, blue / 255
    raise problem
