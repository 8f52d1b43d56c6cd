"""The searches from all seeds, run side by side so that their steps share a few large products."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from ...core.arrays import FeatureSet, Indices, Sets, X, Y, positions
from ...core.procedure import Ends, Options
from ...core.search import Search, SearchEnd, search
from .steps import Steps

Name = TypeVar("Name")

_FIRST_WAVE = 64  # seeds. Results with `skip_covered_seeds` depend on it


def search_from(
    steps: Steps, first_steps: list[list[Sets]], seeds: tuple[Indices, Indices], options: Options
) -> list[Ends]:
    """Count how the seeds' searches end, by level."""
    outcomes: list[Ends] = [Counter() for _ in steps.known]
    covered = [np.zeros((len(outcomes), n), dtype=np.bool_) for n in steps.stepper.backend.n_features]
    n_seeds, start = max(map(len, seeds)), 0
    while start < n_seeds:
        stop = 2 * start + _FIRST_WAVE if options.skip_covered_seeds else n_seeds
        # Seeds with the same first step make the same search.
        starts: dict[tuple[int, int, FeatureSet], int] = {}
        for side in (X, Y):
            for level, sets in enumerate(first_steps[side]):
                wave = seeds[side][start:stop][~covered[side][level, seeds[side][start:stop]]]
                fertile = wave[sets.sizes[wave] > 0]
                outcomes[level][SearchEnd("empty")] += len(wave) - len(fertile)
                for first, n_starts in Counter(steps.share(sets.unpack(fertile))).items():
                    starts[level, side, first] = n_starts
        ended = run_together(
            {
                name: search(name[1], name[2], max_iter=options.max_iter, max_size=options.max_size)
                for name in starts
            },
            known=lambda name, side: steps.known[name[0]][side],
            learn=lambda side, requests: steps.learn(
                side, ((name[0], features) for name, features in requests)
            ),
        )
        for name, outcome in ended.items():
            outcomes[name[0]][outcome] += starts[name]
            if options.skip_covered_seeds and outcome.bimodule:
                for side in (X, Y):
                    covered[side][name[0], positions(outcome.bimodule[side])] = True
        start = stop
    return [Counter({_in_memory(end): n for end, n in ends.items()}) for ends in outcomes]


def _in_memory(end: SearchEnd) -> SearchEnd:
    """Bring back the sets that were moved to disk. Others are not copied."""
    return end._replace(bimodule=(bytes(end.bimodule[X]), bytes(end.bimodule[Y]))) if end.bimodule else end


def run_together(
    searches: Mapping[Name, Search],
    known: Callable[[Name, int], Mapping[FeatureSet, FeatureSet]],
    learn: Callable[[int, list[tuple[Name, FeatureSet]]], None],
) -> dict[Name, SearchEnd]:
    """Run all searches to their ends.

    ``known(name, side)`` holds the steps that are known already; ``learn(side, requests)`` adds to it.
    """
    outcomes: dict[Name, SearchEnd] = {}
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
