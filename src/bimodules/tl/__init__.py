"""Tools: the search, and analyses of its result."""

from ._locality import annotate_locality, chromosome_spans

__all__ = ["annotate_locality", "chromosome_spans"]
