"""Read the files of an eQTL study, and write results for other programs."""

from ._genotypes import read_genotypes

__all__ = ["read_genotypes"]
