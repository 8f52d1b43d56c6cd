"""The engine as the method sees it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..core.arrays import FeatureSet, Floats, Floats32, Indices, Pair, Sets, X, Y
from ..core.null import NullDistribution
from ..core.procedure import Bimodule, Block, Ends, Options
from ..core.search import Search, SearchEnd
from .search.partners import first_squares, strongest_partners
from .search.searches import run_together, search_from
from .search.steps import Steps
from .summaries.blocks import Blocks

Description = TypeVar("Description")


class FastData:
    """A `core.procedure.Data` on the engine."""

    def __init__(self, steps: Steps, rank: Callable[[int, Indices], Indices]) -> None:
        self._steps, self._stepper, self.rank = steps, steps.stepper, rank
        self._blocks = Blocks(steps.stepper, rank)
        self.n_features, self.df = self._stepper.backend.n_features, self._stepper.df
        self.levels = self._stepper.levels

    def search_from(self, seeds: tuple[Indices, Indices], options: Options) -> list[Ends]:
        """Count how the seeds' searches end, by level."""
        return search_from(self._steps, self.start(seeds), seeds, options)

    def start(self, seeds: tuple[Indices, Indices]) -> list[list[Sets]]:
        """Return first steps by side and level, a set for each feature. Only the seeds' need be filled in."""
        self._y_seeds = seeds[Y]
        return self._steps.of_seeds(seeds)

    def steps(self, level: int, side: int, sets: Sequence[FeatureSet]) -> list[FeatureSet]:
        """Take a step from each of these sets of one side, at the level with this number."""
        known = self._steps.known[level][side]
        self._steps.learn(side, ((level, features) for features in sets if features not in known))
        return [known[features] for features in sets]

    def run(self, level: int, searches: Sequence[Search]) -> list[SearchEnd]:
        """Run further searches to their ends, at the level with this number."""
        ended = run_together(
            dict(enumerate(searches)),
            known=lambda _, side: self._steps.known[level][side],
            learn=lambda side, requests: self._steps.learn(
                side, ((level, features) for _, features in requests)
            ),
        )
        return [ended[i] for i in range(len(searches))]

    def first_steps(self, level: int) -> tuple[Sets, Floats]:
        """Return, by y feature, its first step in `search_from`, and the largest |r| in that."""
        firsts = self._steps.first[Y][level]
        return firsts, strongest_partners(self._stepper, firsts, np.sort(self._y_seeds))

    def first_squares(self, level: int) -> Floats32:
        """Return the r² of each member of the y seeds' first steps in `start`. Other y features get 0."""
        return first_squares(self._stepper, self._steps.first[Y][level], np.sort(self._y_seeds))

    def null_distribution(self, pairs: Sequence[Pair]) -> NullDistribution:
        """Return the null distribution of each pair's sum of r²."""
        x, y = (self._stepper.traces_of(side, [pair[side] for pair in pairs]) for side in (X, Y))
        return NullDistribution.between(x, y, self.df)

    def describe(self, pairs: Sequence[Pair], function: Callable[[Block], Description]) -> list[Description]:
        """Call `function` on the block of each pair."""
        return self._blocks.describe(pairs, function)

    def summarise(self, pairs: Sequence[Pair]) -> list[Bimodule]:
        """Return `measure_block` of each pair."""
        return self._blocks.summarise(pairs)
