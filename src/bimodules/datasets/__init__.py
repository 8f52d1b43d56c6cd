"""Simulated and real data sets."""

from ._climate import climate
from ._cortex import mouse_cortex
from ._gene_ontology import gene_ontology
from ._real import pbmc_citeseq, yeast
from ._simulate import simulate
from ._simulate_eqtl import simulate_eqtl

__all__ = ["climate", "gene_ontology", "mouse_cortex", "pbmc_citeseq", "simulate", "simulate_eqtl", "yeast"]
