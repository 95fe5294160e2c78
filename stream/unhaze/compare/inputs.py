"""Find the files to compare on, pair each with its truth, and read them as upright RGB."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, repeat
from pathlib import Path

import numpy as np
from av import FFmpegError, VideoFrame
from av.video.reformatter import Interpolation, VideoReformatter

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.clip import time_of
from unhaze.media.kinds import files_under, is_media, is_still
from unhaze.media.paths import check_readable, is_folder
from unhaze.media.pixels import tag_for_scaler
from unhaze.media.reading.still import read_rgb
from unhaze.media.reading.video_file import VideoFile
from unhaze_kernels.metrics import Picture

Warn = Callable[[str], None]

# swscale's shortcut to RGB is a level or two too dark, which PSNR would count.
_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


@dataclass(frozen=True)
class FramePair:
    picture: Picture
    time: float
    truth: Picture | None


@dataclass(frozen=True)
class InputFile:
    name: str
    path: Path
    truths: list[Path] | None
    """The files that could be its truth, of which there must be one; None if none was asked for."""

    def frame_pairs(self, limit: int, warn: Warn) -> Iterator[FramePair]:
        """The first `limit` frames. A still as the truth of a clip serves for all of them."""
        truths: Iterator[Picture | None] = repeat(None)
        if self.truths is not None:
            truths = (picture for picture, _ in _read(self._truth(), warn))
            if is_still(self._truth()):
                truths = repeat(next(truths))
        for picture, time in islice(_read(self.path, warn), limit):
            truth = next(truths, None)
            if self.truths is not None and truth is None:
                raise UnhazeError(f"{self._truth()}: the truth has fewer frames than {self.path}")
            if truth is not None and truth.shape != picture.shape:
                raise UnhazeError(
                    f"{self._truth()}: the truth is {size_of(truth)}, "
                    f"but {self.path} is {size_of(picture)}"
                )
            yield FramePair(picture, time, truth)

    def _truth(self) -> Path:
        if not self.truths:
            raise UnhazeError(f"{self.path}: the truth folder has no file of this name")
        if len(self.truths) > 1:
            names = " or ".join(path.name for path in self.truths)
            raise UnhazeError(f"{self.path}: its truth could be {names}")
        return self.truths[0]


def find_inputs(source: Path, truth: Path | None) -> list[InputFile]:
    """In a truth folder a file goes by its name, with any extension. A truth file serves all."""
    if is_folder(source):
        paths = [path for path in _media_in(source) if not _belongs_to(truth, path, source)]
        if not paths:
            raise UnhazeError(f"{source}: no pictures or clips in this folder")
        names = [path.relative_to(source) for path in paths]
    else:
        check_readable(source)
        paths, names = [source], [Path(source.name)]

    by_stem: dict[Path, list[Path]] = {}
    if truth is not None and is_folder(truth):
        for path in _media_in(truth):
            by_stem.setdefault(path.relative_to(truth).with_suffix(""), []).append(path)
    elif truth is not None:
        check_readable(truth)

    def truths_of(name: Path) -> list[Path] | None:
        if truth is None:
            return None
        if not is_folder(truth):
            return [truth]
        namesakes = by_stem.get(name.with_suffix(""), [])
        return [path for path in namesakes if path.name == name.name] or namesakes

    return [
        InputFile(name.as_posix(), path, truths_of(name))
        for name, path in zip(names, paths, strict=True)
    ]


def size_of(picture: Picture) -> str:
    return f"{picture.shape[1]}×{picture.shape[0]}"


def _belongs_to(truth: Path | None, path: Path, source: Path) -> bool:
    """Truths that are kept inside the input folder are not inputs."""
    if truth is None or source.resolve().is_relative_to(truth.resolve()):
        return False
    return path.resolve().is_relative_to(truth.resolve())


def _media_in(folder: Path) -> list[Path]:
    return [path for path in files_under(folder) if is_media(path) or is_folder(path)]


def _read(path: Path, warn: Warn) -> Iterator[tuple[Picture, float]]:
    if is_still(path):
        pixels = read_rgb(path)
        if pixels.dtype != np.uint8:
            pixels = np.rint(pixels / np.float32(257)).astype(np.uint8)
        yield pixels, 0.0
        return
    reformatter = VideoReformatter()
    with VideoFile(path) as video:
        quarter_turns = round(video.first.rotation / 90)
        try:
            for frame in video:
                picture = _as_rgb(frame, reformatter).to_ndarray()
                upright = np.ascontiguousarray(np.rot90(picture, quarter_turns), np.uint8)
                yield upright, float(time_of(frame))
        except FFmpegError as error:
            raise UnhazeError(f"{path}: cannot convert: {cause_of(error)}") from error
        finally:
            for warning in video.warnings():
                warn(f"{path}: {warning}")


def _as_rgb(frame: VideoFrame, reformatter: VideoReformatter) -> VideoFrame:
    if len(frame.format.components) >= 3:
        tag_for_scaler(frame)
    return reformatter.reformat(frame, format="rgb24", interpolation=_EXACT)
