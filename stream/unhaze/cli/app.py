"""Entry point: gathers the commands, and turns errors into one line and an exit code."""

import pkgutil
import sys
from importlib import import_module

import typer

from unhaze.cli import commands
from unhaze.cli.terminal import complain
from unhaze.errors import UnhazeError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in pkgutil.iter_modules(commands.__path__):
    app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"unhaze {version('unhaze')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Remove fog, haze, smoke, sand and murky water from video."""


def main() -> None:
    try:
        code = app(sys.argv[1:] or ["--help"], prog_name="unhaze", standalone_mode=False)
    except UnhazeError as error:
        complain(str(error))
        code = 1
    except typer.TyperException as error:
        complain(error.format_message())
        code = error.exit_code
    except (typer.Abort, KeyboardInterrupt):
        code = 130
    sys.exit(code)
