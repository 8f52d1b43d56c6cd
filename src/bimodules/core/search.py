"""The Bimodule Search Procedure: Algorithm 1 of Dewaskar et al. (arXiv 2009.05079).

A *step* takes a set of features to those of the other side that are significantly correlated with it.
A search asks for a step by yielding ``(side, set)`` and is sent the answer. That lets `run_together` gather
the requests of all searches and have them answered in a few large matrix products.
"""

from collections.abc import Callable, Generator, Mapping
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from .arrays import FeatureSet, X, positions, size

Ending = Literal["stable", "empty", "cycled", "too_large", "out_of_iterations"]
Name = TypeVar("Name")

MAX_CYCLES = 3


class Outcome(NamedTuple):
    """How a search ended, with the x and y features if it found a stable bimodule."""

    ending: Ending
    bimodule: tuple[FeatureSet, FeatureSet] | None = None


Request = tuple[int, FeatureSet]
Search = Generator[Request, FeatureSet, Outcome]


def search(side: int, b: FeatureSet, *, max_iter: int, max_size: float) -> Search:
    """Search on from a seed on `side`, whose first step gave the set `b`."""
    a = yield 1 - side, b
    visited, n_cycles = [(a, b)], 0
    for _ in range(max_iter):
        if not a or not b:
            return Outcome("empty")
        if size(a) * size(b) > max_size**2:
            return Outcome("too_large")

        last_a, last_b = a, b
        b = yield side, a
        a = yield 1 - side, b

        if (a, b) == (last_a, last_b):
            return Outcome("stable", (a, b) if side == X else (b, a))
        if (a, b) in visited:
            n_cycles += 1
            if n_cycles == MAX_CYCLES:
                return Outcome("cycled")
            a, b = _intersection(a, last_a), _intersection(b, last_b)
        visited.append((a, b))
    return Outcome("out_of_iterations" if a and b else "empty")


def _intersection(first: FeatureSet, second: FeatureSet) -> FeatureSet:
    return np.intersect1d(positions(first), positions(second), assume_unique=True).tobytes()


def run_together(
    searches: Mapping[Name, Search],
    known: Callable[[Name, int], Mapping[FeatureSet, FeatureSet]],
    learn: Callable[[int, list[tuple[Name, FeatureSet]]], None],
) -> dict[Name, Outcome]:
    """Run all searches to their ends.

    ``known(name, side)`` holds the steps that are known already; ``learn(side, requests)`` adds to it.
    """
    outcomes: dict[Name, Outcome] = {}
    waiting: tuple[list[tuple[Name, FeatureSet]], ...] = ([], [])

    def advance(name: Name, side: int, features: FeatureSet) -> None:
        try:
            while (answer := known(name, side).get(features)) is not None:
                side, features = searches[name].send(answer)
            waiting[side].append((name, features))
        except StopIteration as stop:
            outcomes[name] = stop.value

    for name, started in searches.items():
        advance(name, *next(started))
    while any(waiting):
        # One side at a time, so that the searches from both sides fall in step and share their products.
        side = max((0, 1), key=lambda side: len(waiting[side]))
        requests = waiting[side].copy()
        waiting[side].clear()
        learn(side, requests)
        for name, features in requests:
            advance(name, side, features)
    return outcomes
