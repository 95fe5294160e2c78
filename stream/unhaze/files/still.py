"""Restore one still into another."""

from bisect import bisect_right
from dataclasses import replace

import av

from unhaze.errors import UnhazeError
from unhaze.files.byte_counts import cannot_fit, shortfall, spelt
from unhaze.files.job import Job, Observer
from unhaze.files.record import record_for
from unhaze.files.restoring import restore_pixels
from unhaze.media.colour_space import Pixels, changed_in_srgb
from unhaze.media.kinds import STILL_FORMATS, is_still
from unhaze.media.paths import cause_of, check_readable, written_whole
from unhaze.media.reading.still import read_still
from unhaze.media.still import Still
from unhaze.media.writing.smaller_still import fitted
from unhaze.media.writing.still import LOSSY, encode_still
from unhaze.references import with_lock_taken

_QUALITIES = range(10, 101)


def restore_still(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    if not is_still(job.source):
        check_readable(job.source)
        raise UnhazeError(f"{job.target}: names a still, but {job.source} is not one")
    kind = STILL_FORMATS.get(job.target.suffix.lower())
    if kind is None:
        raise UnhazeError(
            f"{job.target}: this kind is read but not written; "
            f"the name must end in one of {' '.join(STILL_FORMATS)}"
        )
    still = replace(read_still(job.source), provenance=str(record_for(job)))
    if bounds := job.choices.encoding.size:
        still = fitted(still, bounds)

    settings = with_lock_taken(job.choices.settings, job.source)

    def restore(pixels: Pixels) -> Pixels:
        # Upright, so that --view split divides the picture as it is seen.
        upright = restore_pixels(still.upright(pixels), settings, observer)
        return still.as_stored(upright)

    with written_whole(
        job.target, overwrite=job.choices.overwrite, inputs=[job.source], dated_as=job.source
    ) as partial:
        restored = changed_in_srgb(still, restore)
        try:
            content, warnings = encode_still(restored, kind)
            if (limit := job.choices.max_size) and len(content) > limit:
                content = _shrunk(job, restored, kind, limit, len(content))
                warnings += shortfall(len(content), limit)
        except (ValueError, av.FFmpegError) as error:
            raise UnhazeError(f"{job.target}: cannot write: {cause_of(error)}") from error
        observer.look()
        partial.write_bytes(content)
    return 1, [*restored.warnings, *warnings]


def _shrunk(job: Job, still: Still, kind: str, limit: int, full_size: int) -> bytes:
    """The file at the best quality that fits."""

    def size_at(quality: int) -> int:
        return len(encode_still(still, kind, quality)[0])

    fitting = _QUALITIES[: bisect_right(_QUALITIES, limit, key=size_at)] if kind in LOSSY else ()
    if not fitting:
        cure = "a smaller --size" if kind in LOSSY else "a .jpg, or a smaller --size"
        least = spelt(size_at(_QUALITIES[0]) if kind in LOSSY else full_size)
        raise cannot_fit(job.source, limit, f"as {kind} it takes at least {least}; try {cure}")
    return encode_still(still, kind, fitting[-1])[0]
