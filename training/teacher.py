"""Targets for real pictures that have no truth: what the first release made of them."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from training.planes import Array

RELEASE = "f6d61fe"
# Its `auto` leaves smoke and the glow of lamps in place, which the dark channel removes.
DARK_CHANNEL_SHARE = {"fog": 0.25, "smoke": 0.5, "night_haze": 0.4}

_PUPIL = """
import sys, numpy, unhaze
with numpy.load(sys.argv[1]) as given:
    results = {
        f"{method} {name}": unhaze.restore(given[name], method)
        for name in given for method in ("auto", "dark-channel")
    }
numpy.savez(sys.argv[2], **results)
"""


def taught(pictures: list[Array], media: list[str]) -> list[Array]:
    """Raises OSError unless git has the release, which runs in a process of its own."""
    root = Path(__file__).parents[1]
    archive = subprocess.run(
        ["git", "-C", root, "archive", RELEASE, "stream", "kernels"], capture_output=True
    )
    if archive.returncode:
        raise OSError(f"unpaired pictures need a git clone that has commit {RELEASE}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
            source.extractall(folder, filter="data")
        np.savez(folder / "given.npz", *pictures)
        paths = os.pathsep.join(str(folder / part) for part in ("stream", "kernels"))
        command = [sys.executable, "-c", _PUPIL, "given.npz", "results.npz"]
        subprocess.run(command, cwd=folder, env={**os.environ, "PYTHONPATH": paths}, check=True)
        with np.load(folder / "results.npz") as results:
            targets = []
            for index, medium in enumerate(media):
                share = DARK_CHANNEL_SHARE.get(medium, 0.0)
                own, other = (results[f"{each} arr_{index}"] for each in ("auto", "dark-channel"))
                targets.append(np.rint(own * (1 - share) + other * share).astype(np.uint8))
    return targets
