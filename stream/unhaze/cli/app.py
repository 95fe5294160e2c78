"""Gathers the commands, and turns errors into one line and an exit code."""

import pkgutil
import sys
from importlib import import_module

import typer

from unhaze.cli import commands
from unhaze.cli.slips import check_command, in_plain_words
from unhaze.cli.terminal import complain, escape_what_cannot_be_encoded, fill_closed_streams
from unhaze.cli.verbose import with_verbose
from unhaze.engine import compiling_ahead
from unhaze.errors import UnhazeError
from unhaze.live.address import without_secrets

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_NAMES = [module.name for module in pkgutil.iter_modules(commands.__path__)]
for name in _NAMES:
    loaded = import_module(f"{commands.__name__}.{name}")
    app.command(cls=getattr(loaded, "Command", None))(with_verbose(getattr(loaded, name)))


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
    fill_closed_streams()
    escape_what_cannot_be_encoded()
    compiling_ahead.is_allowed = True
    try:
        check_command(sys.argv[1:], _NAMES)
        code = app(sys.argv[1:] or ["--help"], prog_name="unhaze", standalone_mode=False)
    except UnhazeError as error:
        complain(str(error))
        code = 1
    except typer.TyperException as error:
        # Usage errors quote the arguments, and an address may hold a password.
        complain(" ".join(map(without_secrets, in_plain_words(error, sys.argv[1:]).split())))
        code = error.exit_code
    except (typer.Abort, KeyboardInterrupt):
        code = 130
    sys.exit(code)
