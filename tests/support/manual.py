"""The manual's pages, and the examples in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [*MANUAL, ROOT / "demo_videos" / "README.md"]
_FENCED = re.compile(r"^ *```(\w*) ?(.*?)\n(.*?)^ *```", re.M | re.S)
_PROGRAMS = "python3?|py|pipx?|uv|sudo|ssh|dask|pyinstaller|pytest"


class Block(NamedTuple):
    language: str
    mark: str
    text: str


class Command(NamedTuple):
    page: Path
    mark: str
    line: str


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_in(page):
    return [Block(*found) for found in _FENCED.findall(page.read_text(encoding="utf-8"))]


def blocks_of(page, language):
    return [block.text for block in blocks_in(page) if block.language == language]


def prose_of(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def commands_in(page):
    """A block's mark follows its language, as in ```sh slow. One within a sentence has none."""
    for block in blocks_in(page):
        if block.language not in ("python", "json", "text", "toml", "ini", "yaml"):
            yield from (Command(page, block.mark, line) for line in block.text.splitlines() if line)
    for span in re.findall(r"`([^`]+)`", prose_of(page)):
        line = " ".join(span.split())
        # A command's bare name only mentions it.
        if re.match(rf"unhaze (-|\w+ )|({_PROGRAMS}) ", line):
            yield Command(page, "", line)
