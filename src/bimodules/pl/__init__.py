"""Plots. One of a single panel takes ``ax`` and returns the Axes; one of several returns the Figure."""

from .._docs import describe_shared_parameters
from ._enrichment import enrichment
from ._eqtl_map import eqtl_map
from ._genome import genome
from ._heatmap import heatmap
from ._locus import locus
from ._network import network
from ._overview import connectivity, edge_correlations, sizes
from ._qq import qq
from ._recovery import recovery
from ._reliability import alpha_tuning, background_scan
from ._samples import samples
from ._scores import scores
from ._spatial import spatial

__all__ = [
    "alpha_tuning",
    "background_scan",
    "connectivity",
    "edge_correlations",
    "enrichment",
    "eqtl_map",
    "genome",
    "heatmap",
    "locus",
    "network",
    "qq",
    "recovery",
    "samples",
    "scores",
    "sizes",
    "spatial",
]
describe_shared_parameters(globals())
