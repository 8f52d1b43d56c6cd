"""Preprocessing."""

from ._positions import add_positions

__all__ = ["add_positions"]
