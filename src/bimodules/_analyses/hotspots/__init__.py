"""Loci that affect many distal genes, each perhaps too weakly to be seen alone.

`scan` is the method from start to end. `local` takes local eQTLs out of the genes, `sums` pools each
variant's largest r², and `scores` makes one score of the sums. `null` finds the score's genome-wide
distribution under shuffling, `clumps` groups the variants that pass, and `members` chooses their genes.
`tables` applies all this to a stored run.
"""
