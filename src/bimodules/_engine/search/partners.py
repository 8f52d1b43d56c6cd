"""The strongest partner of single y features."""

from itertools import pairwise

import numpy as np

from ...core.arrays import Floats, Indices, Sets, Y
from .stepper import Stepper

_BYTES_PER_PAIR = 64


def strongest_partners(stepper: Stepper, firsts: Sets, features: Indices) -> Floats:
    """Return, by y feature, the largest |r| in its first step. It is 0 for all but these, which rise."""
    features = features[firsts.sizes[features] > 0]
    squares = np.zeros(firsts.n_sets)
    part_of = firsts.sizes[features].cumsum() // (stepper.budget.hits // _BYTES_PER_PAIR)
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(part_of)) + 1), len(features)]):
        part = features[start:stop]
        for span, work in stepper.pieces(Y, Sets.singletons(part), np.arange(len(part))) if len(part) else ():
            steps = firsts.pick(part[span].astype(np.int64))
            owners = np.repeat(np.arange(steps.n_sets), steps.sizes)
            squares[part[span]] = np.maximum.reduceat(
                stepper.exact_statistics(work, owners, steps.members), steps.starts[:-1]
            )
    return np.sqrt(np.minimum(squares, 1))
