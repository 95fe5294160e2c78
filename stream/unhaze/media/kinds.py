"""Tell video, stills and everything else apart by name."""

from collections.abc import Iterator
from pathlib import Path

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.paths import identity, is_folder, natural_order

STILL_FORMATS = {
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".bmp": "BMP",
}
"""Those that can be written too."""
_RAW_SUFFIXES = (
    ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dng", ".iiq", ".mrw", ".nef", ".nrw", ".orf", ".pef",
    ".raf", ".rw2", ".rwl", ".sr2", ".srw",
)  # fmt: skip
WRITTEN_AS = dict.fromkeys((".avif", ".heic", ".heif", ".hif", ".insp", ".mpo"), ".jpg")
"""The stills that are only read, and what each becomes unless the user says otherwise."""
WRITTEN_AS |= dict.fromkeys(_RAW_SUFFIXES, ".tif")
NEEDS_RAW_EXTRA = 'raw photographs need rawpy: pip install "unhaze[raw]"'
_BARE_SUFFIXES = (".264", ".265", ".h264", ".h265", ".hevc", ".m2v", ".mjpeg", ".mjpg")
VIDEO_SUFFIXES = frozenset({
    ".264", ".265", ".3g2", ".3gp", ".asf", ".avi", ".dav", ".dv", ".f4v", ".flv", ".gif", ".h264",
    ".h265", ".hevc", ".insv", ".m2t", ".m2ts", ".m2v", ".m4v", ".mjpeg", ".mjpg", ".mkv", ".mov",
    ".mp4", ".mpeg", ".mpg", ".mts", ".mxf", ".ogv", ".qt", ".tod", ".ts", ".vob", ".webm", ".wmv",
    ".y4m",
})  # fmt: skip
SUBTITLE_SUFFIXES = (".ass", ".srt", ".ssa", ".vtt")
# Previews, indexes, logs and scripts: what lies beside footage, and is known not to be any.
_SIDECAR_SUFFIXES = frozenset({
    ".aae", ".bdm", ".cpi", ".csv", ".db", ".gpx", ".html", ".ini", ".json", ".log", ".lrf",
    ".lrv", ".md", ".mpl", ".pdf", ".py", ".sh", ".thm", ".txt", ".xml", ".xmp", *SUBTITLE_SUFFIXES,
})  # fmt: skip
# Where systems and network drives keep thumbnails, snapshots and what was deleted.
_HOUSEKEEPING_FOLDERS = frozenset({
    "$recycle.bin", "recycler", "system volume information",  # Windows
    "__macosx", "network trash folder", "temporary items", "thevolumesettingsfolder",  # macOS
    "lost+found", "lost.dir",  # Linux and Android
    "@eadir", "#recycle", "#snapshot", "@sharebin", "@sharesnap", "@tmp",  # Synology
    "@recycle", "@recently-snapshot", "@__thumb", "@transcode", "network recycle bin",  # QNAP
    "~snapshot",  # NetApp
    "trashbox",  # Buffalo
})  # fmt: skip


def is_still(path: Path) -> bool:
    return path.suffix.lower() in STILL_FORMATS | WRITTEN_AS


def is_lut(path: Path) -> bool:
    return path.suffix.lower() == ".cube"


def is_raw_photo(path: Path) -> bool:
    return path.suffix.lower() in _RAW_SUFFIXES


def is_bare_stream(path: Path) -> bool:
    return path.suffix.lower() in _BARE_SUFFIXES


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES


def is_media(path: Path) -> bool:
    return is_video(path) or is_still(path)


def is_clutter(path: Path) -> bool:
    """Whether it is sure not to be anyone's original footage."""
    is_own_output = path.stem.lower().endswith(".unhazed")
    return _is_hidden(path) or is_own_output or path.suffix.lower() in _SIDECAR_SUFFIXES


def is_housekeeping(path: Path) -> bool:
    name = path.name.lower()
    # Samba shows Windows' "Previous Versions" as @GMT-2024.01.31-12.00.00.
    return name in _HOUSEKEEPING_FOLDERS or name.startswith("@gmt-")


def files_under(folder: Path, avoiding: Path | None = None) -> Iterator[Path]:
    """All but the clutter, in natural order and through links.

    A folder that cannot be listed is yielded itself, so that it is not missed in silence.
    """
    seen = {identity(avoiding)} if avoiding else set()

    def walk(folder: Path) -> Iterator[Path]:
        seen.add(identity(folder))
        try:
            entries = sorted(folder.iterdir(), key=natural_order)
        except OSError:
            yield folder
            return
        for path in entries:
            if not is_folder(path):
                if not is_clutter(path):
                    yield path
            elif not _is_hidden(path) and identity(path) not in seen:
                yield from walk(path)

    return walk(folder)


def stills_in(folder: Path) -> list[Path]:
    """The stills directly in `folder`, in natural order."""
    try:
        stills = [path for path in folder.iterdir() if is_still(path) and not is_clutter(path)]
    except OSError as error:
        raise UnhazeError(f"{folder}: {cause_of(error)}") from error
    return sorted(stills, key=natural_order)


def _is_hidden(path: Path) -> bool:
    """Includes the "._" files that macOS leaves on memory cards, and our unfinished ones."""
    return path.name.startswith(".") or is_housekeeping(path)
