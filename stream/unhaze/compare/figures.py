"""The columns of a comparison."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from unhaze_kernels import metrics
from unhaze_kernels.metrics import Picture

Figures = dict[str, float]
"""Values by `Column.key`."""


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    decimals: int
    higher_is_better: bool
    meaning: str

    @property
    def heading(self) -> str:
        return f"{self.label} {'↑' if self.higher_is_better else '↓'}"

    def text(self, figures: Figures) -> str:
        return f"{figures[self.key]:.{self.decimals}f}" if self.key in figures else "–"

    def is_best(self, figures: Figures, rows: Iterable[Figures]) -> bool:
        """As printed, so that two rows that read the same are marked the same."""
        pick = max if self.higher_is_better else min
        best = pick((row for row in rows if self.key in row), key=lambda row: row[self.key])
        return self.text(figures) == self.text(best)


COLUMNS = (
    Column("psnr", "PSNR", 2, True, "Nearness to the truth, in decibels."),
    Column("ssim", "SSIM", 3, True, "Likeness of structure to the truth; 1 is identical."),
    Column("ciede2000", "CIEDE2000", 2, False, "Colour error; about 1 is just visible."),
    Column("uiqm", "UIQM", 2, True, "Colour, sharpness and contrast, even in excess."),
    Column("uciqe", "UCIQE", 3, True, "Chroma, saturation and contrast, even in excess."),
    Column("entropy", "Entropy", 2, True, "Bits in the histogram of grey levels; 8 at most."),
    Column("flicker", "Flicker", 2, False, "Unsteadiness in levels; the input's is its motion."),
    Column("milliseconds", "ms", 1, False, "Time to restore one full-size RGB frame."),
)


def columns_of(rows: Iterable[Figures]) -> list[Column]:
    present = {key for row in rows for key in row}
    return [column for column in COLUMNS if column.key in present]


def score(picture: Picture, truth: Picture | None) -> Figures:
    figures = {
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
