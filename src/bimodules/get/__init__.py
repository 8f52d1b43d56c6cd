"""Stored results as tables, matrices and graphs."""

from ._adjacency import adjacency
from ._enrichment import enrichment_summary, gene_set_enrichment, go_enrichment
from ._graph import graph
from ._positions import positions, spans
from ._tables import bimodules, edges, members

__all__ = [
    "adjacency",
    "bimodules",
    "edges",
    "enrichment_summary",
    "gene_set_enrichment",
    "go_enrichment",
    "graph",
    "members",
    "positions",
    "spans",
]
