"""Deletes a camera's oldest recordings, so that they stay within a size or an age.

A file is deleted only if the camera's ledger lists it, and it still has the content listed there.
Whatever is in doubt is left alone.
"""

import heapq
import math
import stat
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Lock, Thread

from unhaze.errors import UnhazeError
from unhaze.live.feed import Notify, cause_without_url, log_failure
from unhaze.live.sinks.growing_file import GrowingFile
from unhaze.live.sinks.ledger import Entry, Ledger
from unhaze.media.atomic_write import writing
from unhaze.media.locks import Held, locked
from unhaze.media.paths import canonical_path

REVIEW_SECONDS = 0.5

# Room is made for this many times the fastest recent growth between two reviews.
_REVIEWS_AHEAD, _REVIEWS_REMEMBERED = 3, 20
_MOST_ROOM = 0.25
_RETRY_SECONDS = 10.0
_CLOSE_SECONDS = 10.0


@dataclass(frozen=True)
class Keep:
    """The default keeps everything."""

    bytes: float = math.inf
    seconds: float = math.inf


@dataclass(eq=False)
class _Growing:
    file: GrowingFile
    ledger: Ledger
    is_listed: bool = False
    size: int = 0


class Retention:
    """Of all of one camera's recordings together. Its own thread does what needs the disk."""

    def __init__(self, owner: str, keep: Keep, notify: Notify) -> None:
        self.keep = keep
        self.size = 0
        """Of the recordings that count towards `keep`, in bytes."""
        self.failure: str | None = None
        """Why they may now exceed it."""
        self._owner, self._notify = owner, notify
        self._ledgers: dict[str, Ledger] = {}
        self._begun: deque[_Growing] = deque()
        self._growing: list[_Growing] = []
        self._absent: set[Entry] = set()
        self._growths: deque[int] = deque([0], maxlen=_REVIEWS_REMEMBERED)
        self._problems: list[str] = []
        self._retry_at = 0.0
        self._locks, self._lock = ExitStack(), Lock()
        self._closing = Event()
        self._thread: Thread | None = None

    @property
    def is_in_use(self) -> bool:
        return bool(self._ledgers)

    def ledger_in(self, folder: Path) -> Ledger:
        """Raises `UnhazeError` if another run looks after the same recordings."""
        with self._lock, writing(folder):
            if (key := canonical_path(folder)) not in self._ledgers:
                self._ledgers[key] = self._opened(folder)
            if self._thread is None:
                self._thread = Thread(target=self._run, name="unhaze-retention", daemon=True)
                self._thread.start()
            return self._ledgers[key]

    def add(self, file: GrowingFile, ledger: Ledger) -> None:
        """Take on a file that this camera has just made. Never waits."""
        self._begun.append(_Growing(file, ledger))

    def review(self) -> None:
        with self._lock:
            is_trying = time.perf_counter() >= self._retry_at
            self._problems, readable = [], []
            for ledger in self._ledgers.values():
                with self._reporting(f"cannot read the list of recordings in {ledger.folder}"):
                    if ledger.refresh():
                        self._adopt_unfinished(ledger)
                    readable.append(ledger)
            self._follow_growing()
            if is_trying:
                self._delete_oldest(readable)
            for ledger in readable:
                with self._reporting(f"cannot list the recordings in {ledger.folder}"):
                    ledger.save()
            self._report(next(iter(self._problems), None if is_trying else self.failure))

    def close(self) -> None:
        """Call it once the recordings are closed."""
        self._closing.set()
        if self._thread:
            self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        with self._locks:
            is_last = False
            while not is_last:
                is_last = self._closing.wait(REVIEW_SECONDS)
                try:
                    self.review()
                except Exception as error:
                    log_failure("reviewing the recordings failed", error)
                    self._report(f"cannot look after the recordings: {cause_without_url(error)}")

    def _report(self, failure: str | None) -> None:
        if failure and failure != self.failure:
            self._notify(failure)
        self.failure = failure

    def _opened(self, folder: Path) -> Ledger:
        ledger = Ledger(folder, self._owner)
        with ExitStack() as held:
            try:
                held.enter_context(locked(ledger.lock_path))
            except Held:
                raise UnhazeError(f"{folder}: another run is recording this camera there") from None
            ledger.refresh()
            self._adopt_unfinished(ledger)
            self._locks.enter_context(held.pop_all())
        if self.keep != Keep() and ledger.others():
            self._notify(
                f"{folder} also holds recordings that were made under another name, from another "
                "source or on another computer; they are neither counted nor deleted"
            )
        return ledger

    def _adopt_unfinished(self, ledger: Ledger) -> None:
        """A crash left these, and their size is not listed."""
        ours = {each.file.path.name for each in self._growing if each.ledger is ledger}
        for entry in list(ledger.entries.values()):
            if not entry.is_whole and entry.name not in ours:
                path = ledger.folder / entry.name
                with self._reporting(f"cannot read {path}"):
                    if path.exists() and entry.describes(path):
                        ended = max(entry.ended, path.stat().st_mtime)
                        ledger.note(Entry.of(path, ended, is_whole=True))
                    else:
                        ledger.forget(entry.name)

    def _follow_growing(self) -> None:
        while self._begun:
            self._growing.append(self._begun.popleft())
        growth = 0
        for each in list(self._growing):
            file, size = each.file, each.file.size
            growth, each.size = growth + size - each.size, size
            is_closed = file.is_closed
            if is_closed or (file.holds_a_picture and not each.is_listed):
                with self._reporting(f"cannot read {file.path}"):
                    self._list(each, is_closed)
            if is_closed:
                self._growing.remove(each)
        self._growths.append(growth)

    def _list(self, growing: _Growing, is_whole: bool) -> None:
        file, ledger = growing.file, growing.ledger
        if file.holds_a_picture and file.is_at_its_path():
            entry = Entry.of(file.path, time.time(), is_whole)
            # Asked again, or another file could have taken its place while it was being read.
            if file.is_at_its_path():
                ledger.note(entry)
                growing.is_listed = True
                return
        if is_whole and growing.is_listed and file.path.name in ledger.entries:
            ledger.forget(file.path.name)

    def _delete_oldest(self, ledgers: list[Ledger]) -> None:
        room = min(_REVIEWS_AHEAD * max(self._growths), _MOST_ROOM * self.keep.bytes)
        most, now = self.keep.bytes - room, time.time()
        self._measure(ledgers)
        if self.size > most:
            # What the user has moved away must not be made up for by deleting more.
            self._absent = {
                entry for ledger, entry in _oldest_first(ledgers) if not _is_there(ledger, entry)
            }
            self._measure(ledgers)
        wanted, due = self.size, []
        for ledger, entry in _oldest_first(ledgers):
            if wanted <= most and entry.ended > now:
                continue  # The clock was wrong, and that must not protect the later files.
            if wanted <= most and now - entry.ended <= self.keep.seconds:
                break
            due.append((ledger, entry))
            wanted -= 0 if entry in self._absent else entry.size
        for ledger, entry in due:
            with self._reporting(f"cannot delete {ledger.folder / entry.name}"):
                self._delete(ledger, entry)
        if any(entry.name in ledger.entries for ledger, entry in due):
            self._retry_at = time.perf_counter() + _RETRY_SECONDS
        self._measure(ledgers)

    def _measure(self, ledgers: list[Ledger]) -> None:
        whole = sum(ledger.whole_size for ledger in ledgers)
        absent = sum(entry.size for entry in self._absent)
        self.size = max(0, whole - absent) + sum(each.size for each in self._growing)

    def _delete(self, ledger: Ledger, entry: Entry) -> None:
        path = ledger.folder / entry.name
        try:
            is_ours, is_writable = entry.describes(path), path.lstat().st_mode & stat.S_IWUSR
        except FileNotFoundError:
            pass
        else:
            if is_ours and is_writable:
                path.unlink()
                self._notify(f"deleted {path}")
            else:
                why = "is read-only" if is_ours else "has changed since it was recorded"
                self._notify(f"{path} {why}, so it is kept and no longer counted")
        ledger.forget(entry.name)
        self._absent.discard(entry)

    @contextmanager
    def _reporting(self, what: str) -> Iterator[None]:
        try:
            yield
        except (OSError, UnhazeError) as error:
            self._problems.append(f"{what}: {cause_without_url(error)}")
            if self._problems[0] != self.failure:
                log_failure(what, error)


def _oldest_first(ledgers: list[Ledger]) -> Iterator[tuple[Ledger, Entry]]:
    def closed(ledger: Ledger) -> Iterator[tuple[Ledger, Entry]]:
        return ((ledger, entry) for entry in ledger.entries.values() if entry.is_whole)

    return iter(heapq.merge(*map(closed, ledgers), key=lambda each: each[1].ended))


def _is_there(ledger: Ledger, entry: Entry) -> bool:
    try:
        return (ledger.folder / entry.name).lstat().st_size == entry.size
    except OSError:
        return False
