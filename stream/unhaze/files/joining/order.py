"""Which clips a join takes, and in what order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.files.job import Choices, Job
from unhaze.files.trimming import Trim
from unhaze.media.kinds import files_under, is_bare_stream, is_lut, is_still, is_video
from unhaze.media.paths import identity, is_folder
from unhaze.media.pipes import STANDARD_INPUT, STANDARD_OUTPUT
from unhaze.media.reading.chapters import chapters_among
from unhaze.media.writing.containers import default_suffix


def joined_job(parts: Sequence[tuple[Path, Choices]], target: Path | None, choices: Choices) -> Job:
    """Each part is a clip or a folder of them, with its own settings, trim and crop."""
    warnings: list[str] = []
    clips = [(clip, own) for path, own in parts for clip in _clips_at(path, target, warnings)]
    if not clips:
        raise UnhazeError("a join needs at least one clip")
    first = clips[0][0]
    if any(is_bare_stream(clip) for clip, _ in clips):
        clips = [(c, own if is_bare_stream(c) else replace(own, fps=None)) for c, own in clips]
    if target is None:
        suffix = default_suffix(first, choices.encoding.codec, choices.share)
        target = first.with_name(f"{first.stem}.joined.unhazed{suffix}")
    if target is not STANDARD_OUTPUT and (is_still(target) or is_lut(target) or is_folder(target)):
        raise UnhazeError(f"{target}: a join makes one film, so its output must name a video file")
    jobs = [Job(clip, target, replace(own, share=False)) for clip, own in clips]
    jobs = _with_chapters_in_order(jobs, warnings)
    return Job(jobs[0].source, target, choices, warnings=tuple(warnings), parts=tuple(jobs))


def _clips_at(path: Path, target: Path | None, warnings: list[str]) -> Iterator[Path]:
    if path is STANDARD_INPUT:
        raise UnhazeError(f"{path}: cannot be joined, since every clip is checked before the work")
    if not is_folder(path):
        if is_still(path):
            raise UnhazeError(
                f"{path}: is a still, and a join takes only videos; "
                "without --join, stills are read as numbered frames"
            )
        yield path
        return
    own = identity(target) if target else None
    files = [each for each in files_under(path) if own is None or identity(each) != own]
    # A folder that cannot be listed is kept, to stop the join with the cause.
    clips = [each for each in files if is_video(each) or is_folder(each)]
    if not clips:
        raise UnhazeError(f"{path}: no videos found")
    if others := len(files) - len(clips):
        warnings.append(f"the join passed over {others} of the files in {path}: they are no videos")
    yield from clips


def _with_chapters_in_order(parts: list[Job], warnings: list[str]) -> list[Job]:
    """A recording's chapters all go where the first of them was given.

    Whoever trims one, or gives one twice, has chosen their order.
    """
    chapters = chapters_among(part.source for part in parts)
    uses = Counter(chapters[part.source] for part in parts if part.source in chapters)
    arranged = {
        chapter.recording
        for part in parts
        if (chapter := chapters.get(part.source))
        and (part.choices.trim != Trim() or uses[chapter] > 1)
    }
    groups: dict[object, list[tuple[int, Job]]] = {}
    for place, part in enumerate(parts):
        chapter = chapters.get(part.source)
        if chapter and chapter.recording not in arranged:
            groups.setdefault(chapter.recording, []).append((chapter.number, part))
        else:
            groups[place] = [(0, part)]
    ordered = []
    for group in groups.values():
        group.sort(key=lambda each: each[0])
        ordered += [part for _, part in group]
        warnings += [
            f"a chapter is missing between {before.source.name} and {after.source.name}"
            for (number, before), (later, after) in pairwise(group)
            if later > number + 1
        ]
    return ordered
