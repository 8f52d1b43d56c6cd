"""Allele frequencies from the values of a run, in any coding."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._genome.alleles import as_dense
from .._mudata.features import locate
from .._mudata.matrices import Matrix
from .._mudata.store import read_mods, read_run
from ..core.arrays import Counts, Floats


def frequencies_in_run(mdata: MuData, key: str, side: int, names: pd.Index) -> tuple[Floats, int]:
    """Return the frequencies, NaN where the values are gone, and the number of samples behind them."""
    mod, run = read_mods(mdata, key)[side], read_run(mdata, key)
    layer, columns = run["params"]["layer"].get("xy"[side]), locate(mdata, mod, names)
    frequencies, known = np.full(len(names), np.nan), columns >= 0
    adata = mdata.mod.get(mod)
    if known.any() and adata.n_obs and (adata.X if layer is None else adata.layers.get(layer)) is not None:
        matrix = Matrix(adata, mod, layer, np.arange(adata.n_obs), np.sort(columns[known]))
        frequencies[known] = frequencies_of(matrix, np.searchsorted(matrix.columns, columns[known]))
    return frequencies, len(run["samples"])


def frequencies_of(matrix: Matrix, features: Counts) -> Floats:
    """Return each feature's mean as a share of the range of all, which suits any ploidy and coding."""
    order, means, lowest, highest = np.argsort(features), [], np.inf, -np.inf
    part = matrix.only(features[order])
    for start in range(0, len(features), part.block_size):
        block = np.ma.masked_invalid(
            as_dense(part.computed(start, start + part.block_size)).astype(np.float64)
        )
        means.append(np.ma.filled(block.mean(axis=0), np.nan))
        lowest, highest = block.compressed().min(initial=lowest), block.compressed().max(initial=highest)
    # Dosages that were centred or scaled have lost their frequencies.
    limits = np.round([lowest, highest])
    if not (limits[0] < limits[1] < np.inf and (lowest >= 0 or lowest == -1 == -highest)):
        return np.full(len(features), np.nan)
    return (np.concatenate(means)[np.argsort(order)] - limits[0]) / np.ptp(limits)
