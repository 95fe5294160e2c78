"""The way back from shaded colours to stored values: strength, rounding and legal range."""

from collections.abc import Sequence
from typing import NamedTuple

from unhaze_kernels.render.blocks import Block
from unhaze_kernels.render.picture import Layout
from unhaze_kernels.render.pixel import Matrix, Rgb, Value, affine, clip, yuv_to_rgb
from unhaze_kernels.simd.rows import Rows


class Storage(NamedTuple):
    to_rgb: Matrix
    from_rgb: Matrix
    """Scaled by the strength, with the rounding in its offsets."""
    limits: Matrix
    original_share: Value

    def blend(self, restored: Value, original: Value) -> Value:
        return self.original_share * original + restored

    def legal(self, channel: int, value: Value) -> Value:
        return clip(value, *self.limits[channel])

    def chroma(self, rgb: Rgb, original: Sequence[Value]) -> list[Value]:
        return [
            self.legal(c, self.blend(affine(self.from_rgb[c], rgb), original[c])) for c in (1, 2)
        ]

    def group(self, levels: Sequence[Value], rgb: Rgb, pixels: Block) -> list[list[Value]]:
        shared = self.chroma(rgb, pixels[0])
        pairs = zip(levels, pixels, strict=True)
        return [[self.legal(0, self.blend(level, pixel[0])), *shared] for level, pixel in pairs]


def read_storage(layout: Layout, coding: Sequence[Rows], strength: Value, rounds: bool) -> Storage:
    to_rgb: Matrix
    from_rgb: Matrix
    to_rgb, from_rgb, limits, source_limits = (
        rows.constants(3, width) for rows, width in zip(coding, (4, 4, 2, 2), strict=True)
    )
    original_share = (1 - strength) * limits[0][1] / source_limits[0][1]
    if layout.order:
        # Tells the compiler that RGB storage only scales each channel.
        to_rgb, from_rgb = (
            [[matrix[0][0] if k == c else 0 for k in range(4)] for c in range(3)]
            for matrix in (to_rgb, from_rgb)
        )
    else:
        to_rgb = yuv_to_rgb(to_rgb)
    rounding = 0.5 if rounds else 0
    from_rgb = [[value * strength for value in row] for row in from_rgb]
    from_rgb = [[*row[:3], row[3] + rounding] for row in from_rgb]
    limits = [[limit + rounding for limit in pair] for pair in limits]
    return Storage(to_rgb, from_rgb, limits, original_share)
