"""Preprocessing."""

from ._filter_variants import filter_variants
from ._ld_prune import ld_prune
from ._positions import add_positions

__all__ = ["add_positions", "filter_variants", "ld_prune"]
