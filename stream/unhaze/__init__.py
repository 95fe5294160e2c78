"""Remove fog, haze, smoke, sand and murky water from pictures and video."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from unhaze.errors import UnhazeError

if TYPE_CHECKING:
    from unhaze.engine.settings_file import read_settings
    from unhaze.files.part import Part
    from unhaze.files.single import restore_file
    from unhaze.live.watch import watch
    from unhaze.restorer import Restorer, restore

    __version__: str

__all__ = ["Part", "Restorer", "UnhazeError", "read_settings", "restore", "restore_file", "watch"]

# Loaded on first use: numba and FFmpeg take longer to import than `unhaze --help` may.
_HOME_OF = {
    "Part": "unhaze.files.part",
    "Restorer": "unhaze.restorer",
    "read_settings": "unhaze.engine.settings_file",
    "restore": "unhaze.restorer",
    "restore_file": "unhaze.files.single",
    "watch": "unhaze.live.watch",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("unhaze")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'unhaze' has no attribute {name!r}")
        return getattr(import_module(_HOME_OF[name]), name)

    def __dir__() -> list[str]:
        return [*globals(), *_HOME_OF, "__version__"]
