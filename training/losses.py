"""What counts as a bad result. Error alone would make a timid network that leaves fog in place."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, cross_entropy, relu

from training.model import Result, fused
from training.samples import Sample
from unhaze_kernels.methods.auto.cells import HALF_GRID, LUMA

TERMS = {
    "error": 1,
    "too flat": 0.12,
    "too flat, broadly": 0.07,
    "too harsh": 0.02,
    "violet": 1,
    "blotches": 0.4,
    "transmission": 0.06,
    "light": 0.12,
    "kind of lesson": 0.006,
}
WEIGHTS = torch.tensor(list(TERMS.values()))
# Below these, an error and a lack of contrast stop mattering.
_NEGLIGIBLE_ERROR, _FAINT_CONTRAST = 0.006, 0.003
# Means of four, as matrices: far faster than pooling.
_DOWN, _ACROSS = (torch.eye(side).repeat_interleave(4, 1) / 4 for side in HALF_GRID)


def loss_terms(result: Result, batch: Sample, compiled: bool = False) -> Tensor:
    """Batch × `TERMS`, not yet weighted."""
    pixels = result.picture, batch.wanted / 255, batch.seen / 255, _DOWN, _ACROSS
    tiles = fused(_in_tiles, *pixels) if compiled else _in_tiles(*pixels)
    luma_error, chroma_error, violet = tiles[:, :3].mean((2, 3)).unbind(1)
    colour, knows_transmission, knows_light, boldness = batch.weights.unbind(1)

    contrast, wanted = (tiles[:, 3:5] + _FAINT_CONTRAST).unbind(1)
    ratio = (contrast / wanted).log()
    # Where the target is smooth, as in a sky, so should the error be.
    is_smooth = (_FAINT_CONTRAST * 2 / wanted[:, None]).clamp(max=1)
    bends = tiles[:, 5:] - avg_pool2d(tiles[:, 5:], 3, 1, 1, count_include_pad=False)
    # The same ratio for things larger than a tile.
    broad = avg_pool2d(bends[:, 3:].abs(), 4) + _FAINT_CONTRAST
    broad_ratio = (broad[:, 0] / broad[:, 1]).log()
    terms = [
        _root(luma_error + colour * chroma_error),
        _gently(relu(-ratio)).mean((1, 2)) * boldness,
        _gently(relu(-broad_ratio)).mean((1, 2)) * boldness,
        _gently(relu(ratio)).mean((1, 2)),
        violet,
        _root(((bends[:, :3] * is_smooth) ** 2).mean((1, 2, 3))),
        (result.transmission - batch.transmission).abs().mean((1, 2)) * knows_transmission,
        (result.light - batch.light).abs().mean(1) * knows_light,
        cross_entropy(result.kind, batch.kind, reduction="none"),
    ]
    return torch.stack(terms, 1)


def _in_tiles(
    picture: Tensor, wanted: Tensor, seen: Tensor, down: Tensor, across: Tensor
) -> Tensor:
    """Means over tiles of 4 × 4: squared errors, violet, both contrasts, errors, both lumas."""

    def luma(planes: Tensor) -> Tensor:
        red, green, blue = planes.unbind(1)
        return red * float(LUMA[0]) + green * float(LUMA[1]) + blue * float(LUMA[2])

    def magenta(planes: Tensor) -> Tensor:
        red, green, blue = planes.unbind(1)
        return relu(torch.minimum(red, blue) - green)

    def tiled(plane: Tensor) -> Tensor:
        return down @ plane @ across.T

    def contrast(planes: Tensor) -> Tensor:
        """How far pixels lie from the mean of their tile."""
        grey = luma(planes)
        return (grey - down.T @ (16 * tiled(grey)) @ across).abs()

    error = luma(picture - wanted)
    red, green, blue = (channel - error for channel in (picture - wanted).unbind(1))
    violet = relu(magenta(picture) - torch.maximum(magenta(wanted), magenta(seen)))
    squares = error * error, (red * red + green * green + blue * blue) / 3
    contrasts, lumas = (contrast(picture), contrast(wanted)), (luma(picture), luma(wanted))
    planes = *squares, violet, *contrasts, error, red, blue, *lumas
    return torch.stack([tiled(plane) for plane in planes], 1)


def _root(squares: Tensor) -> Tensor:
    return (squares + _NEGLIGIBLE_ERROR**2).sqrt()


def _gently(excess: Tensor) -> Tensor:
    """Like the square when small, and like itself when large."""
    return excess * excess / (excess + 0.2)
