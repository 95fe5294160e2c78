"""What memory cards, network drives and Windows do differently from a Unix disk."""

import errno
import os
import sys
import time
from pathlib import Path

FAT32_LARGEST_FILE = 2**32 - 1
# Windows refuses the whole of a write that would pass the limit.
_LARGEST_WRITE_SHARE = 1 / 64
_FORBIDDEN_IN_NAMES = '"*:<>?\\|'
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)
_SHARING_VIOLATION = 32
_SCAN_SECONDS, _RETRY_SECONDS = 3.0, 0.05


def met_fat32_limit(error: BaseException | None, size: int) -> bool:
    """Whether that is why a write failed on a file of this size. Windows calls it a full disk."""
    is_no_room = getattr(error, "errno", None) in (errno.EFBIG, errno.ENOSPC)
    return is_no_room and 0 <= FAT32_LARGEST_FILE - size < FAT32_LARGEST_FILE * _LARGEST_WRITE_SHARE


def refused_characters(target: Path) -> str:
    """Those in its name that its drive does not allow. Only trying tells, except on Windows."""
    doubtful = "".join(each for each in _FORBIDDEN_IN_NAMES if each in target.name)
    # There a colon would seem to work, and write into a hidden stream of another file.
    if not doubtful or sys.platform == "win32":
        return doubtful
    plain = target.with_name(f".unhaze-{os.getpid()}")
    return doubtful if _can_make(plain) and not _can_make(Path(f"{plain}{doubtful}")) else ""


def _can_make(path: Path) -> bool:
    try:
        path.touch()
    except OSError:
        return False
    path.unlink(missing_ok=True)
    return True


def sync(descriptor: int) -> None:
    """Have the file's data reach the disk, on the drives that offer that."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def is_in_use(error: OSError) -> bool:
    """Windows neither removes nor renames a file that some program has open."""
    return getattr(error, "winerror", None) == _SHARING_VIOLATION


def replace_with_retries(source: Path, target: Path) -> None:
    """On Windows, virus scanners and indexers hold every new file open for a moment."""
    deadline = time.monotonic() + (_SCAN_SECONDS if sys.platform == "win32" else 0)
    while True:
        try:
            source.replace(target)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_RETRY_SECONDS)
        else:
            return
