"""Preprocessing."""

from ._depth import add_depth
from ._factors import add_factors
from ._filter_variants import filter_variants
from ._ld_prune import ld_prune
from ._metacells import metacells
from ._positions import add_positions

__all__ = ["add_depth", "add_factors", "add_positions", "filter_variants", "ld_prune", "metacells"]
