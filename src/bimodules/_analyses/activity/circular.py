"""Outcomes that a modality itself measures, so that the search has seen them."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..._run.feature_kinds import Kind
from ..._run.problem import Problem
from .outcomes import Outcome

# The rank correlation from which a feature is taken for a measurement of the outcome.
_LIMIT = 0.9
_LIMIT_OF_VARIANTS = 0.99  # a Mendelian trait is no genotype
_MIN_SAMPLES, _MAX_SAMPLES = 10, 1000  # the second gives that correlation to within 0.01


def measuring_features(problem: Problem, side: int, outcome: Outcome) -> pd.Index:
    """Return the features of one side that are the outcome, up to a transform and a little noise."""
    modality = problem.sides[side]
    if outcome.columns.shape[1] > 1:
        return modality.names[:0]
    values = outcome.columns.iloc[:, 0]
    # Evenly along its values, so that a rare category is kept.
    values = values.sort_values().iloc[:: -max(1, len(values) // _MAX_SAMPLES)]
    rows, matrix, r = problem.samples.get_indexer(values.index), modality.matrix, [np.empty(0)]
    for start in range(0, len(modality.names), matrix.block_size):
        block = matrix.computed(start, start + matrix.block_size)[rows]
        ranks = (
            pd.DataFrame(block.toarray() if sparse.issparse(block) else block, dtype=float).rank().to_numpy()
        )
        known = ~np.isnan(ranks)
        a, b = (
            known * (each - (known * each).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
            for each in (np.nan_to_num(ranks), values.rank().to_numpy()[:, None])
        )
        products = (a * b).sum(axis=0) * (known.sum(axis=0) >= _MIN_SAMPLES)
        r.append(products / np.maximum(np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0), 1e-9))
    limit = _LIMIT_OF_VARIANTS if modality.kind == Kind.VARIANTS else _LIMIT
    return modality.names[np.abs(np.concatenate(r)) >= limit]
