"""What all open pages share: the opened folder, the edits, the reel and the exports."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event, Lock, Thread
from typing import Any

from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.media.kinds import is_still
from unhaze.web.pictures import give_way
from unhaze.web.studio.damage import DamageScanner
from unhaze.web.studio.edits import Change, Edits
from unhaze.web.studio.exported import Exported
from unhaze.web.studio.exports import Export, Exports
from unhaze.web.studio.library import Item, Library
from unhaze.web.studio.places import check_writable
from unhaze.web.studio.presets import Preset
from unhaze.web.studio.proxies import Proxies
from unhaze.web.studio.reel import Reel
from unhaze.web.studio.targets import IfExisting, PlannedExport, plan_exports, plan_reel

_LEAST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 30.0
# So that a large folder on a network drive is being listed for at most a tenth of the time.
_PAUSE_PER_SECOND_OF_LOOKING = 9
_LOG = logging.getLogger(__name__)


class Workspace:
    """Its methods touch the disk, so they are called from threads."""

    def __init__(
        self, edits_folder: Path, cache_folder: Path, destination: Path, settings: Settings
    ) -> None:
        self.library = Library()
        self.opening = 0
        """Counts the openings, by which a page learns that it shows the wrong folder."""
        self.revision = 0
        """Rises whenever the gallery changes, by which a page learns that it is behind."""
        self.edits = Edits(edits_folder, settings)
        self.reel = Reel(edits_folder / "reel.json")
        self.proxies = Proxies(cache_folder)
        self.exports = Exports(self._on_exported)
        self.damage = DamageScanner(self._changed)
        self.destination = destination
        self._exported = Exported()
        self._lock, self._revising, self._queueing = Lock(), Lock(), Lock()
        self._is_watched, self._closing = Event(), Event()

    def open(self, paths: Sequence[Path]) -> None:
        library = Library(paths)
        with self._lock:
            library.remember(self.library)
            self.edits.load(library.items.values())
            self.reel.load()
            self.library = library
            self.opening += 1

    def start(self) -> None:
        Thread(target=self._watch, name="unhaze-watch", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self._is_watched.set()
        self.damage.close()
        self.exports.close()
        self.proxies.close()
        with suppress(UnhazeError), self._lock:
            self.reel.load()
            self.edits.store()

    @property
    def has_unstored(self) -> bool:
        return self.edits.has_unstored or self.reel.is_unstored

    def keep_watching(self) -> None:
        """The disks are left in peace unless a page keeps asking. Does not wait."""
        self._is_watched.set()

    def refresh(self) -> None:
        """Catch up with the card, the stored edits and the exported files."""
        earlier, fresh = self.library, self.library
        with suppress(UnhazeError):  # It has grown past the limits, and stays as it was.
            fresh = Library(earlier.roots, earlier)
        with self._lock:
            if self.library is not earlier:
                return
            self.library = fresh
            was_changed = self.edits.load(fresh.items.values()), self.reel.load()
            if any(was_changed) or not fresh.is_like(earlier):
                self._changed()
        if self._exported.scan(self.destination, fresh.items.values()):
            self._changed()

    def save_edits(self, changes: Mapping[Item, Change]) -> None:
        names = {item.path.name for item in changes}
        with self._lock:
            try:
                self.edits.save(changes)
            finally:
                items = self.library.items.values()
                self.edits.load([item for item in items if item.path.name in names])
                self._changed()

    @contextmanager
    def changing_reel(self) -> Iterator[Reel]:
        with self._lock:
            try:
                yield self.reel
            finally:
                self._changed()

    def export_reel(
        self, preset: Preset, skip_missing: bool, instead_of: Export | None = None
    ) -> list[str]:
        """Queue it; or do not, and return the names of its missing clips."""
        with self._lock:
            clips = self.reel.clips_in(self.library)
        if (missing := [part.file for part, item in clips if not item]) and not skip_missing:
            return list(dict.fromkeys(missing))
        parts = [
            (item, replace(part.edit, settings=self.edits.of(item).settings))
            for part, item in clips
            if item
        ]
        if not parts:
            raise UnhazeError("The reel has no part that can be exported.")
        with self._queueing:
            folder, queue = self.destination, self.exports
            check_writable(folder)
            queue.add([plan_reel(parts, preset, folder, queue.pending)], instead_of)
        return []

    def export(
        self,
        items: Sequence[Item],
        preset: Preset,
        if_existing: IfExisting,
        instead_of: Export | None = None,
    ) -> list[PlannedExport]:
        """Queue them; or none, and return those that have an export already, if told to ask."""
        with self._queueing:
            folder, queue = self.destination, self.exports
            check_writable(folder)
            edits = {item: self.edits.of(item) for item in items}
            plans = plan_exports(edits, preset, folder, if_existing, queue.pending, self.library)
            repeats = [plan for plan in plans if plan.export.overwrite]
            if repeats and if_existing == "ask":
                return repeats
            if if_existing == "skip":
                plans = [plan for plan in plans if not plan.export.overwrite]
            for plan in plans:
                if plan.queued:
                    plan.queued.stop()
            queue.add([plan.export for plan in plans], instead_of)
            return []

    def gallery(self) -> dict[str, Any]:
        with self._lock:
            library, opening, revision = self.library, self.opening, self.revision
            items = library.items.values()
            notes = [*library.notes, *self.edits.problems(items), *self.reel.problems()]
            sharing = Counter(map(self.edits.place_of, items))
            tops = library.tops
            has_one_top = len(set(tops.values())) == 1

            def describe(item: Item) -> dict[str, Any]:
                top, edit, place = tops[item.root], self.edits.of(item), self.edits.place_of(item)
                inner = item.path.parts[len(top.parts) : -1]
                return {
                    "id": item.id,
                    "name": item.path.name,
                    "folder": " / ".join(inner if has_one_top else (top.name, *inner)),
                    "is_clip": not is_still(item.path),
                    "edit": edit.as_json(),
                    "copies": sharing[place] - 1 if place else 0,
                    "is_gone": item.id in library.gone,
                    "is_exported": self._exported.holds(item, edit),
                    "damage": self.damage.found.get(item, []),
                }

            return {
                "opening": opening,
                "revision": revision,
                "title": ", ".join(top.name or str(top) for top in dict.fromkeys(tops.values())),
                "path": str(tops[library.roots[0]]) if library.roots else None,
                "items": list(map(describe, items)),
                "notes": notes,
                "reel": self._describe_reel(),
                "starting_settings": self.edits.untouched.as_json()["settings"],
            }

    def describe_reel(self) -> list[dict[str, Any]]:
        with self._lock:
            return self._describe_reel()

    def _describe_reel(self) -> list[dict[str, Any]]:
        return [
            {
                "id": part.id,
                "name": part.file,
                "length": part.length,
                "item": item and item.id,
                "edit": part.edit.as_json(),
            }
            for part, item in self.reel.clips_in(self.library)
        ]

    def _changed(self) -> None:
        with self._revising:
            self.revision += 1

    def _on_exported(self, export: Export) -> None:
        if export.reel:
            return
        self.damage.note(export.item, export.warnings)
        self._exported.add(export.item, export.target)
        self._changed()

    def _watch(self) -> None:
        give_way()
        while self._is_watched.wait() and not self._closing.is_set():
            self._is_watched.clear()
            started = time.monotonic()
            try:
                self.refresh()
            except Exception:
                # One odd file must not end the watching, and with it the storing of edits.
                _LOG.debug("looking at the opened folder failed", exc_info=True)
            pause = _PAUSE_PER_SECOND_OF_LOOKING * (time.monotonic() - started)
            if self._closing.wait(min(max(pause, _LEAST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)):
                return
