"""A TOML file that can say on which line a key stands."""

import json
import re
import tomllib
from bisect import bisect_left
from pathlib import Path
from typing import Any

from unhaze.engine.option import SmallFile
from unhaze.errors import UnhazeError
from unhaze.live.address import without_secrets_anywhere

Key = tuple[str, ...]

BACKSLASH_HINT = "put a Windows path in single quotes, as in 'D:\\recordings'"
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_KEY_OF_LINE = re.compile(r"\s*([\w.-]{1,80})\s*=")
_LONGEST_CAUSE, _LONGEST_KEY = 400, 70
_SYNTAX_HINTS = {
    "Unescaped '\\'": BACKSLASH_HINT,
    "Invalid hex value": BACKSLASH_HINT,
    "Escaped character": BACKSLASH_HINT,
    "Cannot overwrite": "it is given twice",
    "Invalid value": 'text needs straight quotes, as in "720p", and true and false have no capital',
    "Expected newline": 'text needs quotes, as in "10m", and a number needs a point, as in 1.2',
}
_PASTING_HINTS = {
    "```": "delete this line, which only marked the example in the manual",
    "\N{NO-BREAK SPACE}": "the line has a no-break space, so type its spaces again",
}


class Document:
    def __init__(self, path: Path) -> None:
        self._path = path
        content = SmallFile(most_megabytes=1).checked("a service's file", path).content
        try:
            # This also reads the UTF-16 and the byte-order marks of Windows' editors.
            text = content.decode(json.detect_encoding(content))
        except UnicodeDecodeError:
            raise UnhazeError(f"{path}: is not text in UTF-8 or UTF-16") from None
        self._lines = re.split(r"\r\n|\r|\n", text)
        try:
            self.root = tomllib.loads("\n".join(self._lines))
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_mistake(str(error)) from None
        except (ValueError, RecursionError):
            raise UnhazeError(f"{path}: holds a number too long, or lists too deep") from None

    def mistake(self, key: Key, cause: str) -> UnhazeError:
        name = ".".join(part[:_LONGEST_KEY] for part in key)
        return self._error(self._line_of(key), name, cause)

    def _error(self, line: int | None, key: str, cause: str) -> UnhazeError:
        place = f"{self._path}, line {line}" if line else str(self._path)
        cause = cause[:_LONGEST_CAUSE] + "…" * (len(cause) > _LONGEST_CAUSE)
        return UnhazeError(": ".join(filter(None, [place, key, cause])))

    def _syntax_mistake(self, message: str) -> UnhazeError:
        """The line itself is not quoted, since it may hold a password."""
        found = _PLACE.fullmatch(message)
        cause, line = (found[1], int(found[2] or len(self._lines))) if found else (message, 1)
        hints = [hint for start, hint in _SYNTAX_HINTS.items() if cause.startswith(start)]
        text = self._lines[line - 1]
        hints = [hint for mark, hint in _PASTING_HINTS.items() if mark in text][:1] or hints
        key = _KEY_OF_LINE.match(text)
        words = without_secrets_anywhere(cause[0].lower() + cause[1:])
        return self._error(line, key[1] if key else "", "; ".join([f"not TOML: {words}", *hints]))

    def _line_of(self, key: Key) -> int | None:
        """tomllib tells no places. It is the last line with that word before which it is unset."""
        if not key:
            return None
        word = re.compile(rf"(?<![\w-]){re.escape(key[-1])}[\"']?\s*[=.\]]")
        places = [
            number
            for number, line in enumerate(self._lines)
            if word.search(line) and not line.lstrip().startswith("#")
        ]
        after = bisect_left(places, True, key=lambda number: self._is_set_before(number, key))
        return places[after - 1] + 1 if after else self._line_of(key[:-1])

    def _is_set_before(self, number: int, key: Key) -> bool:
        try:
            table: Any = tomllib.loads("\n".join(self._lines[:number]))
        except tomllib.TOMLDecodeError:
            return True
        for part in key:
            if not isinstance(table, dict) or part not in table:
                return False
            table = table[part]
        return True
