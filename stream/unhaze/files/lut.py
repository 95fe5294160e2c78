"""Write a picture's or a clip's correction as a 3D LUT, in Adobe's Cube format 1.0."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from av import VideoFrame

from unhaze.engine.arrays import Image
from unhaze.engine.engine import Engine, when_compiling
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.files.job import Job, Observer
from unhaze.files.record import record_for
from unhaze.files.trimming import locate
from unhaze.files.video import open_clip, with_own_lock, writing_for
from unhaze.media.clip import time_of
from unhaze.media.kinds import is_still
from unhaze.references import lock_of, pictures_in

POINTS = 33
# So many frames, evenly spread, stand for a clip.
_SAMPLES = 24
_HDR_CURVES = (16, 18)


def write_lut(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    settings = job.choices.settings
    if settings.method != "auto":
        raise UnhazeError(
            f"{job.target}: only auto can be written as a LUT, "
            f"since {settings.method} treats each place differently"
        )
    if settings.view != "restored":
        raise UnhazeError(f"{job.target}: a LUT cannot show the {settings.view} view")
    warnings = [
        f"a LUT changes only colours, so it leaves out {name}"
        for name in ("clarity", "despeckle")
        if getattr(settings, name)
    ]
    with writing_for(job) as partial, when_compiling(observer.compiling):
        settings = with_own_lock(job)
        if settings.lock is None:
            settings = _locked_to_all(job, observer, warnings)
        partial.write_text(_cube(settings, str(record_for(job))), "ascii", newline="\n")
    return 1, warnings


def _locked_to_all(job: Job, observer: Observer, warnings: list[str]) -> Settings:
    settings = job.choices.settings
    if is_still(job.source):
        return replace(settings, lock=lock_of(pictures_in(job.source, ()), settings))
    clip = open_clip(job)
    try:
        if clip.first.color_trc in _HDR_CURVES and not settings.input_lut:
            warnings.append("the clip is HDR and the LUT expects SDR: convert the clip first")
        span, zero = locate(clip, job.choices.trim, observer.check_cancelled), time_of(clip.first)
        start = Fraction(0) if span.start is None else span.start - zero
        end = Fraction(clip.duration or 0) if span.end is None else span.end - zero
        frames: list[Image | VideoFrame] = []
        for index in range(_SAMPLES if end > start else 1):
            observer.check_cancelled()
            try:
                frames += pictures_in(clip, [start + (end - start) * index / _SAMPLES])
            except UnhazeError:
                # A file that is cut off claims to be longer.
                if not frames:
                    raise
                break
        warnings += clip.warnings()
        return replace(settings, lock=lock_of(frames, settings))
    finally:
        clip.close()


def _cube(settings: Settings, record: str) -> str:
    """Red changes fastest, and blue slowest."""
    levels = np.linspace(0, 1, POINTS, dtype=np.float32)
    blue, green, red = np.meshgrid(levels, levels, levels, indexing="ij")
    colours = np.stack([red, green, blue], axis=-1).reshape(POINTS, -1, 3)
    engine = Engine(replace(settings, clarity=0, denoise=0, despeckle=0, smoothing=0, threads=1))
    table = np.clip(engine.process_array(colours, None), 0, 1).reshape(-1, 3)
    lines = [
        # The format allows lines of 250 characters.
        *(f"# {record[at : at + 240]}" for at in range(0, len(record), 240)),
        'TITLE "unhaze"',
        f"LUT_3D_SIZE {POINTS}",
        *(f"{r:.6f} {g:.6f} {b:.6f}" for r, g, b in table.tolist()),
    ]
    return "\n".join(lines) + "\n"
