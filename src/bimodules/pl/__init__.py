"""Plots. One of a single panel takes ``ax`` and returns the Axes; one of several returns the Figure."""

from ._checks import alpha_tuning, background_scan, recovery
from ._enrichment import enrichment
from ._eqtl_map import eqtl_map
from ._genome import genome
from ._heatmap import heatmap
from ._network import network
from ._overview import connectivity, edge_correlations, sizes
from ._qq import qq

__all__ = [
    "alpha_tuning",
    "background_scan",
    "connectivity",
    "edge_correlations",
    "enrichment",
    "eqtl_map",
    "genome",
    "heatmap",
    "network",
    "qq",
    "recovery",
    "sizes",
]
