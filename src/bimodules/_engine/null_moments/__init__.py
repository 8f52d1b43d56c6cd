"""The traces of G² and G³, with G a set's Gram matrix, which are all that its null distribution needs.

`tracer` chooses a way. Near-identical sets share the work, as `updates` to the traces of their consensus.
"""
