"""Tools: the search, and analyses of its result."""

from .._docs import describe_shared_parameters
from ._associate import associate
from ._bsp import bsp
from ._coloc import coloc
from ._enrichment import gene_set_enrichment, go_enrichment
from ._eqtl import pairwise_eqtl
from ._fine_map import fine_map
from ._hotspots import hotspots
from ._link import link
from ._locality import annotate_locality, chromosome_spans
from ._match_samples import match_samples
from ._mediate import mediate
from ._permutation_null import permutation_null
from ._recovery import recovery
from ._rerun import rerun
from ._scan_background import scan_background
from ._score import score
from ._transfer import project, replicate
from ._tune_alpha import tune_alpha

__all__ = [
    "annotate_locality",
    "associate",
    "bsp",
    "chromosome_spans",
    "coloc",
    "fine_map",
    "gene_set_enrichment",
    "go_enrichment",
    "hotspots",
    "link",
    "match_samples",
    "mediate",
    "pairwise_eqtl",
    "permutation_null",
    "project",
    "recovery",
    "replicate",
    "rerun",
    "scan_background",
    "score",
    "tune_alpha",
]
describe_shared_parameters(globals())
