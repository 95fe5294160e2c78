"""Settings as JSON: an object of options by their Python names, and the format's version."""

import json
import os
import re
from collections import Counter
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from unhaze.engine.lock import Reference
from unhaze.engine.option import Choice, Count, Number, Rgb, SmallFile, Switch
from unhaze.engine.settings import DEFAULTS, OPTIONS
from unhaze.errors import UnhazeError

VERSION = 1
_EXAMPLE = '{"version": 1, "warmth": 0.2}'
_HINT = f"; settings look like {_EXAMPLE}"
_LONGEST_MESSAGE = 240
_NUMBER = re.compile(r"[+-]?(\d{1,20}\.?\d{0,20}|\.\d{1,20})(e[+-]?\d{1,2})?", re.ASCII | re.I)
_SWITCHES = {"true": True, "false": False}


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The options in a settings file, as keywords: `restore(image, **read_settings(path))`."""
    file = SmallFile(most_megabytes=1).checked("settings", path)
    try:
        return _options_in(parsed_json(file.content, _HINT), file.path.parent)
    except UnhazeError as error:
        cause = str(error)
        cause = cause[:_LONGEST_MESSAGE] + "…" * (len(cause) > _LONGEST_MESSAGE)
        raise UnhazeError(f"{file.path}: {cause}") from error


def parsed_json(content: bytes, hint: str = "") -> object:
    try:
        # Given bytes, this also reads the UTF-16 and the byte-order marks of Windows' editors.
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise UnhazeError(f"is empty{hint}") from error
        near = error.doc[max(error.pos - 20, 0) : error.pos + 20]
        raise UnhazeError(
            f"is not JSON at line {error.lineno}, column {error.colno}, "
            f"near {' '.join(near.split())!r}{hint}"
        ) from error
    except UnicodeDecodeError as error:
        raise UnhazeError("is not text in UTF-8 or UTF-16") from error
    except (ValueError, RecursionError) as error:
        raise UnhazeError("holds a number too long, or lists too deep, for any setting") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise UnhazeError(f"{name!r} is given more than once")
    return dict(pairs)


def _options_in(found: object, folder: Path) -> dict[str, Any]:
    """Each is checked alone, since flags may yet change how they go together."""
    if not isinstance(found, dict):
        raise UnhazeError(f"settings must be one object, such as {_EXAMPLE}")
    version = _number_in(found.get("version", VERSION))
    if isinstance(version, bool) or version != VERSION:
        is_later = isinstance(version, int) and version > VERSION
        hint = "; a newer unhaze may read it" * is_later
        raise UnhazeError(f"version must be {VERSION}, not {version!r}{hint}")
    given = {key: value for key, value in found.items() if key != "version"}
    return {key: checked_option(key, value, folder) for key, value in given.items()}


def checked_option(key: str, value: object, folder: Path) -> object:
    if key not in OPTIONS:
        near = get_close_matches(str(key).lower(), [*OPTIONS, "version"], 1)
        hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(OPTIONS)}"
        raise UnhazeError(f"unknown setting {key!r}: {hint}")
    kind = OPTIONS[key].kind
    value = _as_meant(kind, value)
    if value is None and DEFAULTS[key] is None:
        return None
    if isinstance(kind, Switch) and not isinstance(value, bool):
        raise UnhazeError(f"{key} must be true or false, not {value!r}")
    if isinstance(kind, SmallFile) and isinstance(value, str):
        value = folder / value
    if isinstance(kind, Reference) and isinstance(value, str) and value[:1] not in "@":
        value = folder / value
    return kind.checked(key, value)


def _as_meant(kind: object, value: object) -> object:
    """People quote numbers and type capitals. What stays unclear is left to be refused as it is."""
    match kind, value:
        case Choice(names=names), str(text) if text.strip().lower() in names:
            return text.strip().lower()
        case Switch(), str(text):
            return _SWITCHES.get(text.strip().lower(), text)
        case Number() | Count(), _:
            return _number_in(value)
        case Rgb(), list(channels):
            return [_number_in(channel) for channel in channels]
    return value


def _number_in(value: object) -> object:
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        value = float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
