"""Subtitles and telemetry in text files beside a clip, as DJI and QGroundControl write them.

Only their times are ever touched, since telemetry's readers depend on all the rest.
"""

import codecs
import re
from fractions import Fraction
from itertools import count
from pathlib import Path

from unhaze.media.kinds import SUBTITLE_SUFFIXES
from unhaze.media.span import Span

_LANGUAGE = r"(?:\.[a-z]{2,3}(?:-[a-z]{2,4})?)?"
_TIME = r"(?:\d{1,9}:)?\d{1,2}:\d{1,2}(?:[.,]\d{1,9})?"
_CUE_TIMES = re.compile(rf"^[ \t]*({_TIME})[ \t]*-->[ \t]*({_TIME})", re.MULTILINE)
_EVENT_TIMES = re.compile(rf"^(?:Dialogue|Comment):[^,\n]*, *({_TIME}) *, *({_TIME})", re.I)
_CUE_NUMBER = re.compile(r"\d+(?=[ \t]*\n\Z)")
_LINE_END = re.compile(r"\r\n?|\n")
_MARKS = {
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "latin-1",
    b"": "latin-1",  # It passes the bytes of any other encoding through unchanged.
}


def subtitles_beside(clip: Path) -> list[tuple[Path, str]]:
    """Each file, and what follows the clip's stem in its name, such as ".SRT" or ".en.srt"."""
    suffixes = "|".join(map(re.escape, SUBTITLE_SUFFIXES))
    pattern = re.compile(rf"{re.escape(clip.stem)}({_LANGUAGE}(?:{suffixes}))", re.IGNORECASE)
    found = filter(None, (pattern.fullmatch(path.name) for path in clip.parent.iterdir()))
    named = sorted((clip.with_name(match[0]), match[1]) for match in found)
    # Where capitals count, A.srt is not for a.mp4 if there is an a.srt too.
    own = {ending for path, ending in named if path.name == clip.stem + ending}
    return [
        (path, ending)
        for path, ending in named
        if path.is_file() and (ending not in own or path.name == clip.stem + ending)
    ]


def trimmed(content: bytes, suffix: str, span: Span) -> bytes:
    """The cues within `span`, timed from its start. Raises ValueError if it finds no times."""
    mark = next(mark for mark in _MARKS if content.startswith(mark))
    text = content.removeprefix(mark).decode(_MARKS[mark], "surrogatepass")
    line_end = found[0] if (found := _LINE_END.search(text)) else "\n"
    text = _LINE_END.sub("\n", text)
    is_ass = suffix.lower() in (".ass", ".ssa")
    if is_ass:
        times, pieces = _EVENT_TIMES, re.split(r"(?<=\n)", text)
    else:
        times, pieces = _CUE_TIMES, _cues(text)
    if text.strip() and not any(map(times.search, pieces)):
        raise ValueError("it holds no times that can be read")

    kept, numbers = [], count(1)
    for piece in pieces:
        if match := times.search(piece):
            start, end = _within(span, *map(_seconds, match.groups()))
            if start > end or (start == end and match[1] != match[2]):
                continue
            head = piece[: match.start(1)]
            if suffix.lower() == ".srt":
                head = _CUE_NUMBER.sub(str(next(numbers)), head)
            between, rest = piece[match.end(1) : match.start(2)], piece[match.end(2) :]
            piece = head + _format_time(start, suffix) + between + _format_time(end, suffix) + rest
        kept.append(piece)
    return mark + "".join(kept).replace("\n", line_end).encode(_MARKS[mark], "surrogatepass")


def _cues(text: str) -> list[str]:
    """Each starts at its times, or at its number or name, whatever blank lines are in its text."""
    lines = re.split(r"(?<=\n)", text)
    starts = [0]
    for at, line in enumerate(lines):
        if _CUE_TIMES.match(line):
            before = lines[at - 1].strip() if at else ""
            is_label = before.isdigit() or (before and at > 1 and not lines[at - 2].strip())
            starts.append(at - bool(is_label))
    return ["".join(lines[at:end]) for at, end in zip(starts, [*starts[1:], None], strict=True)]


def _within(span: Span, start: Fraction, end: Fraction) -> tuple[int, int]:
    """In milliseconds."""
    zero = span.start or Fraction(0)
    end = end if span.end is None else min(end, span.end)
    return round(1000 * (max(start, zero) - zero)), round(1000 * (end - zero))


def _seconds(time: str) -> Fraction:
    parts = reversed(time.replace(",", ".").split(":"))
    return sum((Fraction(part) * 60**place for place, part in enumerate(parts)), Fraction(0))


def _format_time(milliseconds: int, suffix: str) -> str:
    is_ass = suffix.lower() in (".ass", ".ssa")
    seconds, rest = divmod(round(milliseconds, -1) if is_ass else milliseconds, 1000)
    hours, clock = seconds // 3600, f"{seconds // 60 % 60:02}:{seconds % 60:02}"
    if is_ass:
        return f"{hours}:{clock}.{rest // 10:02}"
    return f"{hours:02}:{clock}{',' if suffix.lower() == '.srt' else '.'}{rest:03}"
