"""Reads a folder of training pictures, and sorts them onto shelves by what they can teach."""

import zlib
from collections import defaultdict
from pathlib import Path
from typing import TypeAlias

import cv2
import numpy as np

from training.depth import sky_of
from training.planes import HEIGHT, WIDTH, Array, Random, luma, to_planes
from training.teacher import taught

Shelves: TypeAlias = dict[str, list[Array]]
"""Each picture has bytes for red, green and blue, and then its sky or its target's three."""

LONGEST_SIDE = 256
HELD_OUT = 12
"""One picture in so many is kept for validation."""
_SUFFIXES = {".jpg", ".jpeg", ".png"}


def read_folder(folder: Path) -> tuple[Shelves, Shelves]:
    """The shelves for training, and those for validation."""
    parts: tuple[Shelves, Shelves] = defaultdict(list), defaultdict(list)

    def shelve(shelf: str, path: Path, *layers: Array) -> None:
        is_held_out = zlib.crc32(path.relative_to(folder).as_posix().encode()) % HELD_OUT == 0
        parts[is_held_out][shelf].append(np.dstack(layers))

    for path in _pictures_in(folder / "clear"):
        picture = _read(path)
        if not looks_hazy(picture):
            sky = sky_of(picture)
            shelve("night" if picture.mean() < 50 else "day", path, picture, sky)
            if 0.04 < sky.mean() / 255 < 0.5:
                shelve("outdoor", path, picture, sky)

    for family in sorted(folder.glob("paired/*/")):
        truths = {path.stem: path for path in _pictures_in(family / "truth")}
        paths = _pictures_in(family / "input")
        if lone := [path for path in paths if path.stem not in truths]:
            raise ValueError(f"{lone[0]} has no picture of the same name in truth/")
        inputs = [_read(path) for path in paths]
        shelf = f"paired {_medium_of(inputs)}" if inputs else ""
        for path, picture in zip(paths, inputs, strict=True):
            shelve(shelf, path, picture, cv2.resize(_read(truths[path.stem]), picture.shape[1::-1]))

    if paths := _pictures_in(folder / "unpaired"):
        inputs = [_read(path) for path in paths]
        media = [path.relative_to(folder / "unpaired").parts[0] for path in paths]
        for path, medium, *pair in zip(paths, media, inputs, taught(inputs, media), strict=True):
            shelve(f"real {medium}", path, *pair)
    return dict(parts[0]), dict(parts[1])


def _pictures_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES)


def _read(path: Path) -> Array:
    content = np.fromfile(path, np.uint8)
    picture = cv2.imdecode(content, cv2.IMREAD_COLOR) if content.size else None
    if picture is None or min(picture.shape[:2]) < 32:
        raise ValueError(f"{path} is not a picture of at least 32 × 32 pixels")
    scale = LONGEST_SIDE / max(picture.shape[:2])
    if scale < 1:
        picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return np.ascontiguousarray(picture[..., ::-1])


def _medium_of(inputs: list[Array]) -> str:
    red, green, blue = np.mean([picture.mean(axis=(0, 1)) for picture in inputs], axis=0)
    if max(red, green, blue) < 45:
        return "dim"
    return "water" if min(red, blue) < 0.8 * green else "haze"


def looks_hazy(picture: Array) -> bool:
    """Nothing in it is dark, or it is dull all over."""
    planes = to_planes(cv2.resize(picture, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA))
    grey = luma(planes)
    is_dull = grey.std() < 0.1 and grey.mean() > 0.2
    return bool(np.percentile(planes.min(axis=0), 0.5) > 0.16 or is_dull)


def take(shelf: list[Array], random: Random, least_share: float = 0.55) -> Array:
    """A random part of a random picture, with all its layers, as planes."""
    layers = shelf[random.integers(len(shelf))]
    share = random.uniform(least_share, 1) ** 0.6
    spans = []
    for side in layers.shape[:2]:
        length = min(round(side * share * random.uniform(0.85, 1.15)), side)
        start = random.integers(side - length + 1)
        spans.append(slice(start, start + length))
    part = cv2.resize(layers[spans[0], spans[1]], (WIDTH, HEIGHT), interpolation=cv2.INTER_LINEAR)
    if random.random() < 0.5:
        # The thumbnail of a large picture is crisper than a part of a small one.
        extra = random.uniform(0.2, 0.9)
        part = cv2.addWeighted(part, 1 + extra, cv2.blur(part, (3, 3)), -extra, 0)
    return to_planes(part[:, ::-1] if random.random() < 0.5 else part)
