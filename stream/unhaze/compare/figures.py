"""The columns of a comparison."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from unhaze_kernels import metrics
from unhaze_kernels.metrics import Picture

Figures = dict[str, float]
"""Values by `Column.key`."""


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    decimals: int
    better: Literal["↑", "↓", ""]
    """Empty where more is not better: the figure rewards excess too."""
    meaning: str
    is_crowned: bool = False

    @property
    def heading(self) -> str:
        return f"{self.label} {self.better}".strip()

    def text(self, figures: Figures) -> str:
        return f"{figures[self.key]:.{self.decimals}f}" if self.key in figures else "–"

    def is_best(self, figures: Figures, rows: Iterable[Figures]) -> bool:
        """As printed, so that two rows that read the same are marked the same."""
        pick = max if self.better == "↑" else min
        best = pick((row for row in rows if self.key in row), key=lambda row: row[self.key])
        return self.is_crowned and self.text(figures) == self.text(best)


# Only a truth can say which picture is best.
COLUMNS = (
    Column("psnr", "PSNR", 2, "↑", "Nearness to the truth, in decibels.", True),
    Column("ssim", "SSIM", 3, "↑", "Likeness of structure to the truth; 1 is identical.", True),
    Column("ciede2000", "CIEDE2000", 2, "↓", "Colour error; about 1 is just visible.", True),
    Column("contrast", "Contrast", 1, "", "Size of mid-scale detail, in levels."),
    Column("clipped", "Clipped%", 1, "↓", "Harm: pixels with a channel at black or white."),
    Column("noise", "Noise", 2, "↓", "Harm: grain in the smoother areas, in levels."),
    Column(
        "flicker", "Flicker", 2, "↓", "Harm: unsteadiness in levels; the input's is its motion."
    ),
    Column("uiqm", "UIQM", 2, "", "Colour, sharpness and contrast, even in excess."),
    Column("uciqe", "UCIQE", 3, "", "Chroma, saturation and contrast, even in excess."),
    Column("entropy", "Entropy", 2, "", "Bits in the histogram of grey levels; 8 at most."),
    Column("milliseconds", "ms", 1, "↓", "Time to restore one full-size RGB frame."),
)


def columns_of(rows: Iterable[Figures]) -> list[Column]:
    present = {key for row in rows for key in row}
    return [column for column in COLUMNS if column.key in present]


def score(picture: Picture, truth: Picture | None) -> Figures:
    figures = {
        "contrast": metrics.contrast(picture),
        "clipped": metrics.clipped_percent(picture),
        "noise": metrics.noise(picture),
        "uiqm": metrics.uiqm(picture),
        "uciqe": metrics.uciqe(picture),
        "entropy": metrics.entropy(picture),
    }
    if truth is not None:
        figures["psnr"] = metrics.psnr(picture, truth)
        figures["ssim"] = metrics.ssim(picture, truth)
        figures["ciede2000"] = metrics.ciede2000(picture, truth)
    return figures


def mean_of(rows: list[Figures]) -> Figures:
    """Each figure over the rows that have it."""
    return {
        column.key: fmean(row[column.key] for row in rows if column.key in row)
        for column in columns_of(rows)
    }
