"""What all open pages share: the opened folder, the edits, and the exports."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any, Literal

from unhaze.media.kinds import is_still
from unhaze.media.paths import identity, is_folder
from unhaze.web.studio.edits import Edit, Edits
from unhaze.web.studio.exports import Export, Exports
from unhaze.web.studio.library import Item, Library
from unhaze.web.studio.presets import Preset
from unhaze.web.studio.targets import make_folder, spelling, target_for

IfExisting = Literal["ask", "keep", "replace", "skip"]


class Workspace:
    """Its methods touch the disk, so they are called from threads."""

    def __init__(self, edits_folder: Path, destination: Path) -> None:
        self.library = Library()
        self.opening = 0
        """Counts the openings, by which a page learns that its gallery is out of date."""
        self.edits = Edits(edits_folder)
        self.exports = Exports()
        self.destination = destination
        self._lock = Lock()

    def open(self, paths: Sequence[Path]) -> None:
        library = Library(paths)
        with self._lock:
            library.notes += self.edits.load(library.items.values())
            self.library = library
            self.opening += 1

    def save_edits(self, edits: Mapping[Item, Edit]) -> None:
        with self._lock:
            self.edits.save(edits)

    def export(self, items: Sequence[Item], preset: Preset, if_existing: IfExisting) -> list[str]:
        """Queue them; or none, and return the names that are in the way, if told to ask."""
        with self._lock:
            folder = self.destination
            make_folder(folder)
            claimed = {spelling(export.target) for export in self.exports.pending}
            # An earlier result is an original too, once it has been opened by name.
            originals = set(map(identity, self.library.roots)) - {None}

            def is_taken(path: Path) -> bool:
                is_kept = if_existing == "keep" and os.path.lexists(path)
                return is_kept or spelling(path) in claimed or identity(path) in originals

            exports = []
            for item in items:
                suffix = preset.suffix_for(item.path)
                target = target_for(item, preset.label, suffix, folder, is_taken)
                claimed.add(spelling(target))
                replaces = os.path.lexists(target)
                edit = self.edits.of(item)
                exports.append(Export(item, edit, preset, target, replaces, _bytes_of(item)))
            if if_existing == "skip":
                exports = [export for export in exports if not export.overwrite]
            in_the_way = [export.target.name for export in exports if export.overwrite]
            if in_the_way and if_existing != "replace":
                return in_the_way
            self.exports.add(exports)
            return []

    def gallery(self) -> dict[str, Any]:
        with self._lock:
            library, opening = self.library, self.opening
        roots = library.roots
        tops = {root: root if is_folder(root) else root.parent for root in roots}
        has_one_top = len(set(tops.values())) == 1

        def describe(item_id: str, item: Item) -> dict[str, Any]:
            top = tops[item.root]
            inner = item.path.parts[len(top.parts) : -1]
            return {
                "id": item_id,
                "name": item.path.name,
                "folder": " / ".join(inner if has_one_top else (top.name, *inner)),
                "is_clip": not is_still(item.path),
                "edit": self.edits.of(item).as_json(),
            }

        return {
            "opening": opening,
            "title": ", ".join(top.name or str(top) for top in dict.fromkeys(tops.values())),
            "path": str(tops[roots[0]]) if roots else None,
            "items": [describe(*pair) for pair in library.items.items()],
            "notes": library.notes,
        }


def _bytes_of(item: Item) -> int:
    with suppress(OSError):
        return item.path.stat().st_size
    return 0
