"""A live frame as PNG files that say when it came, and where it is in the recordings."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Self

from PIL import ExifTags, Image
from PIL.PngImagePlugin import PngInfo

from unhaze.live.pipeline.status import SinkStatus
from unhaze.live.sinks.files import DEFAULT_NAME, unused
from unhaze.live.sinks.pictures import Reshaper
from unhaze.media.atomic_write import written_whole
from unhaze.media.protocols import Restored

Tag = ExifTags.Base


@dataclass(frozen=True)
class Snapshot:
    restored: Restored
    taken: datetime
    places: tuple[str, ...]
    """As in "0:01:12.500 in dive.mp4"."""
    camera: str = DEFAULT_NAME

    @classmethod
    def of(
        cls, restored: Restored, sinks: Iterable[SinkStatus], camera: str = DEFAULT_NAME
    ) -> Self:
        captured = restored.original
        arrived = time.time() - (time.perf_counter() - captured.arrived)
        places = [
            f"{_timecode(captured.time - sink.file_starts_at)} in {sink.file.name}"
            for sink in sinks
            if sink.file and not sink.failure and sink.file_starts_at is not None
            if round(captured.time - sink.file_starts_at, 3) >= 0
        ]
        return cls(restored, datetime.fromtimestamp(arrived).astimezone(), tuple(places), camera)

    @property
    def name(self) -> str:
        return f"{self.camera}-{self.taken:%Y%m%d-%H%M%S}.png"

    def png(self, is_original: bool = False) -> bytes:
        """Its notes are in both PNG's text and EXIF, since few programs show both."""
        original = self.restored.original.frame
        frame = original if is_original else self.restored.frame
        words = ["Untouched" if frame is original else "Enhanced by unhaze", *self.places]
        # A file name may hold bytes that are not text.
        description = "; ".join(words).encode(errors="replace").decode()
        text = PngInfo()
        text.add_text("Creation Time", self.taken.isoformat(timespec="milliseconds"))
        text.add_text("Description", description)
        exif = Image.Exif()
        exif[Tag.ImageDescription] = description.encode()
        exif[ExifTags.IFD.Exif] = {
            Tag.DateTimeOriginal: f"{self.taken:%Y:%m:%d %H:%M:%S}",
            Tag.SubsecTimeOriginal: f"{self.taken.microsecond // 1000:03}",
            Tag.OffsetTimeOriginal: self.taken.isoformat()[-len("+00:00") :],
        }
        file = BytesIO()
        picture = Image.fromarray(Reshaper().to_array(frame, "rgb24"))
        picture.save(file, "PNG", compress_level=1, pnginfo=text, exif=exif)
        return file.getvalue()

    def save(self, folder: Path, png: bytes | None = None) -> tuple[Path, Path]:
        """Both the picture and its untouched twin, or neither. `png` spares making it again."""
        taken: list[Path] = []
        while _twin_of(path := unused(folder / self.name, taken)).exists():
            taken.append(path)
        with written_whole(path, overwrite=False) as partial:
            partial.write_bytes(png or self.png())
        try:
            with written_whole(_twin_of(path), overwrite=False) as partial:
                partial.write_bytes(self.png(is_original=True))
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        return path, _twin_of(path)


def _twin_of(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-original")


def _timecode(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
