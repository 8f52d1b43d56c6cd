"""Summary statistics of a GWAS: which column holds what, and their rows on one scale."""
