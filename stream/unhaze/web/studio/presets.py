"""The ways to export, as keywords of `restore_file`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unhaze.engine.option import Choice, Number
from unhaze.media.kinds import is_still
from unhaze.media.writing.containers import default_suffix

OF_PRESETS = ("size", "crf", "max_size", "codec", "share")
"""Every keyword that a preset gives."""
_MEGABYTES = Number(0.01, 1_000_000)
_SHARING_CRF = 23


@dataclass(frozen=True)
class Preset:
    label: str = ""
    """Goes into the file's name."""
    suffixes: tuple[str, str] | None = None
    """For a clip and for a photo. Without them, a file keeps its kind."""
    for_all: dict[str, Any] = field(default_factory=dict)
    for_clips: dict[str, Any] = field(default_factory=dict)

    @property
    def is_lut(self) -> bool:
        return self == _LUT

    @property
    def is_for_sharing(self) -> bool:
        return "share" in self.for_all

    def suffix_for(self, source: Path) -> str:
        return self.suffixes[is_still(source)] if self.suffixes else default_suffix(source, None)

    def keywords_for(self, source: Path) -> dict[str, Any]:
        return self.for_all | ({} if is_still(source) else self.for_clips)


# A LUT has no picture to crop.
_LUT = Preset("", (".cube", ".cube"), {"crop": None})
_SHARED = ".mp4", ".jpg"


def preset_of(name: object, megabytes: object) -> Preset:
    match Choice(("full", "edit", "share", "limit", "lut")).checked("preset", name):
        case "edit":
            return Preset("-editing", (".mov", ".tif"), for_clips={"codec": "prores"})
        case "share":
            return Preset(
                "-1080p", _SHARED, {"share": True, "size": "1080p"}, {"crf": _SHARING_CRF}
            )
        case "limit":
            limit = _MEGABYTES.checked("the size limit in MB", megabytes)
            keywords = {"share": True, "max_size": round(limit * 1_000_000)}
            return Preset(f"-{limit:g}MB", _SHARED, keywords)
        case "lut":
            return _LUT
    return Preset()
