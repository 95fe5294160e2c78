"""The largest pictures accepted. A small file can claim a size that would fill all memory."""

from pathlib import Path

from unhaze.errors import UnhazeError

MAX_VIDEO_PIXELS = 70_000_000
MAX_STILL_PIXELS = 160_000_000


def too_large(path: Path, limit: int, size: str = "the picture") -> UnhazeError:
    return UnhazeError(f"{path}: {size} is past the limit of {limit // 1_000_000} megapixels")


def check_size(path: Path, width: int, height: int, limit: int) -> None:
    if width * height > limit:
        raise too_large(path, limit, f"{width}x{height}")
