"""The names of exports and saved frames. Each ends in .unhazed, as those of `restore` do."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from unhaze.errors import UnhazeError
from unhaze.files.outputs import find_output, free_name
from unhaze.files.single import choices_of
from unhaze.media.paths import identity
from unhaze.web.studio.edits import Edit
from unhaze.web.studio.exports import Export
from unhaze.web.studio.library import Item, Library
from unhaze.web.studio.places import check_writable
from unhaze.web.studio.presets import Preset

IfExisting = Literal["ask", "keep", "replace", "skip"]

# Leaves room for a label, a number and the ending within a file system's 255 bytes.
_LONGEST_STEM_BYTES = 200


@dataclass(frozen=True)
class PlannedExport:
    export: Export
    """It is set to overwrite if its file has an export already, on the disk or in the queue."""
    queued: Export | None = None
    is_outdated: bool = False
    """That earlier export is known to hold another edit."""


def plan_exports(
    edits: Mapping[Item, Edit],
    preset: Preset,
    folder: Path,
    if_existing: IfExisting,
    pending: Sequence[Export],
    library: Library,
) -> list[PlannedExport]:
    """Only a file's own earlier export is ever in its way. Any other makes it take a number."""
    pending = [export for export in pending if not export.cancel.is_set()]
    claimed = {_spelling(export.target) for export in pending}
    queued = {
        e.item: e for e in pending if not e.reel and (e.preset, e.target.parent) == (preset, folder)
    }
    # An earlier result is an original too, once it has been opened by name.
    originals = set(map(identity, library.roots)) - {None}

    def is_reserved(path: Path) -> bool:
        return _spelling(path) in claimed or identity(path) in originals

    def plan(item: Item, edit: Edit) -> PlannedExport:
        wanted = _named(item, preset.label, preset.suffix_for(item.path), folder)
        if if_existing != "keep":
            if earlier := queued.get(item):
                export = Export(item, edit, preset, earlier.target, overwrite=True)
                return PlannedExport(export, earlier, earlier.edit != edit)
            with suppress(UnhazeError):  # The export will fail, and say why.
                choices = choices_of(**edit.keywords() | preset.keywords_for(item.path))
                output = find_output(item.checked_path(), wanted, choices, is_reserved)
                export = Export(item, edit, preset, output.path, output.exists)
                return PlannedExport(export, is_outdated=output.state == "outdated")
        return PlannedExport(
            Export(item, edit, preset, free_name(wanted, is_reserved), overwrite=False)
        )

    plans = []
    for item, edit in edits.items():
        plans.append(plan(item, edit))
        claimed.add(_spelling(plans[-1].export.target))
    return plans


def plan_reel(
    parts: Sequence[tuple[Item, Edit]], preset: Preset, folder: Path, pending: Sequence[Export]
) -> Export:
    """A reel never replaces an earlier one, which may be of other clips. It takes a number."""
    if preset.is_lut:
        raise UnhazeError("A reel cannot be written as a LUT.")
    claimed = {_spelling(export.target) for export in pending}
    wanted = folder / f"Reel{preset.label}.unhazed{preset.suffix_for(Path('Reel.mp4'))}"
    target = free_name(wanted, lambda path: _spelling(path) in claimed)
    return Export(*parts[0], preset, target, overwrite=False, reel=tuple(parts))


def frame_target(item: Item, seconds: float, folder: Path) -> Path:
    check_writable(folder)
    minutes, hundredths = divmod(round(100 * seconds), 6000)
    label = f"-{minutes}m{hundredths // 100:02}s{hundredths % 100:02}"
    return free_name(_named(item, label, ".jpg", folder))


def _named(item: Item, label: str, suffix: str, folder: Path) -> Path:
    stem = item.path.stem
    while len(os.fsencode(stem)) > _LONGEST_STEM_BYTES:
        stem = stem[:-1]
    return folder / f"{stem}{label}.unhazed{suffix}"


def _spelling(path: Path) -> str:
    """Equal for paths that some file system takes for the same."""
    return unicodedata.normalize("NFC", str(path)).casefold()
