"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from unhaze.engine.settings import Colour, View
from unhaze.errors import UnhazeError
from unhaze.live.address import scheme_of, without_secrets

Method = Annotated[
    str, Option("--method", "-m", metavar="NAME", help="One of those that `unhaze methods` lists.")
]
Strength = Annotated[
    float, Option("--strength", "-s", help="From 0 (untouched) to 2 (twice the change).")
]
AmbientLight = Annotated[
    str | None,
    Option(metavar="R,G,B", help="Colour of the veil, as 0..1 or 0..255. Estimated if not given."),
]
Smoothing = Annotated[
    float, Option(metavar="SECONDS", help="How slowly estimates follow; 0 takes each frame alone.")
]
ViewChoice = Annotated[View, Option(help="What the output shows.")]
Threads = Annotated[
    int | None, Option(metavar="N", help="Threads that share the rows of each frame.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]


def local_path(text: str) -> Path:
    if scheme_of(text):
        raise UnhazeError(f"{without_secrets(text)} is a network address: use `unhaze live`")
    return Path(text)


def parse_ambient_light(text: str | None) -> Colour | None:
    """Read "0.8,0.8,0.9", or "204,204,230" when any value is above 1."""
    if text is None:
        return None
    problem = UnhazeError(f"--ambient-light takes R,G,B as 0..1 or as whole 0..255, not {text!r}")
    try:
        red, green, blue = values = [float(part) for part in text.split(",")]
    except ValueError:
        raise problem from None
    if all(0 <= value <= 1 for value in values):
        return red, green, blue
    if all(0 <= value <= 255 and value.is_integer() for value in values):
        return red / 255, green / 255, blue / 255
    raise problem
