"""Where the standardised features are held and multiplied: on this machine, or on a dask cluster.

`protocol` is what the rest of the engine asks of either.
"""
