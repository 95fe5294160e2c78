"""Restore one still into another."""

from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

import av

from unhaze.errors import UnhazeError, cause_of
from unhaze.files.byte_counts import cannot_fit, format_size, shortfall
from unhaze.files.job import Choices, Job, Observer
from unhaze.files.record import record_for
from unhaze.files.restoring import restore_pixels
from unhaze.media.atomic_write import written_whole
from unhaze.media.colour_space import Pixels, changed_in_srgb
from unhaze.media.kinds import STILL_FORMATS
from unhaze.media.reading.still import read_still
from unhaze.media.sizes import Bounds
from unhaze.media.still import Still
from unhaze.media.writing.shared_still import for_sharing
from unhaze.media.writing.smaller_still import cropped, fitted
from unhaze.media.writing.still import LOSSY, encode_still
from unhaze.references import with_lock_taken

_QUALITIES = range(10, 101)
# Below this quality a JPEG's blocks show, and a smaller picture looks better.
_LEAST_SHARED_QUALITY, _SMALLEST_SHARED_SIDE, _SMALLER_STILL = 50, 64, 0.92


def restore_still(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    kind_of(job.target)
    still = replace(read_still(job.source), provenance=str(record_for(job)))
    if job.choices.share:
        still = replace(still, only_in={})  # Leaving all that out is what was asked for.
    still = cropped_and_fitted(still, job.choices)
    settings = with_lock_taken(job.choices.settings, job.source)

    def restore(pixels: Pixels) -> Pixels:
        # Upright, so that --view split divides the picture as it is seen.
        upright = restore_pixels(still.upright(pixels), settings, observer)
        return still.as_stored(upright)

    with written_whole(
        job.target, overwrite=job.choices.overwrite, inputs=[job.source], dated_as=job.source
    ) as partial:
        restored = changed_in_srgb(still, restore)
        content, warnings = encoded_for(job, restored)
        observer.check_cancelled()
        partial.write_bytes(content)
    return 1, [*restored.warnings, *warnings]


def cropped_and_fitted(still: Still, choices: Choices) -> Still:
    """With the crop and the size that were asked for."""
    still = cropped(still, choices.crop) if choices.crop else still
    return fitted(still, choices.encoding.size) if choices.encoding.size else still


def kind_of(target: Path) -> str:
    """Pillow's name for its format. Raises `UnhazeError` if that cannot be written."""
    kind = STILL_FORMATS.get(target.suffix.lower())
    if kind is None:
        raise UnhazeError(
            f"{target}: this kind is read but not written; "
            f"the name must end in one of {' '.join(STILL_FORMATS)}"
        )
    return kind


def encoded_for(job: Job, still: Still) -> tuple[bytes, list[str]]:
    """The content of the job's target, and the warnings."""
    kind = kind_of(job.target)
    left_out = ["left out: the transparency"] * (job.choices.share and still.is_partly_transparent)
    still = for_sharing(still) if job.choices.share else still
    try:
        content, warnings = encode_still(still, kind)
        if (limit := job.choices.max_size) and len(content) > limit:
            content = _shrunk(job, still, kind, limit, len(content))
            warnings += shortfall(len(content), limit)
    except (ValueError, av.FFmpegError) as error:
        raise UnhazeError(f"{job.target}: cannot write: {cause_of(error)}") from error
    return content, left_out + warnings


def _shrunk(job: Job, still: Still, kind: str, limit: int, full_size: int) -> bytes:
    """The file at the best quality that fits."""

    def size_at(quality: int) -> int:
        return len(encode_still(still, kind, quality)[0])

    full, scale = still, 1.0
    while job.choices.share and (size := size_at(_LEAST_SHARED_QUALITY)) > limit:
        scale *= _SMALLER_STILL * (limit / size) ** 0.5
        height, width = (round(side * scale) for side in full.pixels.shape[:2])
        if max(width, height) < _SMALLEST_SHARED_SIDE:
            break
        still = fitted(full, Bounds(max(width, 1), max(height, 1)))
    fitting = _QUALITIES[: bisect_right(_QUALITIES, limit, key=size_at)] if kind in LOSSY else ()
    if not fitting:
        cure = "a smaller --size" if kind in LOSSY else "a .jpg, or a smaller --size"
        least = format_size(size_at(_QUALITIES[0]) if kind in LOSSY else full_size)
        raise cannot_fit(job.source, limit, f"as {kind} it takes at least {least}; try {cure}")
    return encode_still(still, kind, fitting[-1])[0]
