"""Reads a folder of training pictures, and sorts them onto shelves by what they can teach."""

import zlib
from collections import defaultdict
from pathlib import Path
from typing import TypeAlias

import cv2
import numpy as np

from training.depth import sky_of
from training.one_colour import filled_parts
from training.planes import HEIGHT, WIDTH, Array, Random, luma, to_bytes, to_planes
from training.recipes import target_for
from training.targets import livelier
from training.teacher import FEWEST_PICTURES, chance_of_veil

Shelves: TypeAlias = dict[str, list[Array]]
"""Each picture has bytes for red, green and blue, and then its sky or its target's three."""

LONGEST_SIDE = 256
HELD_OUT = 12
"""One picture in so many is kept for validation."""
_MISTY, _SURELY_MISTY = 0.18, 0.4
_HARD_COPIES = 12
_SUFFIXES = {".jpg", ".jpeg", ".png"}


def read_folder(folder: Path) -> tuple[Shelves, Shelves]:
    """The shelves for training, and those for validation."""
    parts: tuple[Shelves, Shelves] = defaultdict(list), defaultdict(list)

    def shelve(shelf: str, path: Path, *layers: Array, copies: int = 1) -> None:
        is_held_out = zlib.crc32(path.relative_to(folder).as_posix().encode()) % HELD_OUT == 0
        parts[is_held_out][shelf] += [np.dstack(layers)] * copies

    clear = {path: _read(path) for path in _pictures_in(folder / "clear")}
    families = [
        pairs for family in sorted(folder.glob("paired/*/")) if (pairs := _pairs_in(family))
    ]
    media = [_medium_of([seen for seen, _ in pairs.values()]) for pairs in families]
    truths, veiled = {}, []
    for pairs, medium in zip(families, media, strict=True):
        largest = max(len(each) for each, its in zip(families, media, strict=True) if its == medium)
        for path, (seen, truth) in pairs.items():
            if medium == "water":
                truth = to_bytes(livelier(to_planes(seen), to_planes(truth))).transpose(1, 2, 0)
            elif medium == "haze":
                truths[path] = truth
            # Or a large set's taste would drown a small one's.
            shelve(
                f"paired {medium}", path, seen, truth, copies=round((largest / len(pairs)) ** 0.4)
            )

    for path in _pictures_in(folder / "unpaired"):
        medium, seen = path.relative_to(folder / "unpaired").parts[0], _read(path)
        shelve(f"real {medium}", path, seen, target_for(seen, medium))
        veiled.append(seen)

    chances = _chances_of_veil(clear, truths, veiled)
    for (path, picture), chance in zip((clear | truths).items(), chances, strict=True):
        # The teacher too takes one colour for a veil, so those that it doubts teach the most.
        for part in filled_parts(picture) if path in clear else ():
            shelve("one colour", path, part, sky_of(part), copies=1 + int(_HARD_COPIES * chance))
        if path in truths and chance > _SURELY_MISTY:
            shelve("real haze", path, picture, target_for(picture, "fog"))
        elif chance < _MISTY:
            sky = sky_of(picture)
            if path in truths:
                shelve("clear truth", path, picture, sky)
            elif looks_hazy(picture):
                shelve("pale", path, picture, sky)
            else:
                shelve("night" if picture.mean() < 50 else "day", path, picture, sky)
                if 0.04 < sky.mean() / 255 < 0.5:
                    shelve("outdoor", path, picture, sky)
    return dict(parts[0]), dict(parts[1])


def _chances_of_veil(
    clear: dict[Path, Array], truths: dict[Path, Array], veiled: list[Array]
) -> list[float]:
    if min(len(clear), len(veiled)) < FEWEST_PICTURES:
        return [_MISTY * looks_hazy(picture) for picture in (clear | truths).values()]
    return list(chance_of_veil(list(clear.values()), veiled, list(truths.values())))


def _pairs_in(family: Path) -> dict[Path, tuple[Array, Array]]:
    truths, pairs = {path.stem: path for path in _pictures_in(family / "truth")}, {}
    for path in _pictures_in(family / "input"):
        if path.stem not in truths:
            raise ValueError(f"{path} has no picture of the same name in truth/")
        seen = _read(path)
        pairs[path] = seen, cv2.resize(_read(truths[path.stem]), seen.shape[1::-1])
    return pairs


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


def take(shelf: list[Array], random: Random, least_share: float = 0.6) -> Array:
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
