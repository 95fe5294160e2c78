"""File to file, against ffmpeg transcoding the restored clip with the same encoder settings.

    python benchmarks/transcode.py [CLIP [ROUNDS]]
    python benchmarks/transcode.py --share [SECONDS [ROUNDS]]

Without CLIP, the demo dive is made into 12 s of 1080p. The target is a ratio of 1.05.

--share takes 4K 10-bit HEVC to `--share --size 1080p`, in SDR and in HLG, against ffmpeg making the
same kind of file from the same clip with no restoring. The target is a ratio of 1.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from file_runs import DEMO, FFMPEG, Command, demo_clip, interleaved_medians, looped, restoring, run

from unhaze.media.writing.codecs import CODECS, DEFAULT_PRESET

ENCODER = ("-c:v", "libx264", "-preset", DEFAULT_PRESET, "-crf", str(CODECS["h264"].default_crf))
# By kind: the clip's matrix, primaries and transfer, and ffmpeg's usual filters for it.
SHARED = {
    "SDR": ((1, 1, 1), "scale=1920:1080"),
    "HLG": (
        (9, 9, 18),
        "zscale=1920:1080:t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:desat=0,"
        "zscale=t=bt709:m=bt709:r=tv",
    ),
}


def compare(folder: Path, clip: Path, rounds: int = 7) -> None:
    restored = folder / "restored.mp4"
    rest = ("-vsync", "passthrough", "-c:a", "copy", "-movflags", "faststart")
    transcoding = (*FFMPEG, "-i", restored, *ENCODER, *rest, folder / "transcoded.mp4")
    run(restoring(clip, restored))  # Fills the cache of compiled kernels.
    race("File to file", restoring(clip, restored), transcoding, rounds)


def camera_clip(folder: Path, colours: tuple[int, int, int], seconds: float) -> Path:
    """The demo dive as 4K30 10-bit HEVC, with grain and at a camera's bit rate."""
    once, tagged = folder / "once.mp4", folder / "tagged.mp4"
    if not once.exists():
        picture = "scale=-2:2160,fps=30,noise=alls=4:allf=t,format=yuv420p10le"
        coding = ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none")
        run((*FFMPEG, "-i", DEMO, "-t", "1", "-vf", picture, *coding, "-b:v", "60M", once))
    tags = "hevc_metadata=matrix_coefficients={}:colour_primaries={}:transfer_characteristics={}"
    run((*FFMPEG, "-i", once, "-c", "copy", "-bsf:v", tags.format(*colours), tagged))
    return looped(tagged, folder / "camera.mp4", seconds)


def compare_sharing(folder: Path, seconds: float = 20, rounds: float = 3) -> None:
    for kind, (colours, filters) in SHARED.items():
        clip = camera_clip(folder, colours, seconds)
        ours = restoring(clip, folder / "shared.mp4", "--share", "--size", "1080p")
        rest = ("-c:a", "copy", "-movflags", "faststart", folder / "transcoded.mp4")
        theirs = (*FFMPEG, "-i", clip, "-vf", f"{filters},format=yuv420p", *ENCODER, *rest)
        run((*ours, "--end", "0.5"))  # Fills the cache of compiled kernels.
        race(kind, ours, theirs, int(rounds))


def race(name: str, ours: Command, theirs: Command, rounds: int) -> None:
    used: dict[Command, float] = dict.fromkeys((ours, theirs), 0.0)
    timers = (partial(run_counting, command, used) for command in used)
    mine, other = interleaved_medians(rounds, *timers)
    print(f"{name}: unhaze {mine:.1f} s, ffmpeg {other:.1f} s: ratio {mine / other:.2f}")
    if used[theirs]:  # Windows does not count it.
        print(f"{name}: ratio of processor time {used[ours] / used[theirs]:.2f}")


def run_counting(command: Command, used: dict[Command, float]) -> float:
    """Also adds up its processor time, which other work on the machine changes less."""
    before, seconds, after = os.times(), run(command), os.times()
    used[command] += after.children_user - before.children_user
    used[command] += after.children_system - before.children_system
    return seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if sys.argv[1:2] == ["--share"]:
            compare_sharing(folder, *map(float, sys.argv[2:]))
        else:
            clip = Path(sys.argv[1]) if sys.argv[1:] else demo_clip(folder, 1080, 12)
            compare(folder, clip, *map(int, sys.argv[2:]))
