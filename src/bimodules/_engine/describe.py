"""The engine as the method sees it: searches, traces and correlations of many sets, in what memory allows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats, Floats32, Indices, Pair, Sets, X, Y, positions, size
from ..core.null import Law
from ..core.procedure import Block, Ends, Options
from ..core.search import Search, SearchEnd
from . import exact
from .partners import strongest_partners
from .searches import run_together, search_from
from .steps import Steps

Description = TypeVar("Description")


class FastData:
    """A `core.procedure.Data` on the engine."""

    def __init__(self, steps: Steps, rank: Callable[[int, Indices], Indices]) -> None:
        self.steps, self.engine, self.rank = steps, steps.engine, rank
        self.n_features, self.df = self.engine.backend.n_features, self.engine.df
        self.levels = self.engine.levels

    def search_from(self, seeds: tuple[Indices, Indices], options: Options) -> list[Ends]:
        """Count how the seeds' searches end, by level."""
        self._y_seeds = seeds[Y]
        return search_from(self.steps, seeds, options)

    def run(self, level: int, searches: Sequence[Search]) -> list[SearchEnd]:
        """Run further searches to their ends, at the level with this number."""
        ended = run_together(
            dict(enumerate(searches)),
            known=lambda _, side: self.steps.known[level][side],
            learn=lambda side, requests: self.steps.learn(side, ((level, own) for _, own in requests)),
        )
        return [ended[i] for i in range(len(searches))]

    def first_steps(self, level: int) -> tuple[Sets, Floats]:
        """Return, by y feature, its first step in `search_from`, and the largest |r| in that."""
        firsts = self.steps.first[Y][level]
        return firsts, strongest_partners(self.engine, firsts, np.sort(self._y_seeds))

    def law(self, pairs: Sequence[Pair]) -> Law:
        """Return the null law of each pair's sum of r²."""
        x, y = (self.engine.traces_of(side, [pair[side] for pair in pairs]) for side in (X, Y))
        return Law.between(x, y, self.df)

    def describe(self, pairs: Sequence[Pair], function: Callable[[Block], Description]) -> list[Description]:
        """Call `function` on the block of each pair."""
        backend = self.engine.backend
        described: list[Description] = []
        for run in _runs_that_fit(pairs, self.engine.budget.vectors // (4 * backend.n_dims)):
            held = [Sets.of([pair[side] for pair in run]).compact()[0] for side in (X, Y)]
            sides = [(own, backend.take(side, own), self.rank(side, own)) for side, own in enumerate(held)]
            threads = self.engine.threads_for(3 * 8 * max(size(x) * size(y) for x, y in run))
            described += threads.map(partial(_describe, function, sides), run)
        return described


def _describe(
    function: Callable[[Block], Description], sides: list[tuple[Indices, Floats32, Indices]], pair: Pair
) -> Description:
    (x_held, x_rows, x_ranks), (y_held, y_rows, y_ranks) = sides
    x, y = np.searchsorted(x_held, positions(pair[X])), np.searchsorted(y_held, positions(pair[Y]))
    x, y = x[np.argsort(x_ranks[x])], y[np.argsort(y_ranks[y])]
    r = exact.correlations(x_rows, x, y_rows, y)
    return function(Block(x_held[x], y_held[y], r, lambda side: y_rows[y] if side == Y else x_rows[x]))


def _runs_that_fit(pairs: Sequence[Pair], max_rows: int) -> Iterator[list[Pair]]:
    run: list[Pair] = []
    n_rows = 0
    for pair in pairs:
        n_own = size(pair[X]) + size(pair[Y])
        if run and n_rows + n_own > max_rows:
            yield run
            run, n_rows = [], 0
        run.append(pair)
        n_rows += n_own
    if run:
        yield run
