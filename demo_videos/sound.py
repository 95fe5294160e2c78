"""Quiet synthetic ambience that loops without a click."""

import numpy as np
from depth import Floats

RATE = 48_000
# Cut-off in hertz, loudness, and how much of it comes in gusts.
AMBIENCE = {
    "clear": (300, 0.01, 0.1),
    "fog": (450, 0.02, 0.4),
    "underwater": (130, 0.04, 0.2),
    "sandstorm": (1400, 0.04, 0.7),
}


def ambience(name: str, seconds: int) -> Floats:
    """Two rows of samples: left and right."""
    cut_off, loudness, gusts = AMBIENCE[name]
    random = np.random.default_rng(0)
    count = seconds * RATE
    low_pass = 1 / (1 + (np.fft.rfftfreq(count, 1 / RATE) / cut_off) ** 2)
    sound = np.fft.irfft(np.fft.rfft(random.standard_normal((2, count))) * low_pass)
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    sound *= loudness / sound.std() * (1 + gusts * np.sin(turn) * np.cos(2 * turn))
    if name == "underwater":
        time = np.arange(RATE // 8) / RATE
        for start in random.integers(count - time.size, size=4 * seconds):
            # A bubble rings at a pitch that rises as it dies away.
            ring = np.sin(2 * np.pi * random.uniform(350, 900) * time * (1 + 4 * time))
            sound[:, start : start + time.size] += (
                random.uniform(0.01, 0.05, (2, 1)) * ring * np.exp(-45 * time)
            )
    return sound.astype(np.float32)
