"""Standardising a few features outside a session."""

from typing import Any

import numpy as np

from .._mudata.matrices import Matrix
from ..core.arrays import Floats32, Hashes
from ..core.standardise import SUMMARY, Recipe, standardise


def read_standardised(
    matrix: Matrix, recipe: Recipe, keys: Hashes, features: Any
) -> tuple[Floats32, np.ndarray[Any, Any]]:
    """Return the unit vectors and the summaries of features that are given as positions, in any order."""
    order = np.argsort(features)
    part = matrix.only(features[order])
    rows = np.empty((len(order), recipe.space.n_dims), dtype=np.float32)
    summary = np.empty(len(order), dtype=SUMMARY)
    for start in range(0, len(order), part.block_size):
        places, block = order[start : start + part.block_size], part.computed(start, start + part.block_size)
        out = np.empty((len(places), rows.shape[1]), dtype=np.float32)
        summary[places] = standardise(block, recipe, keys[features[places]], np.zeros(len(places), bool), out)
        rows[places] = out
    return rows, summary
