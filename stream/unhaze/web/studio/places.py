"""What the page's folder picker shows: drives, the usual folders, and what is in a folder."""

import os
import string
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from unhaze.errors import UnhazeError
from unhaze.media.paths import is_folder
from unhaze.web.studio.library import listing

_MOST_FOLDERS_SHOWN = 2000
_WINDOWS_DRIVES = {2: "Card or stick", 3: "Disk", 4: "Network drive", 5: "Disc"}
_NETWORK_DRIVE = 4


def typed_path(text: object) -> Path:
    """Windows' "Copy as path" puts quotes around it."""
    if not isinstance(text, str) or "\0" in text:
        raise UnhazeError("path must be the name of a folder")
    for spelling in (text, text.strip().strip("\"'")):
        path = Path(os.path.expanduser(spelling))  # noqa: PTH111
        if os.path.lexists(path):
            break
    if not path.is_absolute():
        raise UnhazeError(f"Give the folder's whole path, such as {Path.home() / 'Dives'}")
    return Path(os.path.normpath(path))


def browse(folder: Path) -> dict[str, Any]:
    folders, files = listing(folder)
    return {
        "path": str(folder),
        "parent": None if folder.parent == folder else str(folder.parent),
        "folders": [_place(each) for each in folders[:_MOST_FOLDERS_SHOWN]],
        "files": len(files),
    }


def starting_points() -> dict[str, list[dict[str, str]]]:
    usual = [
        platformdirs.user_desktop_path(),
        platformdirs.user_videos_path(),
        platformdirs.user_pictures_path(),
        platformdirs.user_downloads_path(),
    ]
    own = [_place(each) for each in dict.fromkeys(usual) if is_folder(each) and each != Path.home()]
    return {"usual": [_place(Path.home(), "Home"), *own], "drives": _drives()}


def mount_folders() -> list[Path]:
    """Where the system puts a card that is plugged in."""
    if sys.platform == "darwin":
        return [Path("/Volumes")]
    user = Path.home().name
    return [Path("/run/media", user), Path("/media", user), Path("/media"), Path("/mnt")]


def _drives() -> list[dict[str, str]]:
    if sys.platform == "win32":
        from ctypes import windll

        kinds = {f"{letter}:\\": 0 for letter in string.ascii_uppercase}
        kinds = {root: windll.kernel32.GetDriveTypeW(root) for root in kinds}
        # A reader's empty slot has a letter too. A server that is away would take long to ask.
        return [
            _place(Path(root), f"{_WINDOWS_DRIVES[kind]} ({root[:2]})")
            for root, kind in kinds.items()
            if kind == _NETWORK_DRIVE or (kind in _WINDOWS_DRIVES and is_folder(Path(root)))
        ]
    mounts, parents = [], mount_folders()
    for parent in parents:
        with suppress(UnhazeError):
            mounts += [_place(each) for each in listing(parent)[0] if each not in parents]
    return mounts if sys.platform == "darwin" else [*mounts, _place(Path("/"), "Computer")]


def _place(path: Path, name: str | None = None) -> dict[str, str]:
    return {"name": name or path.name, "path": str(path)}
