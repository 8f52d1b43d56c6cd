"""What makes the method fast. It could be replaced without changing a result.

`open_engine` is the way in. Other packages import only the names here.
"""

from .backends.protocol import Backend, Source
from .data import FastData
from .engine import Engine, check_size, open_engine
from .kernels.pairs import (
    N_BINS,
    ScanSide,
    TooManyPairsError,
    count_tests,
    pair_correlations,
    screen_pairs,
    screening_error,
)

__all__ = [
    "N_BINS",
    "Backend",
    "Engine",
    "FastData",
    "ScanSide",
    "Source",
    "TooManyPairsError",
    "check_size",
    "count_tests",
    "open_engine",
    "pair_correlations",
    "screen_pairs",
    "screening_error",
]
