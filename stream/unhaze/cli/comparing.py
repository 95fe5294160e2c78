"""The options and the terminal output that `compare` and `bench` share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Option

from unhaze.cli.terminal import announce_compiling, printable

Methods = Annotated[
    list[str] | None,
    Option("--method", "-m", metavar="NAME", help="Only this method; may be repeated."),
]
Json = Annotated[bool, Option("--json", help="Print the figures as JSON.")]


@contextmanager
def status_line() -> Iterator[Callable[[str, str], None]]:
    """A line on the terminal that says what is being measured.

    It is redrawn only when told: an animation's thread would disturb the timings.
    """
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from unhaze.engine.engine import when_compiling

    terminal = Console(stderr=True)
    with when_compiling(announce_compiling):
        if not terminal.is_terminal:
            yield lambda subject, step: None
            return
        with Live(console=terminal, auto_refresh=False, transient=True) as line:
            yield lambda subject, step: line.update(
                Text(printable(f"{subject}: {step}"), "dim"), refresh=True
            )


def print_table(title: str, headings: list[str], rows: dict[str, list[tuple[str, bool]]]) -> None:
    """A row for each method. A cell is its text, and whether it is the best of its column."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def encodable(text: str, errors: str) -> str:
        encoding = sys.stdout.encoding or "utf-8"
        return text.encode(encoding, errors).decode(encoding)

    table = Table("Method", box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        table.add_column(encodable(heading, "ignore").strip(), justify="right")
    for name, cells in rows.items():
        table.add_row(
            name,
            *(
                Text(encodable(text, "replace"), "bold green" if best else "")
                for text, best in cells
            ),
        )
    print(encodable(title, "replace"), end="\n\n")
    # Wider than any table, so that no figure is ever cut short to fit the terminal.
    Console(width=200).print(table)
