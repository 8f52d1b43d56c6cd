"""Rows as unit vectors, whose dot products are correlations."""

import numpy as np

from .arrays import Floats


def unit(rows: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros stays so."""
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-12)
