"""The whole method: search from every seed, filter, find the essential edges, resolve overlap."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple, get_args

import numpy as np

from . import exact
from .arrays import FeatureSet, Indices, Sets, X, Y, positions, size
from .edges import Edges, essential_edges
from .engine import Engine, Level
from .flavors import Flavor
from .null import Law
from .overlap import Representative, resolve_overlap
from .search import Ending, Outcome, run_together, search
from .steps import Steps

_FIRST_WAVE = 64

Pair = tuple[FeatureSet, FeatureSet]
Canonical = Callable[[int, Indices], Indices]
"""Ranks some features of a side in an order that does not depend on their positions."""


class Options(NamedTuple):
    """The settings of a run, apart from its level."""

    flavor: Flavor
    representative: Representative
    max_iter: int
    max_size: float
    skip_covered_seeds: bool


class Bimodule(NamedTuple):
    """A stable bimodule that passed the filter. Its features are in canonical order."""

    x: Indices
    y: Indices
    log10_p: float
    rms_cor: float
    edges: Edges
    n_seeds: int
    group: int = -1
    """The position of its representative in the result."""
    minimal: bool = True


class Result(NamedTuple):
    """What a run found: representatives first, each part by rising p-value."""

    bimodules: list[Bimodule]
    effective_number: float
    endings: dict[str, int]
    n_filtered: int

    @property
    def representatives(self) -> list[Bimodule]:
        """One bimodule from each group."""
        return [bimodule for i, bimodule in enumerate(self.bimodules) if bimodule.group == i]


def find_bimodules(
    steps: Steps, seeds: tuple[Indices, Indices], options: Options, canonical: Canonical
) -> Iterator[Result]:
    """Yield a result for each of the engine's levels. With `skip_covered_seeds`, earlier seeds go first."""
    engine = steps.engine
    for level, outcomes in zip(engine.levels, _search_from(steps, seeds, options), strict=True):
        endings = dict.fromkeys(get_args(Ending), 0)
        for outcome, n_seeds in outcomes.items():
            endings[outcome.ending] += n_seeds
        endings["skipped"] = sum(map(len, seeds)) - outcomes.total()
        stable = {outcome.bimodule: n_seeds for outcome, n_seeds in outcomes.items() if outcome.bimodule}
        found = _significant(engine, stable, level, canonical)
        yield Result(*_grouped(found, options), endings, len(stable) - len(found))


def _search_from(steps: Steps, seeds: tuple[Indices, Indices], options: Options) -> list[Counter[Outcome]]:
    """Count how the seeds' searches end, by level."""
    first_steps = steps.of_seeds(seeds)
    outcomes: list[Counter[Outcome]] = [Counter() for _ in steps.known]
    covered = [np.zeros((len(outcomes), n), dtype=np.bool_) for n in steps.engine.backend.n_features]
    n_seeds, start = max(map(len, seeds)), 0
    while start < n_seeds:
        stop = 2 * start + _FIRST_WAVE if options.skip_covered_seeds else n_seeds
        # Seeds with the same first step make the same search.
        starts: dict[tuple[int, int, FeatureSet], int] = {}
        for side in (X, Y):
            for level, sets in enumerate(first_steps[side]):
                wave = seeds[side][start:stop][~covered[side][level, seeds[side][start:stop]]]
                fertile = wave[sets.sizes[wave] > 0]
                outcomes[level][Outcome("empty")] += len(wave) - len(fertile)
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
    return outcomes


def _significant(
    engine: Engine, stable: dict[Pair, int], level: Level, canonical: Canonical
) -> list[tuple[Bimodule, bytes]]:
    """Keep the bimodules with p < alpha / (p q), each with a key that sorts it by its features."""
    if not stable:
        return []
    pairs = list(stable)
    x_traces, y_traces = (engine.traces_of(side, [pair[side] for pair in pairs]) for side in (X, Y))
    law = Law.between(x_traces, y_traces, engine.df)
    ranks = []
    for side in (X, Y):
        used = Sets.of([pair[side] for pair in pairs]).compact()[0]
        ranks.append(np.zeros(engine.backend.n_features[side], dtype=np.int32))
        ranks[side][used] = canonical(side, used)

    described: list[tuple[Indices, Indices, float, Edges]] = []
    for run in _runs_that_fit(pairs, engine.budget.vectors // (4 * engine.backend.n_dims)):
        held = [Sets.of([pair[side] for pair in run]).compact()[0] for side in (X, Y)]
        rows = [engine.backend.take(side, held[side]) for side in (X, Y)]

        def describe(
            pair: Pair, held: list[Indices] = held, rows: list[np.ndarray] = rows
        ) -> tuple[Indices, Indices, float, Edges]:
            x, y = (positions(pair[side])[np.argsort(ranks[side][positions(pair[side])])] for side in (X, Y))
            r = exact.correlations(rows[X], np.searchsorted(held[X], x), rows[Y], np.searchsorted(held[Y], y))
            return x, y, float(np.vdot(r, r)), essential_edges(r)

        threads = engine.threads_for(3 * 8 * max(size(x) * size(y) for x, y in run))
        described += threads.map(describe, run)

    statistics = np.array([statistic for _, _, statistic, _ in described])
    # As precise as the float32 features. Further digits would depend on which sets shared their traces.
    log10_p = (law.log_p(statistics / level.widening(engine.df)) / math.log(10)).astype(np.float32)
    bar = math.log10(level.alpha / math.prod(engine.backend.n_features))
    return [
        (
            Bimodule(
                x,
                y,
                float(log10_p[i]),
                min(math.sqrt(statistic / (len(x) * len(y))), 1.0),
                edges,
                stable[pairs[i]],
            ),
            np.concatenate((ranks[X][x] + 1, [0], ranks[Y][y] + 1)).astype(">u4").tobytes(),
        )
        for i, (x, y, statistic, edges) in enumerate(described)
        if log10_p[i] < bar
    ]


def _runs_that_fit(pairs: list[Pair], max_rows: int) -> Iterator[list[Pair]]:
    run: list[Pair] = []
    n_rows = 0
    for pair in pairs:
        n_own = size(pair[X]) + size(pair[Y])
        if run and n_rows + n_own > max_rows:
            yield run
            run, n_rows = [], 0
        run.append(pair)
        n_rows += n_own
    yield run


def _grouped(found: list[tuple[Bimodule, bytes]], options: Options) -> tuple[list[Bimodule], float]:
    """Pick representatives and put the bimodules in their final order."""
    by_name = [bimodule for bimodule, _ in sorted(found, key=lambda entry: entry[1])]
    overlap = resolve_overlap(
        Sets.of([bimodule.x.tobytes() for bimodule in by_name]),
        Sets.of([bimodule.y.tobytes() for bimodule in by_name]),
        np.array([bimodule.n_seeds for bimodule in by_name], dtype=np.float64),
        options.flavor.n_groups,
        options.representative,
    )
    log10_p = np.array([bimodule.log10_p for bimodule in by_name])
    order = np.lexsort((log10_p, overlap.representative != np.arange(len(by_name))))
    group = np.argsort(order)[overlap.representative]
    ordered = [by_name[i]._replace(group=int(group[i]), minimal=bool(overlap.minimal[i])) for i in order]
    return ordered, overlap.effective_number
