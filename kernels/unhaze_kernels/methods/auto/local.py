"""From the cells to the look, in one compiled call: features, network, memory and shaping."""

import numpy as np

from unhaze_kernels.estimate import Memory, Renewal
from unhaze_kernels.jit import kernel
from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.cells import CELLS, GRID, Cells
from unhaze_kernels.methods.auto.features import (
    BALANCED_FEATURES,
    HEIGHT,
    PLAIN_FEATURES,
    all_features,
)
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.methods.auto.levels import LEVELS_LENGTH, Levels
from unhaze_kernels.methods.auto.look import look_constants
from unhaze_kernels.methods.auto.network import layers_for_cells
from unhaze_kernels.methods.auto.shaping import CELL_CHOICES, colour_and_square, shape
from unhaze_kernels.methods.auto.weights import Weights
from unhaze_kernels.ops.blending import renew
from unhaze_kernels.ops.convolution import Program, run_network
from unhaze_kernels.ops.windows import soften_into
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.pointwise import Maps, in_kernel
from unhaze_kernels.types import Floats, Plane, Planes

# In thumbnail cells: how far away a change still matters to a cell's choices, and to its detail.
_REACH = 12
_MAPS, _CONSTANTS, _MOMENTS = 6, 11, 4
_CHOICES_END = CELL_CHOICES * CELLS


def look_for(
    weights: Weights,
    cells: Cells,
    judged: list[float],
    context: Floats,
    balance: Balance,
    memory: Memory,
) -> QuickLook:
    """The network is told the `judged` levels and balance, even if the user's `balance` differs."""
    maps, constants = (
        np.empty((_MAPS, *GRID), np.float32),
        np.empty((_CONSTANTS, LANES), np.float32),
    )
    _work_out(
        (*cells, HEIGHT),
        tuple(judged),
        context,
        layers_for_cells(weights).program,
        memory.renewal("choices and detail", (CELL_CHOICES + 1, *GRID), _REACH),
        tuple(map(float, balance.pack())),
        scratch_rows(3, (PLAIN_FEATURES + BALANCED_FEATURES) * CELLS),
        maps,
        constants,
    )
    return QuickLook(maps, constants[:8, 0], *constants[8:, 0].tolist())


def _flat_constants(*packed: Value) -> Maps:
    matrix, *limits = look_constants(Levels.unpack(packed), Balance.unpack(packed[LEVELS_LENGTH:]))
    return *matrix, *limits


_features = in_kernel(all_features, (3, 2, 0))
_detail = in_kernel(lambda texture: texture[1:], (2,))
_moments = in_kernel(colour_and_square, (3, 2))
_shape = in_kernel(shape, (CELL_CHOICES, 0, _MOMENTS))
_constants = in_kernel(_flat_constants, ())


@kernel
def _work_out(
    cells: tuple[Planes, Planes, Plane],
    judged: tuple[float, ...],
    context: Floats,
    network: Program,
    renewal: Renewal,
    balance: tuple[float, ...],
    scratch: Plane,
    maps: Planes,
    constants: Plane,
) -> None:
    features, fresh, steady = scratch[0], scratch[1], renewal.result
    _features(cells, judged, features, CELLS)
    run_network(network, features, context, fresh)
    _detail((cells[1],), (), fresh[_CHOICES_END:], CELLS)
    renew(renewal, fresh)

    moments, around = scratch[0][: _MOMENTS * CELLS], scratch[1]
    _moments((cells[0], cells[1]), (), moments, CELLS)
    soften_into(moments, scratch[2], around, maps.shape[1], maps.shape[2], np.int64(1))
    _shape((steady, steady[_CHOICES_END:], around), balance, maps, CELLS)
    _constants((), judged[:LEVELS_LENGTH] + balance, constants, LANES)
