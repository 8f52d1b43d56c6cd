"""Single pairs, to compare the bimodules with."""
