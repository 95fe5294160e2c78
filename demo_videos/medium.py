"""Fog, water and sand between the scene and the lens, in linear light.

    seen = blur(scene · lighting) · exp(−attenuation · path) + ambient · (1 − exp(−scatter · path))

This is on purpose not the model that unhaze inverts: it works in linear light, each colour has its
own coefficients, and the density and the ambient light vary across the picture.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from depth import Floats
from scene import HEIGHT, WIDTH

RgbTuple = tuple[float, float, float]


@dataclass(frozen=True)
class Medium:
    ambient: RgbTuple = (0, 0, 0)
    lighting: RgbTuple = (1, 1, 1)
    """What is left of the daylight by the time it reaches the scene."""
    attenuation: RgbTuple = (0, 0, 0)
    """Per unit of depth, of the light from the scene."""
    scatter: RgbTuple = (0, 0, 0)
    """Per unit of depth, of the ambient light into the line of sight."""
    patchiness: float = 0
    wind: int = 1
    """Picture widths per loop."""
    halo: float = 0
    """Share of the farthest light that is scattered slightly on its way, and arrives as a blur."""
    specks: int = 0
    noise: float = 0.0025
    """Standard deviation of the photon noise at white."""


MEDIA = {
    "clear": Medium(),
    "fog": Medium(
        ambient=(0.60, 0.63, 0.67),
        lighting=(0.90, 0.94, 1.0),
        attenuation=(1.4, 1.4, 1.43),
        scatter=(1.4, 1.4, 1.43),
        patchiness=0.13,
        halo=0.15,
    ),
    # The photograph's water is real, and only the snow is added.
    "underwater": Medium(ambient=(0.025, 0.30, 0.30), specks=140),
    "sandstorm": Medium(
        ambient=(0.60, 0.39, 0.18),
        lighting=(0.98, 0.82, 0.58),
        attenuation=(1.3, 1.37, 1.52),
        scatter=(1.3, 1.37, 1.52),
        patchiness=0.16,
        wind=2,
        halo=0.15,
    ),
}


class Weather:
    """One medium in motion. Everything in it repeats when the phase passes 1."""

    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self._random = np.random.default_rng(0)
        self._clouds = [self._cloud() for _ in range(2)]
        self._specks = self._random.random((medium.specks, 4))
        # The sky lights the medium from above.
        from_above = np.linspace(1.1, 0.86, HEIGHT)[:, None, None]
        self._ambient = (from_above * medium.ambient).astype(np.float32)

    def film(self, scene: Floats, depth: Floats, phase: float) -> Floats:
        medium = self._medium
        path = (depth * self._density(phase))[..., None]
        lit = scene * np.array(medium.lighting, np.float32)
        lit += (cv2.GaussianBlur(lit, (0, 0), 3) - lit) * (medium.halo * path / path.max())
        direct = lit * np.exp(-path * np.array(medium.attenuation, np.float32))
        veil = self._ambient * (1 - np.exp(-path * np.array(medium.scatter, np.float32)))
        seen = direct + veil + self._marine_snow(phase)[..., None] * self._ambient ** (1 / 2)
        grain = self._random.standard_normal(seen.shape, np.float32)
        return np.asarray(seen + grain * medium.noise * np.sqrt(seen + 0.01))

    def _cloud(self) -> Floats:
        """Noise that wraps round, with most of its power in wide, flat billows."""
        frequency = np.hypot(2 * np.fft.rfftfreq(WIDTH), np.fft.fftfreq(HEIGHT)[:, None])
        white = np.fft.rfft2(self._random.standard_normal((HEIGHT, WIDTH)))
        cloud = np.fft.irfft2(white / (frequency + 1 / 250) ** 2.6)
        return np.asarray((cloud - cloud.mean()) / cloud.std(), np.float32)

    def _density(self, phase: float) -> Floats:
        # Turning from one cloud to the other changes the billows' shape at a constant variance.
        turn = 2 * np.pi * phase
        billows = self._clouds[0] * float(np.cos(turn)) + self._clouds[1] * float(np.sin(turn))
        blown = np.roll(billows, round(phase * WIDTH * self._medium.wind), axis=1)
        return np.asarray(np.exp(self._medium.patchiness * blown))

    def _marine_snow(self, phase: float) -> Floats:
        snow = np.zeros((HEIGHT, WIDTH), np.uint8)
        for x, y, nearness, birth in self._specks:
            age = (phase + birth) % 1
            sway = np.sin(2 * np.pi * phase)
            column = x * WIDTH + (30 * age - 45 * sway) * (1 + 2 * nearness)
            row = y * HEIGHT + 50 * (age - 0.5) * (1 + 2 * nearness)
            glow = 255 * np.sin(np.pi * age) ** 2
            centre, radius = (round(16 * column), round(16 * row)), round(6 + 22 * nearness**3)
            cv2.circle(snow, centre, radius, (glow,), cv2.FILLED, cv2.LINE_AA, shift=4)
        return np.asarray(cv2.GaussianBlur(snow.astype(np.float32), (0, 0), 0.9) * (0.45 / 255))
