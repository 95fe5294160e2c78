"""Names for the arrays that the kernels pass around. Values are float32, on 0..1."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Plane: TypeAlias = Floats
"""Rows × columns."""
Planes: TypeAlias = Floats
"""Planes × rows × columns; for a picture, red, green and blue."""
Colour: TypeAlias = Floats
"""Red, green and blue."""

LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)
