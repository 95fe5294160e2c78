"""Write cli.md from the commands' own help:  python docs/generate_cli.py"""

from pathlib import Path

from typer.testing import CliRunner

from unhaze.cli.app import app

PAGE = Path(__file__).with_name("cli.md")


def reference() -> str:
    parts = ["# Command line\n\nWritten by `python docs/generate_cli.py` from each `--help`.\n"]
    for command in app.registered_commands:
        name = command.callback.__name__
        shown = CliRunner().invoke(app, [name, "--help"], prog_name="unhaze", terminal_width=96)
        parts.append(f"## unhaze {name}\n\n```text\n{shown.output}```\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
