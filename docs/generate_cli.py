"""Write cli.md from the commands' own help:  python docs/generate_cli.py"""

import re
from pathlib import Path

from typer.testing import CliRunner

from unhaze.cli.app import build_app
from unhaze.engine.settings import OPTIONS

PAGE = Path(__file__).with_name("cli.md")
HEAD = """\
# Command line

`docs/generate_cli.py` writes this page from each command's `-h` or `--help`.
`unhaze --version` prints the version.
"""
PICTURE_FLAGS = {"--settings", *(f"--{name.replace('_', '-')}" for name in OPTIONS)}


def help_of(name: str) -> tuple[str, dict[str, str]]:
    """The text above the options, and each option's lines by its long flag."""
    shown = CliRunner().invoke(build_app(), [name, "--help"], prog_name="unhaze", terminal_width=96)
    usage, _, options = shown.output.partition("Options:\n")
    entries = re.findall(r"^  -.*\n(?:   .*\n)*", options, re.M)
    flags = (re.findall(r"--[\w-]+", entry)[0] for entry in entries)
    return usage, {
        flag: text for flag, text in zip(flags, entries, strict=True) if flag != "--help"
    }


def section(title: str, text: str, note: str = "") -> str:
    return f"## {title}\n\n{note}```text\n{text.rstrip()}\n```\n"


def reference() -> str:
    helps = {
        command.callback.__name__: help_of(command.callback.__name__)
        for command in build_app().registered_commands
    }
    restore, live = helps["restore"][1], helps["live"][1]
    shared = {
        flag: text
        for flag, text in restore.items()
        if flag in PICTURE_FLAGS and text.split() == live.get(flag, "").split()
    }
    parts = [
        HEAD,
        section("Picture options", "".join(shared.values()), "For `restore` and `live`.\n\n"),
    ]
    for name, (usage, options) in helps.items():
        left_out = shared if name in ("restore", "live") else ()
        own = "".join(text for flag, text in options.items() if flag not in left_out)
        parts.append(section(f"unhaze {name}", usage + (own and f"Options:\n{own}")))
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
