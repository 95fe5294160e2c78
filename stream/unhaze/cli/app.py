"""Gathers the commands, and turns errors into one line and an exit code."""

import pkgutil
import re
import sys
from collections.abc import Collection, Sequence
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import typer
from typer import TyperException

from unhaze.cli import commands
from unhaze.cli.terminal import complain, escape_what_cannot_be_encoded, fill_closed_streams
from unhaze.cli.verbose import with_verbose
from unhaze.engine import compiling_ahead
from unhaze.errors import UnhazeError
from unhaze.live.address import scheme_of, without_secrets
from unhaze.media.paths import identity

_NEARLY_A_NUMBER = re.compile(r"(-?\d*[.,]?\d+) ?(%?)[a-z]*")
_NAMES = [module.name for module in pkgutil.iter_modules(commands.__path__)]


def build_app(names: Sequence[str] = _NAMES) -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        loaded = import_module(f"{commands.__name__}.{name}")
        app.command(cls=getattr(loaded, "Command", None))(with_verbose(getattr(loaded, name)))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"unhaze {version('unhaze')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Remove fog, haze, smoke, sand and murky water from video."""


def main() -> None:
    fill_closed_streams()
    escape_what_cannot_be_encoded()
    compiling_ahead.is_allowed = True
    try:
        _check_command(sys.argv[1:], _NAMES)
        # Setting up the other commands would only delay the start.
        app = build_app([name for name in sys.argv[1:2] if name in _NAMES] or _NAMES)
        code = app(sys.argv[1:] or ["--help"], prog_name="unhaze", standalone_mode=False)
    except UnhazeError as error:
        complain(str(error))
        code = 1
    except typer.TyperException as error:
        # Usage errors quote the arguments, and an address may hold a password.
        complain(" ".join(map(without_secrets, _usage_message(error, sys.argv[1:]).split())))
        code = error.exit_code
    except (typer.Abort, KeyboardInterrupt):
        code = 130
    sys.exit(code)


class _NoCommand(TyperException):
    exit_code = 2


def _check_command(arguments: Sequence[str], commands: Collection[str]) -> None:
    """Refuse arguments that begin with a file, a folder or an address."""
    first = arguments[0] if arguments else "-"
    if first.startswith("-") or first in commands:
        return
    if scheme_of(first):
        raise _NoCommand(f"a command must come first: unhaze live {without_secrets(first)}")
    if Path(first).suffix or Path(first).name != first or identity(Path(first)):
        typed = f'"{first}"' if " " in first else first
        raise _NoCommand(f"a command must come first: unhaze restore {typed}")


def _usage_message(error: TyperException, arguments: Sequence[str]) -> str:
    """The parser speaks of floats and of parsing strings, in words that vary with its version."""
    message = error.format_message()
    kind = re.search(r"a valid (float|number|int)", message)
    flags = getattr(getattr(error, "param", None), "opts", ())
    values = [
        following if word == flag else word.removeprefix(flag).removeprefix("=")
        for word, following in pairwise([*arguments, ""])
        for flag in flags
        if word.partition("=")[0] == flag or word[:2] == flag
    ]
    if not kind or not values:
        return message
    typed, flag = values[-1], max(flags, key=len)
    if kind[1] == "int":
        return f"{flag} takes a whole number, not {typed!r}"
    if near := _NEARLY_A_NUMBER.fullmatch(typed):
        meant = float(near[1].replace(",", ".")) / (100 if near[2] else 1)
        return f"{flag} takes a plain number: write {meant:g}, not {typed!r}"
    return f"{flag} takes a number such as 0.5, not {typed!r}"
