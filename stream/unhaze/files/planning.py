"""Work out from the paths that a user gave which file becomes which."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.files.job import Choices, Job
from unhaze.media.kinds import (
    NEEDS_RAW_EXTRA,
    STILL_FORMATS,
    files_under,
    is_bare_stream,
    is_clutter,
    is_housekeeping,
    is_media,
    is_raw_photo,
    is_still,
    is_video,
    stills_in,
)
from unhaze.media.paths import identity, is_folder, natural_order
from unhaze.media.pipes import STANDARD_OUTPUT
from unhaze.media.writing.containers import default_suffix

Warn = Callable[[str], None]


def is_single(inputs: Sequence[Path], output: str | None) -> bool:
    """Whether one file is asked for. `output` is as typed, since a final slash means a folder."""
    if output is not None:
        target = Path(output)
        if output.endswith(("/", os.sep)) or is_folder(target):
            return False
        if is_media(target):
            return True
    return len(inputs) == 1 and not is_folder(inputs[0])


def single_job(inputs: Sequence[Path], target: Path | None, choices: Choices) -> Job:
    source = inputs[0]
    if len(inputs) == 1 and not is_folder(source):
        return Job(source, target or _beside(source, choices), choices)
    if target is None or not (is_video(target) or target is STANDARD_OUTPUT):
        raise UnhazeError(
            f"{target or source}: several inputs or a folder are read as numbered frames here, "
            "and numbered frames need a video file as their output"
        )
    if len(inputs) == 1:
        frames, warnings = _frames_in(source, target)
        return Job(source, target, choices, tuple(frames), tuple(warnings))
    if not all(map(is_still, inputs)):
        raise UnhazeError(f"{target}: is one file, but several videos need a folder")
    return Job(source.parent, target, choices, tuple(sorted(inputs, key=natural_order)))


def _frames_in(folder: Path, target: Path) -> tuple[list[Path], list[str]]:
    """The numbered frames, and a warning of whatever else is there."""
    stills = stills_in(folder)
    if not stills:
        raise UnhazeError(f"{folder}: holds no numbered frames; for videos, -o names a folder")
    # A camera can store each shot twice.
    developed = {path.stem for path in stills if not is_raw_photo(path)}
    frames = [path for path in stills if not (is_raw_photo(path) and path.stem in developed)]
    used = {*map(identity, frames), identity(target)}
    others = [path for path in files_under(folder) if identity(path) not in used]
    if clips := [path for path in others if is_video(path)]:
        raise UnhazeError(
            f"{folder}: holds videos, such as {clips[0].relative_to(folder)}, which cannot go into "
            f"{target}; give -o a folder to restore everything, or name the stills to join them"
        )
    return frames, [f"passed over files that are not its frames: {_counted(others)}"] * bool(others)


def _counted(paths: Iterable[Path]) -> str:
    kinds = Counter(path.suffix.lower() or "without an extension" for path in paths)
    return ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())


@dataclass(frozen=True)
class _Found:
    source: Path
    place: Path
    """Where it belongs within the output folder."""


def batch_jobs(
    inputs: Sequence[Path], folder: Path | None, choices: Choices, warn: Warn
) -> list[Job]:
    """A job for each video and still in `inputs`, into `folder` or beside itself."""
    if folder is None and len(inputs) == 2 and identity(inputs[0]) and not identity(inputs[1]):
        raise UnhazeError(f"{inputs[1]}: no such file; if it is the output, put -o before it")
    if folder and identity(folder) and not folder.is_dir():
        raise UnhazeError(f"{folder}: is a file, but several inputs need a folder")
    found = _find(inputs, folder, warn)
    if not found:
        raise UnhazeError(f"{', '.join(map(str, inputs))}: no videos or stills found")
    sources = [each.source for each in found]
    if choices.fps is not None and not any(map(is_bare_stream, sources)):
        raise UnhazeError(
            "fps is for numbered frames, whose output is one video file, "
            "and for bare streams such as .h264"
        )
    if folder is None:
        targets = [_beside(source, choices) for source in sources]
    else:
        targets = [
            (folder / place).with_suffix(_suffix_for(place, choices)) for place in _places(found)
        ]
    targets = _distinct(sources, targets)
    protected = set(map(identity, sources)) - {None}
    for target in targets:
        if identity(target) in protected:
            raise UnhazeError(f"{target}: is an input, which is never overwritten")
    self_timed = replace(choices, fps=None)
    return [
        Job(source, target, choices if is_bare_stream(source) else self_timed)
        for source, target in zip(sources, targets, strict=True)
    ]


def series_jobs(
    inputs: Sequence[Path], folder: Path, still_format: str, choices: Choices, warn: Warn
) -> list[Job]:
    """A job for each video in `inputs`, whose stills all go straight into `folder`."""
    suffix = "." + still_format.lower().removeprefix(".")
    if suffix not in STILL_FORMATS:
        raise UnhazeError(f"unknown format {still_format!r}: choose from jpg, png, tif")
    if not is_folder(folder) and (identity(folder) or is_media(folder)):
        raise UnhazeError(
            f"{folder}: names a file, but stills need a folder; "
            "for one, use `unhaze restore CLIP --start TIME -o NAME.jpg`"
        )
    found = [each.source for each in _find(inputs, folder, warn)]
    clips = [source for source in found if not is_still(source)]
    if not clips:
        raise UnhazeError(f"{', '.join(map(str, inputs))}: no videos found")
    if stills := list(filter(is_still, found)):
        warn(f"passed over stills, which `unhaze restore` takes: {_counted(stills)}")
    has_bare_streams, self_timed = any(map(is_bare_stream, clips)), replace(choices, fps=None)
    return [
        Job(
            clip,
            folder / f"{clip.stem}{suffix}",
            self_timed if has_bare_streams and not is_bare_stream(clip) else choices,
        )
        for clip in clips
    ]


def _beside(source: Path, choices: Choices) -> Path:
    return source.parent / f"{source.stem}.unhazed{_suffix_for(source, choices)}"


def _suffix_for(source: Path, choices: Choices) -> str:
    return default_suffix(source, choices.encoding.codec, choices.share)


def name_key(path: Path, fold: bool = True) -> str:
    """Equal for paths that some file system takes for the same."""
    text = os.path.join(os.path.realpath(path.parent), path.name)  # noqa: PTH118
    return unicodedata.normalize("NFC", text).casefold() if fold else text


def _find(inputs: Sequence[Path], output: Path | None, warn: Warn) -> list[_Found]:
    """What is missing or cannot be listed is kept, for its job to fail with the cause."""
    found: dict[str, _Found] = {}
    unknown, raw = [], []
    has_rawpy = find_spec("rawpy") is not None
    for each in _candidates(inputs, output):
        path = each.source
        is_asked_for = len(inputs) == 1 and path == inputs[0]
        if is_raw_photo(path) and not has_rawpy and not is_asked_for:
            raw.append(path)
        elif is_media(path) or is_asked_for or is_folder(path) or not os.path.lexists(path):
            found[name_key(path, fold=False)] = each
        else:
            unknown.append(path)
    if unknown:
        warn(f"passed over files that are not named as videos or stills: {_counted(unknown)}")
    if raw:
        warn(f"passed over {_counted(raw)}; {NEEDS_RAW_EXTRA}")
    return list(found.values())


def _candidates(inputs: Sequence[Path], output: Path | None) -> Iterator[_Found]:
    for given in inputs:
        # A shell's * sweeps up the clutter along with the footage.
        if len(inputs) > 1 and is_housekeeping(given):
            continue
        if is_folder(given):
            top = Path(given.resolve().name if len(inputs) > 1 else "")
            for path in files_under(given, avoiding=output):
                yield _Found(path, top / path.relative_to(given))
        elif len(inputs) == 1 or identity(given) is None or not is_clutter(given):
            yield _Found(given, Path(given.name))


def _places(found: list[_Found]) -> list[Path]:
    """Namesakes from different folders keep as much of their paths as tells them apart."""
    namesakes: dict[Path, list[Path]] = {}
    for each in found:
        namesakes.setdefault(each.place, []).append(each.source.parent.resolve())
    places = []
    for each in found:
        folders = namesakes[each.place]
        levels = zip(*(folder.parts for folder in folders), strict=False)
        shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
        own = each.source.parent.resolve().parts[max(shared, 1) :]
        places.append(Path(*own, each.source.name) if len(folders) > 1 else each.place)
    return places


def _distinct(sources: list[Path], targets: list[Path]) -> list[Path]:
    """Where dive.mp4 and dive.gif both lead to dive.mp4, the second becomes dive.gif.mp4."""
    wanted = Counter(map(name_key, targets))
    taken: set[str] = set()
    result = []
    for source, target in zip(sources, targets, strict=True):
        stem, ending = source.stem, target.name.removeprefix(source.stem)
        if wanted[name_key(target)] > 1 and source.suffix != target.suffix:
            stem = source.name
        name, number = target.with_name(stem + ending), 1
        while name_key(name) in taken or (name != target and name_key(name) in wanted):
            number += 1
            name = target.with_name(f"{stem}-{number}{ending}")
        taken.add(name_key(name))
        result.append(name)
    return result
