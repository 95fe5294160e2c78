"""Read a .cube file: Adobe's format 1.0, and Resolve's, which adds a 1D shaper before the table."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

MOST_POINTS = 129
_SIZES = {"LUT_1D_SIZE": 65_536, "LUT_3D_SIZE": MOST_POINTS}
_COUNTS = {"DOMAIN_MIN": 3, "DOMAIN_MAX": 3, "LUT_1D_INPUT_RANGE": 2, "LUT_3D_INPUT_RANGE": 2}
_VIDEO_RANGE_IN, _VIDEO_RANGE_OUT = "LUT_IN_VIDEO_RANGE", "LUT_OUT_VIDEO_RANGE"
_VIDEO_BLACK, _VIDEO_WHITE = 64 / 1023, 940 / 1023
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GREATEST = 1e30
# Sixteen to each level of 10-bit video.
_CURVE_STEPS = 16 * 1023 + 1
_LONGEST_NUMBER, _LONGEST_QUOTE = 400, 40

Numbers = NDArray[np.float64]
_Header = dict[str, list[float]]


@dataclass(frozen=True)
class Cube:
    """Each colour goes through its own curve, and then all three through the table."""

    curves: Numbers | None
    """N × 3, for inputs evenly spread from 0 to 1. They hold the shaper and every domain."""
    table: Numbers | None
    """Blue × green × red × 3, for inputs from 0 to 1."""


@lru_cache(maxsize=1)
def parse_cube(content: bytes) -> Cube:
    """Raises ValueError, in words that follow the file's name."""
    header: _Header = {}
    for number, words in _lines(content):
        if not _is_keyword(words[0]):
            break
        _note(header, number, words)
    else:
        number = 0
    if not header.keys() & _SIZES:
        where = f"before line {number}" if number else "in it"
        raise ValueError(f"is not a .cube LUT: there is no LUT_3D_SIZE or LUT_1D_SIZE {where}")
    steps, side = (int(header.get(name, [0])[0]) for name in _SIZES)
    rows = _rows(content, number, steps + side**3, header)
    shaper = rows[:steps] if steps else None
    return _folded(header, shaper, rows[steps:].reshape(side, side, side, 3) if side else None)


def _text(content: bytes) -> io.TextIOWrapper:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only titles and comments go beyond ASCII, and they may be in any encoding.
    return io.TextIOWrapper(io.BytesIO(content), "utf-16" if is_wide else "utf-8-sig", "replace")


def _lines(content: bytes) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any. DOS ends a file with Ctrl-Z."""
    for number, line in enumerate(_text(content), 1):
        if words := line.partition("#")[0].strip("\ufeff\x1a\0").split():
            yield number, words


def _is_keyword(word: str) -> bool:
    return word[0].isalpha() and word.lower() not in ("nan", "inf", "infinity")


def _note(header: _Header, number: int, words: list[str]) -> None:
    name = words[0].upper()
    if name in _SIZES:
        values = _numbers(number, words[1:], 1)
        if not (values[0].is_integer() and 2 <= values[0] <= _SIZES[name]):
            raise ValueError(
                f"line {number}: {name} must be from 2 to {_SIZES[name]}, not {values[0]:g}"
            )
    elif name in _COUNTS:
        values = _numbers(number, words[1:], _COUNTS[name])
    elif name in (_VIDEO_RANGE_IN, _VIDEO_RANGE_OUT):
        values = []
    elif name.startswith(("LUT_", "DOMAIN")):
        # It would change what the numbers mean, unlike a title or a maker's own note.
        raise ValueError(f"line {number}: unknown keyword {_quoted(words[:1])}")
    else:
        return
    if header.setdefault(name, values) != values:
        raise ValueError(f"line {number}: {name} was already given another value")


def _numbers(number: int, words: list[str], count: int) -> list[float]:
    is_short = len(words) == count and max(map(len, words)) <= _LONGEST_NUMBER
    if is_short and all(map(_NUMBER.fullmatch, words)):
        values = list(map(float, words))
        if max(map(abs, values)) <= _GREATEST:
            return values
    wanted = {1: "a number", 2: "two numbers", 3: "three numbers"}[count]
    hint = ", with decimal points and spaces but no commas" if "," in "".join(words) else ""
    raise ValueError(f"line {number}: expected {wanted}{hint}, not {_quoted(words)}")


def _quoted(words: list[str]) -> str:
    text = " ".join(words)
    return repr(text[:_LONGEST_QUOTE] + "…" * (len(text) > _LONGEST_QUOTE))


def _rows(content: bytes, first_line: int, count: int, header: _Header) -> Numbers:
    """NumPy reads a tidy table quickly. Only otherwise is each line looked at."""
    try:
        if first_line:
            rows = np.loadtxt(islice(_text(content), first_line - 1, None), ndmin=2)
            if rows.shape == (count, 3) and np.abs(rows).max() <= _GREATEST:
                return rows
    except ValueError:
        pass
    rows, found, number = np.empty((count, 3)), 0, 0
    for number, words in _lines(content):
        if words[0].upper() in (*_SIZES, *_COUNTS, "TITLE") or not 0 < first_line <= number:
            _note(header, number, words)
        elif found == count:
            raise ValueError(f"line {number}: there are more than the {count} rows of its size")
        else:
            rows[found] = _numbers(number, words, 3)
            found += 1
    if found < count:
        raise ValueError(f"is cut off: it ends at line {number}, after {found} of {count} rows")
    return rows


def _folded(header: _Header, shaper: Numbers | None, table: Numbers | None) -> Cube:
    """Put all that comes before the table into one curve for each colour."""
    curves = plain = np.linspace([0.0] * 3, [1.0] * 3, _CURVE_STEPS)
    if _VIDEO_RANGE_IN in header:
        curves = _VIDEO_BLACK + curves * (_VIDEO_WHITE - _VIDEO_BLACK)
    if shaper is not None:
        places = _within_domain(curves, header, "LUT_1D_INPUT_RANGE", is_first=True)
        steps = np.linspace(0, 1, len(shaper))
        curves = np.stack([np.interp(places[:, c], steps, shaper[:, c]) for c in range(3)], axis=1)
    if table is not None:
        curves = _within_domain(curves, header, "LUT_3D_INPUT_RANGE", is_first=shaper is None)
    if _VIDEO_RANGE_OUT in header:
        if table is None:
            curves = (curves - _VIDEO_BLACK) / (_VIDEO_WHITE - _VIDEO_BLACK)
        else:
            table = (table - _VIDEO_BLACK) / (_VIDEO_WHITE - _VIDEO_BLACK)
    is_needless = table is not None and np.allclose(curves, plain, rtol=0, atol=1e-7)
    return Cube(None if is_needless else np.clip(curves, 0, 1), table)


def _within_domain(values: Numbers, header: _Header, name: str, is_first: bool) -> Numbers:
    """Adobe's domain is that of the file's input, and Resolve gives each part its own range."""
    low, high = np.zeros(3), np.ones(3)
    if name in header:
        low[:], high[:] = header[name]
    elif is_first:
        name = "DOMAIN_MIN and DOMAIN_MAX"
        low[:], high[:] = header.get("DOMAIN_MIN", 0), header.get("DOMAIN_MAX", 1)
    if not all(high - low > 1 / _GREATEST):
        raise ValueError(f"{name} must go from a lower number to a higher one")
    return (values - low) / (high - low)
