"""Simulated and real data sets."""

from ._gene_ontology import gene_ontology

__all__ = ["gene_ontology"]
