"""One clip of a join, as a program describes it."""

import os
from typing import Any

from unhaze.engine.settings import OPTIONS
from unhaze.files.trimming import Time
from unhaze.media.cropping import Crop


class Part:
    """A clip for `restore_file(parts, target, join=True)`, with its own trim, crop and options.

    `options` are picture options, such as `method` or `warmth`. Whatever is not given here is
    taken from the call. Several parts may be of one clip.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        start: Time | None = None,
        end: Time | None = None,
        crop: str | Crop | None = None,
        **options: Any,
    ) -> None:
        if unknown := [name for name in options if name not in OPTIONS]:
            raise TypeError(f"Part() got an unexpected keyword argument {unknown[0]!r}")
        self.source, self.start, self.end, self.crop = source, start, end, crop
        self.options = options

    def __repr__(self) -> str:
        given = {"start": self.start, "end": self.end, "crop": self.crop} | self.options
        keywords = (f", {name}={value!r}" for name, value in given.items() if value is not None)
        return f"Part({self.source!r}{''.join(keywords)})"
