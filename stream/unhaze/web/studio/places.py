"""Folders as the page sees them: the picker's drives and listings, and making or showing one."""

import os
import secrets
import string
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

import platformdirs

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.atomic_write import check_name
from unhaze.media.paths import is_folder
from unhaze.web.studio.library import listing

_MOST_FOLDERS_SHOWN = 2000
_WINDOWS_DRIVES = {2: "Card or stick", 3: "Disk", 4: "Network drive", 5: "Disc"}
_NETWORK_DRIVE = 4
_FILE_MANAGER_SECONDS = 2.0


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


def new_folder(parent: Path, name: object) -> Path:
    name = name.strip() if isinstance(name, str) else ""
    if not name or name.startswith(".") or any(each in name for each in "/\\\0"):
        raise UnhazeError("Give the folder a name that has no slash and does not start with a dot.")
    folder = parent / name
    try:
        check_name(folder)
        folder.mkdir(exist_ok=True)
    except (OSError, ValueError, UnhazeError) as error:
        cause = cause_of(error).rpartition("cannot write: ")[2]
        raise UnhazeError(f"That folder cannot be made here: {cause}.") from error
    return folder


def check_writable(folder: Path) -> None:
    """Makes the folder. Only trying tells: a card may be locked, or a share read-only."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".unhaze-{secrets.token_hex(8)}"
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, ValueError) as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else cause_of(error)
        raise UnhazeError(
            f"Nothing can be saved in {folder}: {cause}. Choose another folder."
        ) from error


def show_in_file_manager(folder: Path) -> bool:
    """Return whether that worked, as far as the system tells."""
    if not is_folder(folder):
        return False
    try:
        if sys.platform == "win32":
            os.startfile(folder)
            return True
        opener = "open" if sys.platform == "darwin" else "xdg-open"
        quiet = subprocess.DEVNULL
        process = subprocess.Popen([opener, folder], stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:
        return False
    # Some openers return only when the file manager is closed.
    waiting = Thread(target=process.wait, daemon=True)
    waiting.start()
    waiting.join(_FILE_MANAGER_SECONDS)
    return not process.returncode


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
