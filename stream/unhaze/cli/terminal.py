"""Messages to the person at the terminal."""

import sys


def printable(text: str) -> str:
    """One line with no control characters, which a file name could use to drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    say(f"unhaze: {message}")


def warn(message: str) -> None:
    complain(f"warning: {message}")


def announce_compiling() -> None:
    say("Compiling for this processor. This takes some seconds, the first time only.")
