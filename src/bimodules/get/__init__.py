"""Stored results as tables, matrices and graphs."""

from .._docs import describe_shared_parameters
from ._bimodule import correlations, subset
from ._choices import choices
from ._credible_sets import credible_sets
from ._enrichment import enrichment_summary, gene_set_enrichment, go_enrichment
from ._eqtl import eqtl_summary, eqtls
from ._explain import explain
from ._graph import adjacency, graph
from ._hotspots import hotspots
from ._hubs import hubs
from ._mediation import mediation
from ._null_p_values import null_p_values
from ._overview import overview
from ._positions import positions, spans
from ._recovery import recovery
from ._reliability import alpha_tuning, background_scan, null_bimodules
from ._signals import signals
from ._summary import summary
from ._tables import bimodules, edges, members

__all__ = [
    "adjacency",
    "alpha_tuning",
    "background_scan",
    "bimodules",
    "choices",
    "correlations",
    "credible_sets",
    "edges",
    "enrichment_summary",
    "eqtl_summary",
    "eqtls",
    "explain",
    "gene_set_enrichment",
    "go_enrichment",
    "graph",
    "hotspots",
    "hubs",
    "mediation",
    "members",
    "null_bimodules",
    "null_p_values",
    "overview",
    "positions",
    "recovery",
    "signals",
    "spans",
    "subset",
    "summary",
]
describe_shared_parameters(globals())
