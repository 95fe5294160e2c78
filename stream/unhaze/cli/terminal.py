"""Messages to the person at the terminal."""

import io
import os
import sys


def printable(text: str) -> str:
    """One line with no control characters, which a file name could use to drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def fill_closed_streams() -> None:
    """Or the next file opened would take a closed stream's number, and get a library's messages."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))


def escape_what_cannot_be_encoded() -> None:
    """On Windows, output into a file or a pipe has a code page of some two hundred characters."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def show(text: str) -> None:
    """A terminal or pipe that has gone must not end the work, nor fail the last flush at exit."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def say(message: str) -> None:
    show(f"{printable(message)}\n")


def complain(message: str) -> None:
    say(f"unhaze: {message}")


def warn(message: str) -> None:
    complain(f"warning: {message}")


def announce_compiling() -> None:
    say("Compiling for this processor. This takes some seconds, the first time only.")
