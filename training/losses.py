"""What counts as a bad result. Error alone would make a timid network that leaves fog in place."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, binary_cross_entropy_with_logits, cross_entropy, relu

from training.model import Result, fused
from training.samples import FRAMING_SHIFT, Samples
from unhaze_kernels.methods.auto.cells import HALF_GRID, LUMA

TERMS = {
    "error": 1,
    "too flat": 0.17,
    "too flat, broadly": 0.07,
    "too harsh": 0.02,
    "too dark": 0.12,
    "violet": 1,
    "blotches": 0.4,
    "another framing": 0.65,
    "past neutral": 0.1,
    "need": 0.07,
    "haze": 0.02,
    "transmission": 0.04,
    "light": 0.1,
    "kind of lesson": 0.008,
}
WEIGHTS = torch.tensor(list(TERMS.values()))
# Below these, an error and a lack of contrast stop mattering.
_NEGLIGIBLE_ERROR, _FAINT_CONTRAST = 0.006, 0.003
_UNSEEN_STEP, _DARKEST = 0.025, 0.03
# A clear picture is not corrected at all. Should it be misjudged, it had better change little.
_IF_MISJUDGED = 0.12
# Changing a clear picture is so much worse than missing a veil.
_CARE_FOR_CLEAR = 1.15
# Means of four, as matrices: far faster than pooling.
_DOWN, _ACROSS = (torch.eye(side).repeat_interleave(4, 1) / 4 for side in HALF_GRID)


def loss_terms(result: Result, batch: Samples, compiled: bool = False) -> Tensor:
    """Batch × `TERMS`, not yet weighted."""
    pixels = result.picture, batch.wanted / 255, batch.seen / 255, _DOWN, _ACROSS
    tiles = fused(_in_tiles, *pixels) if compiled else _in_tiles(*pixels)
    luma_error, chroma_error, violet = tiles[:, :3].mean((2, 3)).unbind(1)
    colour, knows_transmission, knows_light, boldness, knows_haze = batch.weights.unbind(1)

    contrast, wanted = (tiles[:, 3:5] + _FAINT_CONTRAST).unbind(1)
    ratio = (contrast / wanted).log()
    # Where the target is smooth, as in a sky, so should the error be.
    is_smooth = (_FAINT_CONTRAST * 2 / wanted[:, None]).clamp(max=1)
    bends = tiles[:, 5:] - avg_pool2d(tiles[:, 5:], 3, 1, 1, count_include_pad=False)
    # The same ratio for things larger than a tile.
    broad = avg_pool2d(bends[:, 3:].abs(), 4) + _FAINT_CONTRAST
    broad_ratio = (broad[:, 0] / broad[:, 1]).log()
    # The formulas keep flat places flat, and a steeper curve must not make up for that.
    structure = avg_pool2d(batch.surroundings[:, -1], 2)
    seriousness = torch.lerp(torch.tensor(_IF_MISJUDGED), torch.tensor(1.0), knows_haze)
    need = binary_cross_entropy_with_logits(
        result.need, 0.005 + 0.99 * batch.need, reduction="none"
    )
    # As a ratio, since a small error is enough to crush a shadow.
    lumas = tiles[:, 8:] + _DARKEST
    terms = [
        _root(luma_error + colour * chroma_error) * seriousness,
        (_gently(relu(-ratio)) * structure).mean((1, 2)) * boldness,
        _gently(relu(-broad_ratio)).mean((1, 2)) * boldness,
        _gently(relu(ratio)).mean((1, 2)),
        _gently(relu((lumas[:, 1] / lumas[:, 0]).log())).mean((1, 2)) * seriousness,
        violet,
        _root(((bends[:, :3] * is_smooth) ** 2).mean((1, 2, 3))),
        _between_framings(tiles[:, 5:8]),
        result.tint[:, 0].abs(),
        need * (_CARE_FOR_CLEAR + (1 - _CARE_FOR_CLEAR) * batch.need),
        (result.haze.sigmoid() - batch.haze).abs() * knows_haze,
        (result.transmission - batch.transmission).abs().mean((1, 2)) * knows_transmission,
        (result.light - batch.light).abs().mean(1) * knows_light,
        cross_entropy(result.kind, batch.kind, reduction="none"),
    ]
    return torch.stack(terms, 1)


def _between_framings(errors: Tensor) -> Tensor:
    """How far a lesson's two squares disagree where they overlap. A tile is 8 pixels wide."""
    shift = FRAMING_SHIFT // 8
    luma, red, blue = (errors[::2, ..., shift:] - errors[1::2, ..., :-shift]).unbind(1)
    squares = (luma * luma + red * red + blue * blue).mean((1, 2))
    return ((squares + _UNSEEN_STEP**2).sqrt() - _UNSEEN_STEP).repeat_interleave(2)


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
