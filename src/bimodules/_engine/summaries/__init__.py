"""The correlations within pairs of sets, from which bimodules are split and measured."""
