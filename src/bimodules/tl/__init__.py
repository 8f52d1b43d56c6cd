"""Tools: the search, and analyses of its result."""

from ._enrichment import gene_set_enrichment, go_enrichment
from ._locality import annotate_locality, chromosome_spans

__all__ = ["annotate_locality", "chromosome_spans", "gene_set_enrichment", "go_enrichment"]
