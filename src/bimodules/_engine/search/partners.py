"""The correlations of single y features with the x features of their first steps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...core.arrays import Floats, Floats32, Indices, Sets, Y
from .stepper import Stepper

_BYTES_PER_PAIR = 64  # about eight arrays of indices and sums


def strongest_partners(stepper: Stepper, firsts: Sets, features: Indices) -> Floats:
    """Return, by y feature, the largest |r| in its first step. It is 0 for all but these sorted ones."""
    largest = np.zeros(firsts.n_sets)
    for some, steps, squares in _squares(stepper, firsts, features):
        largest[some] = np.maximum.reduceat(squares, steps.starts[:-1])
    return np.sqrt(np.minimum(largest, 1))


def first_squares(stepper: Stepper, firsts: Sets, features: Indices) -> Floats32:
    """Return the r² of each member of `firsts`. It is 0 but for the steps of these, which are sorted."""
    found = np.zeros(len(firsts.members), dtype=np.float32)
    for some, steps, squares in _squares(stepper, firsts, features):
        found[np.arange(len(squares)) + np.repeat(firsts.starts[some] - steps.starts[:-1], steps.sizes)] = (
            squares
        )
    return found


def _squares(stepper: Stepper, firsts: Sets, features: Indices) -> Iterator[tuple[Indices, Sets, Floats]]:
    """Yield some of the features at a time, their first steps, and the exact r² of each member."""
    features = features[firsts.sizes[features] > 0]
    part_of = firsts.sizes[features].cumsum() // (stepper.budget.hits // _BYTES_PER_PAIR)
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(part_of)) + 1), len(features)]):
        part = features[start:stop]
        for span, work in stepper.pieces(Y, Sets.singletons(part), np.arange(len(part))) if len(part) else ():
            steps = firsts.pick(part[span].astype(np.int64))
            owners = np.repeat(np.arange(steps.n_sets), steps.sizes)
            yield part[span], steps, stepper.exact_statistics(work, owners, steps.members)
