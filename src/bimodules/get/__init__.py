"""Stored results as tables, matrices and graphs."""

from ._adjacency import adjacency
from ._checks import alpha_tuning, background_scan, null_bimodules, recovery
from ._enrichment import enrichment_summary, gene_set_enrichment, go_enrichment
from ._eqtls import eqtl_summary, eqtls
from ._graph import graph
from ._hubs import hubs
from ._null_p_values import null_p_values
from ._one import correlations, subset
from ._positions import positions, spans
from ._summary import summary
from ._tables import bimodules, edges, members

__all__ = [
    "adjacency",
    "alpha_tuning",
    "background_scan",
    "bimodules",
    "correlations",
    "edges",
    "enrichment_summary",
    "eqtl_summary",
    "eqtls",
    "gene_set_enrichment",
    "go_enrichment",
    "graph",
    "hubs",
    "members",
    "null_bimodules",
    "null_p_values",
    "positions",
    "recovery",
    "spans",
    "subset",
    "summary",
]
