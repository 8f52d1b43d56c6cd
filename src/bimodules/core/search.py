"""The Bimodule Search Procedure: Algorithm 1 of Dewaskar et al. (arXiv 2009.05079).

A *step* takes a set of features to those of the other side that are significantly correlated with it.
A search asks for a step by yielding ``(side, set)`` and is sent the answer, so that the requests of all
searches can be answered together.
"""

from collections.abc import Generator
from typing import Literal, NamedTuple

import numpy as np

from .arrays import FeatureSet, Pair, X, positions, size

Ending = Literal["stable", "empty", "cycled", "too_large", "out_of_iterations"]

MAX_CYCLES = 3


class SearchEnd(NamedTuple):
    """How a search ended, with the x and y features if it found a stable bimodule."""

    ending: Ending
    bimodule: Pair | None = None


StepRequest = tuple[int, FeatureSet]
Search = Generator[StepRequest, FeatureSet, SearchEnd]


def search(side: int, b: FeatureSet, *, max_iter: int, max_size: float) -> Search:
    """Search on from a seed on `side`, whose first step gave the set `b`."""
    a = yield 1 - side, b
    visited, n_cycles = [(a, b)], 0
    for _ in range(max_iter):
        if not a or not b:
            return SearchEnd("empty")
        if size(a) * size(b) > max_size**2:
            return SearchEnd("too_large")

        last_a, last_b = a, b
        b = yield side, a
        a = yield 1 - side, b

        if (a, b) == (last_a, last_b):
            return SearchEnd("stable", (a, b) if side == X else (b, a))
        if (a, b) in visited:
            n_cycles += 1
            if n_cycles == MAX_CYCLES:
                return SearchEnd("cycled")
            a, b = _intersection(a, last_a), _intersection(b, last_b)
        visited.append((a, b))
    return SearchEnd("out_of_iterations" if a and b else "empty")


def _intersection(first: FeatureSet, second: FeatureSet) -> FeatureSet:
    return np.intersect1d(positions(first), positions(second), assume_unique=True).tobytes()
