"""Finds the damage that `restore` would warn of, without decoding whole clips.

A clip's packets are searched for suspicious places, and only those places are decoded. So the
verdict and its words are the reader's own, and a sound file is never accused.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event

import av

from unhaze.errors import Cancelled, UnhazeError
from unhaze.media.clip import time_of
from unhaze.media.kinds import STILL_FORMATS, is_still
from unhaze.media.packets import has_running_clock
from unhaze.media.reading.damage import Damage
from unhaze.media.reading.demuxing import read_packets
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.reading.still import read_still
from unhaze.media.reading.video_file import VideoFile
from unhaze.web.pictures import give_way
from unhaze.web.studio.library import Item
from unhaze.web.studio.wording import for_the_page

# A gallery must not read a whole card, so larger clips are only sampled until they are opened.
_MOST_BYTES_READ_FOR_A_TILE = 16_000_000
_SAMPLES = 64
# What a recovery tool or a failed copy leaves. Compressed video seldom has so many in a row.
_BLANK_SECTOR = bytes(512)
_BLANK_CLUSTER = bytes(4096)
_GAP_SECONDS = 0.2
_SPOT_SECONDS = 2.0
_MOST_SPOTS = 5


class DamageScanner:
    """Looks at files on threads of its own, and keeps what it has found."""

    def __init__(self, on_found: Callable[[], None]) -> None:
        self.found: dict[Item, list[str]] = {}
        self._on_found = on_found
        self._sampled: set[Item] = set()
        self._scanned: set[Item] = set()
        self._closing = Event()
        self._for_tiles = ThreadPoolExecutor(1, "unhaze-sample", give_way)
        self._for_viewers = ThreadPoolExecutor(1, "unhaze-scan", give_way)

    def sample(self, item: Item) -> None:
        if item not in self._sampled:
            self._sampled.add(item)
            self._for_tiles.submit(self._sample, item)

    def scan(self, item: Item, is_wanted: Callable[[], bool]) -> None:
        """Reads the whole file, for as long as it is wanted."""
        self._for_viewers.submit(self._scan, item, is_wanted)

    def note(self, item: Item, warnings: Iterable[str]) -> None:
        """Keeps those that tell of damage."""
        if lines := [each for each in warnings if each.startswith(("cut off", "damaged"))]:
            self.found[item] = list(map(for_the_page, dict.fromkeys(lines)))
            self._on_found()

    def close(self) -> None:
        self._closing.set()
        for pool in (self._for_tiles, self._for_viewers):
            pool.shutdown(wait=False, cancel_futures=True)

    def _sample(self, item: Item) -> None:
        try:
            if _deserves_reading(item.checked_path()):
                self._scan(item, lambda: True)
        except (UnhazeError, OSError, av.FFmpegError):
            self._sampled.discard(item)  # Its tile says why, and asks again when it returns.

    def _scan(self, item: Item, is_wanted: Callable[[], bool]) -> None:
        def check_cancelled() -> None:
            if self._closing.is_set() or not is_wanted():
                raise Cancelled

        if item not in self._scanned:
            with suppress(UnhazeError, OSError, av.FFmpegError):
                check_cancelled()
                warnings = damage_in(item.checked_path(), check_cancelled)
                item.checked_path()  # A card that was pulled out meanwhile reads as cut off.
                self.note(item, warnings)
                self._scanned.add(item)


def damage_in(path: Path, check_cancelled: Callable[[], None] = lambda: None) -> list[str]:
    """The reader's warnings. `check_cancelled` is called often, and raises to end the search."""
    if is_still(path):
        # Other kinds of still are read whole or not at all.
        is_jpeg = STILL_FORMATS.get(path.suffix.lower()) == "JPEG"
        return read_still(path, least_side=1).warnings if is_jpeg else []
    spots, is_cut_off = _suspicious_times(path, check_cancelled)
    found = [
        line for spot in spots for line in _decode(path, spot, 2 * _SPOT_SECONDS, check_cancelled)
    ]
    # Frames that are missing from the middle of an AVI show only in its count.
    return _decode(path, 0, math.inf, check_cancelled) if is_cut_off and not found else found


def _deserves_reading(path: Path) -> bool:
    size = path.stat().st_size
    if is_still(path) or size <= _MOST_BYTES_READ_FOR_A_TILE:
        return True
    with path.open("rb", buffering=0) as file:
        for number in range(1, _SAMPLES):
            file.seek(size * number // _SAMPLES)
            if file.read(len(_BLANK_CLUSTER)) == _BLANK_CLUSTER:
                return True
    with open_media(path) as container:
        damage = Damage(container, main_video(container, path))
        with suppress(av.FFmpegError):
            container.seek((container.start_time or 0) + (container.duration or 0))
        for _ in damage.watching_packets(read_packets(container)):
            pass
        return _is_cut_off(damage)


def _suspicious_times(path: Path, check_cancelled: Callable[[], None]) -> tuple[list[float], bool]:
    """Seconds from the start, each shortly before its flaw; and whether the end is missing."""
    flaws: list[float] = []
    gaps: list[float] = []
    first, reached = None, 0.0
    with open_media(path) as container:
        damage = Damage(container, main_video(container, path))
        packets = read_packets(container, lambda: flaws.append(reached))
        for packet in damage.watching_packets(packets):
            check_cancelled()
            content = bytes(packet)
            if packet.is_corrupt or _BLANK_SECTOR[: len(content)] in content:
                flaws.append(reached)
            if (stamp := packet.pts if packet.dts is None else packet.dts) is not None:
                first = stamp if first is None else first
                time = float((stamp - first) * packet.time_base)
                if time - reached > _GAP_SECONDS:
                    gaps.append(reached)
                reached = time
        is_cut_off = _is_cut_off(damage)
        # A stream promises no length, so only its last picture shows a cut.
        end = [reached] * (is_cut_off or has_running_clock(container))
    # A gap may be only a low frame rate, so those come last.
    return sorted(list(_apart([*end, *flaws, *gaps]))[:_MOST_SPOTS]), is_cut_off


def _is_cut_off(damage: Damage) -> bool:
    for _ in damage.watching_frames(iter(())):
        pass
    return any(line.startswith("cut off") for line in damage.warnings())


def _apart(times: list[float]) -> Iterator[float]:
    taken: set[int] = set()
    for time in times:
        if (slot := int(time // _SPOT_SECONDS)) not in taken:
            taken.add(slot)
            yield slot * _SPOT_SECONDS


def _decode(
    path: Path, start: float, seconds: float, check_cancelled: Callable[[], None]
) -> list[str]:
    with VideoFile(path) as clip:
        clip.seek(start)
        for frame in clip:
            check_cancelled()
            if time_of(frame) - time_of(clip.first) > start + seconds:
                break
        return clip.warnings()
