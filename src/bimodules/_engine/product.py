"""Tiles of squared correlations, for screening, and how far they may be from the truth."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.jit import kernel
from ..core.arrays import Counts, Floats, Floats32, Indices
from . import vnni

TILE = 8 * vnni.TARGET_PANEL
"""Targets in a tile. With a few hundred rows, a tile stays in the second-level cache."""
ROW_MULTIPLE = vnni.ROW_PANEL

# With more dimensions, rounding to integers leaves too many statistics in doubt.
_MAX_INTEGER_DIMS = 2048
_FLOAT32_ERROR = 1e-4
use_integers = vnni.available()


class Tolerance(NamedTuple):
    """Bounds on a sum of r² that was screened, and likewise on the screened value of a true one."""

    margins: Floats
    """By set: the most that the root of its sum can move when each r is rounded."""

    @classmethod
    def of(cls, sizes: Floats, n_dims: int, *, precise: bool = False) -> "Tolerance":
        """Return bounds for sets of these sizes, on any processor. `precise` rules integers out."""
        # Rounding moves each of two unit vectors by at most sqrt(n_dims) / 2 steps.
        error = 1.01 * np.sqrt(n_dims) / vnni.SCALE if n_dims <= _MAX_INTEGER_DIMS and not precise else 0.0
        return cls((error + 1e-7) * np.sqrt(sizes))

    def lowest(self, statistics: Floats, sets: Counts) -> Floats:
        """Return lower bounds."""
        return np.maximum(np.sqrt(statistics * (1 - _FLOAT32_ERROR)) - self.margins[sets], 0) ** 2

    def highest(self, statistics: Floats, sets: Counts) -> Floats:
        """Return upper bounds."""
        return (np.sqrt(statistics) + self.margins[sets]) ** 2 * (1 + _FLOAT32_ERROR)


def _in_integers(n_dims: int) -> bool:
    return use_integers and n_dims <= _MAX_INTEGER_DIMS


def cost(n_dims: int) -> int:
    """Return what one entry of a tile costs, in float32 multiply-adds."""
    return -(-n_dims // 2) if _in_integers(n_dims) else n_dims


def pack_rows(vectors: Floats32, which: Indices, *, precise: bool = False) -> Any:
    """Lay out some vectors for `squares`. Runs of `ROW_MULTIPLE` stay together along the first axis."""
    if _in_integers(vectors.shape[1]) and not precise:
        return vnni.pack(vectors, which, vnni.ROW_PANEL)
    return vectors[which]


# numba drops the branch that the number of axes rules out, so other processors never meet the integer code.
@kernel
def pack_targets(rows: Any, targets: Floats32) -> Any:
    """Lay out at most `TILE` targets to suit the packed rows."""
    if rows.ndim == 3:
        return vnni.pack(targets, np.arange(len(targets), dtype=np.int32), vnni.TARGET_PANEL)
    else:
        return targets


@kernel
def squares(rows: Any, start: int, stop: int, targets: Any, buffer: Floats32) -> Floats32:
    """Return r² of packed rows `start` to `stop` by packed targets, perhaps padded, in the flat `buffer`."""
    if rows.ndim == 3:
        first, last = start // ROW_MULTIPLE, -(-stop // ROW_MULTIPLE)
        height, width = (last - first) * ROW_MULTIPLE, len(targets) * vnni.TARGET_PANEL
        tile = buffer[: height * width].reshape(height, width)
        vnni.squares(rows[first:last], targets, tile)
    else:
        values = buffer[: (stop - start) * len(targets)]
        tile = values.reshape(stop - start, len(targets))
        np.dot(rows[start:stop], targets.T, tile)
        for i in range(len(values)):
            values[i] *= values[i]
    return tile
