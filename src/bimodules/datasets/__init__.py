"""Simulated and real data sets."""

from ._breast_cancer import breast_cancer
from ._climate import climate
from ._cortex import mouse_cortex
from ._diabetes import type1_diabetes
from ._gene_ontology import gene_ontology
from ._real import pbmc_citeseq, yeast
from ._simulate import simulate
from ._simulate_eqtl import simulate_eqtl

__all__ = [
    "breast_cancer",
    "climate",
    "gene_ontology",
    "mouse_cortex",
    "pbmc_citeseq",
    "simulate",
    "simulate_eqtl",
    "type1_diabetes",
    "yeast",
]
