"""From a bimodule of genotypes to its causal variants, its mediators and the traits that share them."""
