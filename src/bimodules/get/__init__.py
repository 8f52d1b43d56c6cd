"""Stored results as tables, matrices and graphs."""

from ._adjacency import adjacency
from ._positions import positions, spans
from ._tables import bimodules, edges, members

__all__ = ["adjacency", "bimodules", "edges", "members", "positions", "spans"]
