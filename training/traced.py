"""Lets the product's own formulas run on PyTorch's tensors, so that training goes through them."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor


def _bare(value: Any) -> Any:
    if isinstance(value, Traced):
        return value.tensor
    return float(value)


def _extreme(of_tensors: Callable[..., Tensor], limit: str) -> Callable[[Any, Any], Tensor]:
    def apply(first: Any, second: Any) -> Tensor:
        if not isinstance(first, Tensor):
            first, second = second, first
        if isinstance(second, Tensor):
            return of_tensors(first, second)
        return torch.clamp(first, **{limit: second})

    return apply


_UFUNCS: dict[np.ufunc, Callable[..., Tensor]] = {
    # `where` has a cheaper gradient than `minimum`, which shares it out on a tie.
    np.minimum: _extreme(lambda a, b: torch.where(a <= b, a, b), "max"),
    np.maximum: _extreme(lambda a, b: torch.where(a >= b, a, b), "min"),
    np.sqrt: torch.sqrt,
    np.log: torch.log,
    np.exp: torch.exp,
}


def _operator(apply: Callable[[Any, Any], Any], swapped: bool = False) -> Callable[..., "Traced"]:
    def method(self: "Traced", other: Any) -> "Traced":
        pair = self.tensor, _bare(other)
        return Traced(apply(*(pair[::-1] if swapped else pair)))

    return method


class Traced:
    def __init__(self, tensor: Tensor) -> None:
        self.tensor = tensor

    __add__ = __radd__ = _operator(operator.add)
    __mul__ = __rmul__ = _operator(operator.mul)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)

    def __neg__(self) -> "Traced":
        return Traced(-self.tensor)

    def __array_ufunc__(self, ufunc: np.ufunc, _method: str, *inputs: Any) -> "Traced":
        return Traced(_UFUNCS[ufunc](*map(_bare, inputs)))


def planes_of(tensor: Tensor) -> list[Traced]:
    """Along the dimension after the batch."""
    return [Traced(plane) for plane in tensor.unbind(1)]


def constants_of(tensor: Tensor) -> list[Traced]:
    """From batch × values, shaped to go with planes."""
    return planes_of(tensor[..., None, None])


def joined(values: Any) -> Tensor:
    return torch.stack([value.tensor for value in values], dim=1)
