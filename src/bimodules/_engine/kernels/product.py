"""Tiles of squared correlations, for screening, and how far they may be from the truth."""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.jit import kernel
from ...core.arrays import Counts, Floats, Floats32, Indices
from . import integers

TILE = 384
"""Targets in a tile. With a few hundred rows, a tile stays in the second-level cache."""
ROW_MULTIPLE = integers.ROW_PANEL

# With more dimensions, rounding to integers leaves too many statistics borderline.
_MAX_INTEGER_DIMS = 2048
# Of a sum of r², as a share; and of each r, as long runs of equal terms round alike and may then cancel.
_FLOAT32_ERROR, _FLOAT32_MARGIN = 1e-4, 1e-6
use_integers = bool(integers.AVAILABLE)


class Tolerance(NamedTuple):
    """Bounds on a sum of r² that was screened, and likewise on the screened value of a true one."""

    margins: Floats
    """By set: the most that the root of its sum can move when each r is rounded."""

    @classmethod
    def of(cls, sizes: Floats, n_dims: int, *, precise: bool = False) -> "Tolerance":
        """Return bounds for sets of these sizes, on any processor. `precise` rules integers out."""
        # Rounding moves each of two unit vectors by at most sqrt(n_dims) / 2 steps.
        error = (
            1.01 * np.sqrt(n_dims) / integers.SCALE if n_dims <= _MAX_INTEGER_DIMS and not precise else 0.0
        )
        return cls((error + _FLOAT32_MARGIN) * np.sqrt(sizes))

    def lowest(self, statistics: Floats, sets: Counts) -> Floats:
        """Return lower bounds."""
        return np.maximum(np.sqrt(statistics * (1 - _FLOAT32_ERROR)) - self.margins[sets], 0) ** 2

    def highest(self, statistics: Floats, sets: Counts) -> Floats:
        """Return upper bounds."""
        return (np.sqrt(statistics) + self.margins[sets]) ** 2 * (1 + _FLOAT32_ERROR)


def in_integers(n_dims: int) -> bool:
    """Say whether vectors of this length are screened in integers here."""
    return use_integers and n_dims <= _MAX_INTEGER_DIMS


def cost(n_dims: int) -> int:
    """Return what one entry of a tile costs, in float32 multiply-adds."""
    return -(-n_dims // 2) if in_integers(n_dims) else n_dims


def pack_rows(vectors: Floats32, which: Indices, *, precise: bool = False) -> Any:
    """Lay out some vectors for `squares`. Runs of `ROW_MULTIPLE` stay together along the first axis."""
    if in_integers(vectors.shape[1]) and not precise:
        return integers.pack(vectors, which, integers.ROW_PANEL)
    return vectors[which]


# numba drops the branch that the number of axes rules out, so other processors never meet the integer code.
@kernel
def pack_targets(rows: Any, targets: Floats32) -> Any:
    """Lay out at most `TILE` targets to suit the packed rows."""
    if rows.ndim == 3:
        n_panels = -(-len(targets) // integers.TARGET_PANEL)
        panels = np.zeros((n_panels, rows.shape[1], integers.TARGET_PANEL), dtype=np.int32)
        rounded, every = np.zeros(2 * rows.shape[1], dtype=np.int16), np.arange(len(targets), dtype=np.int32)
        integers.pack_into(targets, every, panels, rounded, rounded.view(np.int32))
        return panels
    else:
        return targets


@kernel
def squares(rows: Any, start: int, stop: int, targets: Any, buffer: Floats32) -> Floats32:
    """Return r² of packed rows `start` to `stop` by packed targets, perhaps padded, in the flat `buffer`."""
    if rows.ndim == 3:
        first, last = start // ROW_MULTIPLE, -(-stop // ROW_MULTIPLE)
        height, width = (last - first) * ROW_MULTIPLE, len(targets) * integers.TARGET_PANEL
        tile = buffer[: height * width].reshape(height, width)
        left, right = rows[first:].ctypes.data, targets.ctypes.data
        integers.squares(left, last - first, right, len(targets), rows.shape[1], tile.ctypes.data, width)
    else:
        values = buffer[: (stop - start) * len(targets)]
        tile = values.reshape(stop - start, len(targets))
        np.dot(rows[start:stop], targets.T, tile)
        for i in range(len(values)):
            values[i] *= values[i]
    return tile
