"""Answer a slip at the command line with what to type instead."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path

from typer import TyperException

from unhaze.live.address import scheme_of, without_secrets
from unhaze.media.paths import identity

_NEARLY_A_NUMBER = re.compile(r"(-?\d*[.,]?\d+) ?(%?)[a-z]*")


class _NoCommand(TyperException):
    exit_code = 2


def check_command(arguments: Sequence[str], commands: Collection[str]) -> None:
    """Refuse arguments that begin with a file, a folder or an address."""
    first = arguments[0] if arguments else "-"
    if first.startswith("-") or first in commands:
        return
    if scheme_of(first):
        raise _NoCommand(f"a command must come first: unhaze live {without_secrets(first)}")
    if Path(first).suffix or Path(first).name != first or identity(Path(first)):
        typed = f'"{first}"' if " " in first else first
        raise _NoCommand(f"a command must come first: unhaze restore {typed}")


def in_plain_words(error: TyperException, arguments: Sequence[str]) -> str:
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
