"""The small JSON files in which edits and the reel are kept. Each says its format's version."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from unhaze.engine.option import SmallFile
from unhaze.engine.settings_file import parsed_json
from unhaze.errors import UnhazeError
from unhaze.media.atomic_write import writing, written_whole

Value = TypeVar("Value")


def stamp_of(path: Path) -> tuple[int, int, int] | None:
    """Differs once the file has been written again. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def read_stored(
    path: Path, name: str, versions: tuple[int, ...], parse: Callable[[dict[str, Any]], Value]
) -> Value:
    """`parse` gets the object without its version."""
    content = SmallFile(most_megabytes=1).checked(name, path).content
    try:
        stored = parsed_json(content)
        version = stored.pop("version", None) if isinstance(stored, dict) else None
        if not isinstance(stored, dict) or version is True or version not in versions:
            raise UnhazeError(f"version must be {' or '.join(map(str, versions))}, not {version!r}")
        return parse(stored)
    except UnhazeError as error:
        raise UnhazeError(f"{path}: {error}") from error


def write_stored(path: Path, stored: dict[str, Any] | None, is_unread: bool) -> None:
    """None removes the file. One that could not be read is set aside, and never overwritten."""
    with writing(path):
        if is_unread and path.exists():
            path.replace(path.with_suffix(".unread"))
        if stored is None:
            path.unlink(missing_ok=True)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path, overwrite=True) as partial:
            partial.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
