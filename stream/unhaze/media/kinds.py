"""Tell video, stills and everything else apart by name."""

from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.media.paths import cause_of, natural_order

STILL_FORMATS = {
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".bmp": "BMP",
}
VIDEO_SUFFIXES = frozenset({
    ".264", ".265", ".3gp", ".asf", ".avi", ".dv", ".flv", ".gif", ".h264", ".h265", ".hevc",
    ".m2t", ".m2ts", ".m4v", ".mjpeg", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf",
    ".ogv", ".ts", ".vob", ".webm", ".wmv", ".y4m",
})  # fmt: skip


def is_still(path: Path) -> bool:
    return path.suffix.lower() in STILL_FORMATS


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES


def is_hidden(path: Path) -> bool:
    """Includes the "._" files that macOS leaves on memory cards, and our unfinished ones."""
    return path.name.startswith(".")


def is_own_output(path: Path) -> bool:
    return path.stem.lower().endswith(".unhazed")


def stills_in(folder: Path) -> list[Path]:
    """The stills directly in `folder`, in natural order."""
    try:
        stills = [path for path in folder.iterdir() if is_still(path) and not is_hidden(path)]
    except OSError as error:
        raise UnhazeError(f"{folder}: {cause_of(error)}") from error
    return sorted((path for path in stills if not is_own_output(path)), key=natural_order)
