"""File to file, against ffmpeg transcoding the restored clip with the same encoder settings.

    python benchmarks/transcode.py [CLIP]

Without CLIP, the demo dive is made into 12 s of 1080p. The target is a ratio of 1.2.
"""

import sys
import tempfile
from pathlib import Path

from file_runs import FFMPEG, demo_clip, interleaved_medians, restoring, run

from unhaze.media.writing.codecs import CODECS, DEFAULT_PRESET


def compare(clip: Path, folder: Path) -> tuple[float, float]:
    """Return the seconds that unhaze and ffmpeg take."""
    restored = folder / "restored.mp4"
    encoder = (
        "-c:v",
        "libx264",
        "-preset",
        DEFAULT_PRESET,
        "-crf",
        str(CODECS["h264"].default_crf),
    )
    rest = ("-vsync", "passthrough", "-c:a", "copy", "-movflags", "faststart")
    transcoding = (*FFMPEG, "-i", restored, *encoder, *rest, folder / "transcoded.mp4")
    run(restoring(clip, restored))  # Fills the cache of compiled kernels.
    ours, theirs = interleaved_medians(
        7, lambda: run(restoring(clip, restored)), lambda: run(transcoding)
    )
    return ours, theirs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours, theirs = compare(
            Path(sys.argv[1]) if sys.argv[1:] else demo_clip(folder, 1080, 12), folder
        )
    print(f"unhaze {ours:.2f} s, ffmpeg {theirs:.2f} s: ratio {ours / theirs:.2f}")
