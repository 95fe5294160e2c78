"""The table of methods. Each names a module here and, if published, one in `reference`."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from unhaze_kernels.estimate import FastMethod
    from unhaze_kernels.reference.result import Reference


@dataclass(frozen=True)
class Method:
    module: str
    summary: str
    authors: str | None = None

    @property
    def published(self) -> bool:
        return self.authors is not None

    @cached_property
    def fast(self) -> "FastMethod":
        return cast("FastMethod", import_module(f"unhaze_kernels.methods.{self.module}"))

    @cached_property
    def reference(self) -> "Reference":
        return cast("Reference", import_module(f"unhaze_kernels.reference.{self.module}").restore)


METHODS = {
    "auto": Method("auto", "The default: any medium, each as far as it needs"),
    "dark-channel": Method("dark_channel", "Grey fog and haze by day", "He, Sun, Tang"),
    "ambient-differential": Method(
        "ambient_differential", "Coloured or dim ambient light", "Peng, Cosman"
    ),
    "weighted-prior": Method("weighted_prior", "Most contrast under water", "Ueki, Ikehara"),
    "color-lines": Method("color_lines", "Haze under uneven light", "Santra, Chanda"),
    "retinex-fusion": Method("retinex_fusion", "Haze behind a dark foreground", "Ko"),
    "prior-fusion": Method("prior_fusion", "Turbid water close to the subject", "Gaya et al."),
}
