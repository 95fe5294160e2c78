"""The ways to export, as keywords of `restore_file`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unhaze.engine.option import Choice, Number
from unhaze.media.kinds import is_still
from unhaze.media.writing.containers import default_suffix

OF_PRESETS = ("size", "crf", "max_size")
"""Every keyword that a preset gives."""
_MEGABYTES = Number(0.01, 1_000_000)
_SHARING_CRF = 23


@dataclass(frozen=True)
class Preset:
    label: str = ""
    """Goes into the file's name. A picture without one keeps its kind of file."""
    for_all: dict[str, Any] = field(default_factory=dict)
    for_clips: dict[str, Any] = field(default_factory=dict)
    is_lut: bool = False

    def suffix_for(self, source: Path) -> str:
        if self.is_lut:
            return ".cube"
        if not self.label:
            return default_suffix(source, None)
        return ".jpg" if is_still(source) else ".mp4"

    def keywords_for(self, source: Path) -> dict[str, Any]:
        return self.for_all | ({} if is_still(source) else self.for_clips)


def preset_of(name: object, megabytes: object) -> Preset:
    match Choice(("full", "share", "limit", "lut")).checked("preset", name):
        case "share":
            return Preset("-1080p", {"size": "1080p"}, {"crf": _SHARING_CRF})
        case "limit":
            limit = _MEGABYTES.checked("the size limit in MB", megabytes)
            return Preset(f"-{limit:g}MB", {"max_size": round(limit * 1_000_000)})
        case "lut":
            return Preset(is_lut=True)
    return Preset()
