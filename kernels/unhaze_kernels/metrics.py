"""Figures of picture quality. A picture here is H×W×3 RGB in 8 bits.

Published code for UIQM and UCIQE disagrees widely. The values of these variants compare with each
other, but not with a paper's table.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, stats
from skimage.color import deltaE_ciede2000, rgb2lab
from skimage.measure import shannon_entropy
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity

Picture = NDArray[np.uint8]
Floats = NDArray[np.floating[Any]]

REC_601 = np.array([0.299, 0.587, 0.114])
UIQM_WEIGHTS = (0.0282, 0.2953, 3.5753)
UIQM_BLOCK = 10
UIQM_TRIM = 0.1
SSIM_SIGMA = 1.5
SMALLEST_SIDE = 11
"""The width of SSIM's window, which also holds one of UIQM's blocks."""
PSNR_OF_IDENTICAL = 100.0
FLICKER_GRID = 4
NOISE_BLOCK = 8


def uiqm(picture: Picture) -> float:
    """Underwater image quality measure (Panetta, Gao, Agaian 2016). Higher is livelier."""
    # On grey: over the three channels, as some code has it, a colour cast would pass for contrast.
    parts = uicm(picture), uism(picture), uiconm(picture @ REC_601)
    return float(np.dot(UIQM_WEIGHTS, parts))


def uicm(picture: Picture) -> float:
    """UIQM's colourfulness: the spread of the two opponent colours, less their cast."""
    red, green, blue = picture.reshape(-1, 3).T.astype(np.float32)
    opponents = np.stack([red - green, (red + green) / 2 - blue])
    cast = stats.trim_mean(opponents, UIQM_TRIM, axis=1)
    variance = np.mean((opponents - cast[:, None]) ** 2, axis=1)
    return float(-0.0268 * np.hypot(*cast) + 0.1586 * np.sqrt(variance.sum()))


def uism(picture: Picture) -> float:
    """UIQM's sharpness: the log range, block by block, of each channel weighted by its edges."""
    sharpness = []
    for channel in np.moveaxis(picture, 2, 0).astype(np.float32, order="C"):
        edges = np.hypot(ndimage.sobel(channel, 0), ndimage.sobel(channel, 1))
        low, high = _block_ranges(channel * edges)
        ratio = np.divide(high, low, out=np.ones_like(high), where=low > 0)
        sharpness.append(2 * np.log(ratio).mean())
    return float(REC_601 @ sharpness)


def uiconm(levels: NDArray[Any]) -> float:
    """UIQM's contrast: the entropy of the blocks' Michelson contrast.

    It peaks at a contrast of 0.37, so a harsh picture scores less.
    """
    low, high = _block_ranges(levels)
    contrast = np.divide(high - low, high + low, out=np.ones_like(high), where=high > low)
    return float(np.mean(contrast * np.log(1 / contrast)))


def uciqe(picture: Picture) -> float:
    """Underwater colour image quality evaluation (Yang, Sowmya 2015). Higher is livelier."""
    lab = _lab(picture)
    lightness, chroma = lab[..., 0] / 100, np.hypot(lab[..., 1], lab[..., 2]) / 255
    darkest, brightest = np.percentile(lightness, [1, 99])
    saturation = chroma / np.maximum(np.hypot(chroma, lightness), 1e-6)
    return float(
        0.4680 * chroma.std() + 0.2745 * (brightest - darkest) + 0.2576 * saturation.mean()
    )


def entropy(picture: Picture) -> float:
    """Bits per pixel in the histogram of grey levels: 8 at most."""
    return float(shannon_entropy(np.rint(picture @ REC_601).astype(np.uint8)))


def contrast(picture: Picture) -> float:
    """The mean size of grey detail between Gaussians of σ 1.5 and 6, in levels."""
    grey = picture @ REC_601.astype(np.float32)
    return float(abs(ndimage.gaussian_filter(grey, 1.5) - ndimage.gaussian_filter(grey, 6)).mean())


def clipped_percent(picture: Picture) -> float:
    """Of the pixels, those with a channel at black or white, where detail is lost."""
    return float(100 * ((picture == 0) | (picture == 255)).any(axis=2).mean())


def noise(picture: Picture) -> float:
    """The standard deviation of grain in levels, in the block at the quietest quartile.

    By Immerkær's filter (1996), which ignores shading and straight edges. Flat blocks, such as
    clipped ones, are not counted.
    """
    response = np.diff(np.diff(picture.astype(np.float32), 2, axis=0), 2, axis=1) / 6
    rows, columns = (side // NOISE_BLOCK for side in response.shape[:2])
    blocks = response[: rows * NOISE_BLOCK, : columns * NOISE_BLOCK]
    variances = np.square(blocks).reshape(rows, NOISE_BLOCK, columns, -1).mean(axis=(1, 3))
    return float(np.sqrt(np.percentile(variances[variances > 0], 25))) if variances.any() else 0.0


def psnr(picture: Picture, truth: Picture) -> float:
    """In decibels. Capped, as infinity can be neither averaged nor written in JSON."""
    if mean_squared_error(truth, picture) == 0:
        return PSNR_OF_IDENTICAL
    return min(float(peak_signal_noise_ratio(truth, picture)), PSNR_OF_IDENTICAL)


def ssim(picture: Picture, truth: Picture) -> float:
    """Structural similarity of the grey pictures, with Wang et al.'s Gaussian window."""
    return float(
        structural_similarity(
            picture @ REC_601,
            truth @ REC_601,
            data_range=255,
            gaussian_weights=True,
            sigma=SSIM_SIGMA,
            use_sample_covariance=False,
        )
    )


def ciede2000(picture: Picture, truth: Picture) -> float:
    """Mean perceived colour difference: about 1 is just visible."""
    return float(deltaE_ciede2000(_lab(truth), _lab(picture)).mean())


def region_colours(picture: Picture) -> Floats:
    """The mean colour of each cell of a coarse grid: all that `flicker` needs of a frame."""
    height, width = (side // FLICKER_GRID for side in picture.shape[:2])
    cropped = picture[: height * FLICKER_GRID, : width * FLICKER_GRID]
    bands = cropped.reshape(FLICKER_GRID, height, -1).sum(axis=1, dtype=np.uint32)
    cells = bands.reshape(FLICKER_GRID, FLICKER_GRID, width, 3)
    return np.asarray(cells.mean(axis=2) / height)


def flicker(colours: list[Floats]) -> float:
    """How far, in levels, a region's colour lies from midway between its neighbours in time.

    Takes the `region_colours` of three or more successive frames. A steady fade scores zero.
    """
    return float(np.abs(np.diff(colours, n=2, axis=0)).mean() / 2)


def _lab(picture: Picture) -> Floats:
    return np.asarray(rgb2lab(picture.astype(np.float32) / 255))


def _block_ranges(values: NDArray[Any]) -> tuple[Floats, Floats]:
    """The least and the greatest value, over any channels, of each whole block."""
    rows, columns = (side // UIQM_BLOCK for side in values.shape[:2])
    bands = values[: rows * UIQM_BLOCK, : columns * UIQM_BLOCK].reshape(rows, UIQM_BLOCK, -1)
    low = bands.min(axis=1).reshape(rows, columns, -1).min(axis=2)
    high = bands.max(axis=1).reshape(rows, columns, -1).max(axis=2)
    return low.astype(np.float64), high.astype(np.float64)
