"""How often the best score of a shuffled genome is as high as a given one.

A genome-wide 0.05 is about 1e-7 for one variant of a human study, which plain shuffles would need hundreds of
whole scans to reach. Subset simulation (Au and Beck 2001) gets there in steps: keep the best tenth of some
shuffled variants, reshuffle a part of each for as long as its score stays that high, and repeat. Linked
variants pass together, so the expected number of variants that pass is divided by the size of their clumps.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Counts, Floats, Floats32
from .scores import Gamma
from .sums import Genes
from .variants import Variants

_N_DRAWS = 3000  # at each step
_CHAIN_LENGTH = 10  # Au and Beck's choice
_ACCEPTED = 0.33  # of the steps, as is usual for a random walk
_SWAP_REACH = 8  # among variants sorted by skewness; an unlike one would lose the score
# If the log of an estimate errs by s, exp(s²) times too many pass. This allows for s up to 0.47.
_MARGIN = 1.25
_N_CLUMPS, _N_NEIGHBOURS = 100, 24  # sampled for the mean size of a clump
_LINKED_R2 = 0.3  # less linked variants hardly ever pass together


class Tail(NamedTuple):
    """The scores of shuffled variants, in one view of the genes."""

    genes: Genes
    gamma: Gamma
    levels: Floats
    """Sorted."""
    log10_p: Floats
    """-log10 of the share of variants that reach each level."""
    n_tests: float
    """The number of independent variants that the genome amounts to."""
    loci: Floats32
    """The vectors of some shuffled variants that came near the threshold."""

    def scores(self, vectors: Floats32, variants: Counts) -> Floats:
        """Return -log10 of each variant's p-value. Beyond the shuffles, it follows the Gamma's."""
        raw = self.gamma.scores(self.genes.sums(vectors, variants))
        return np.interp(raw, self.levels, self.log10_p) + np.maximum(raw - self.levels[-1], 0)


class Null(NamedTuple):
    """All views, which get equal shares of the error rate."""

    tails: list[Tail]

    def scores(self, vectors: Floats32, variants: Counts) -> Floats:
        """Return each variant's score in its best view."""
        return np.stack([tail.scores(vectors, variants) for tail in self.tails]).max(axis=0)

    @property
    def _n_tests(self) -> float:
        return _MARGIN * sum(tail.n_tests for tail in self.tails)

    def threshold(self, alpha: float) -> float:
        """Return the score that has this genome-wide p-value."""
        return float(np.log10(self._n_tests / -np.log1p(-alpha)))

    def p_value(self, scores: Any) -> Any:
        """Return the genome-wide p-values of scores. None is under what the shuffles reached."""
        reached = min(tail.log10_p[-1] for tail in self.tails)
        return -np.expm1(-self._n_tests * 10 ** -np.minimum(scores, reached))


class _Draws(NamedTuple):
    """Shuffled variants."""

    sources: Counts
    """Rows of the pool of variants."""
    ranks: Counts
    """Draws by samples: which of the variant's sorted values each sample gets."""
    scores: Floats

    def pick(self, which: Counts) -> "_Draws":
        return _Draws(self.sources[which], self.ranks[which], self.scores[which])


class _Chains:
    """Markov chains over a pool of variants and all orders of their samples."""

    def __init__(self, genes: Genes, variants: Variants, pool: Counts, rng: np.random.Generator) -> None:
        self.genes, self.variants, self.rng, self._moved_share = genes, variants, rng, 0.5
        values = variants.in_blocks(lambda rows: np.sort(variants.values(pool[rows]), axis=1), len(pool))
        by_skewness = np.argsort(np.vecdot(values, values * values), kind="stable")
        self.pool, self.values = pool[by_skewness], values[by_skewness]
        sources, ranks = np.arange(len(pool)), self._orders(len(pool))
        sums = self._sums(sources, ranks)
        self.gamma = Gamma.fit(sums)
        self.draws = _Draws(sources, ranks, self.gamma.scores(sums))

    def _orders(self, n_rows: int) -> Counts:
        n_samples = self.values.shape[1]
        orders = np.tile(np.arange(n_samples, dtype=np.min_scalar_type(n_samples)), (n_rows, 1))
        return self.rng.permuted(orders, axis=1, out=orders)

    def _sums(self, sources: Counts, ranks: Counts) -> Floats32:
        def task(rows: Counts) -> Floats32:
            vectors = self.variants.shuffled(self.values[sources[rows]], ranks[rows])
            return self.genes.sums(vectors, self.pool[sources[rows]])

        return self.variants.in_blocks(task, len(sources))

    def climb(self, level: float) -> None:
        """Replace the draws by as many that all score above `level`."""
        above = self.rng.permutation(np.flatnonzero(self.draws.scores > level))
        steps = [self.draws.pick(np.resize(above, len(self.pool) // _CHAIN_LENGTH))]
        for _ in range(_CHAIN_LENGTH):
            steps.append(self._step(steps[-1], level))
        self.draws = _Draws(*map(np.concatenate, zip(*steps[1:], strict=True)))

    def _step(self, last: _Draws, level: float) -> _Draws:
        """Propose to move some samples and to swap the variant for a like one. Both are symmetric."""
        n_chains, n_samples = last.ranks.shape
        sources = (last.sources + self.rng.integers(-_SWAP_REACH, _SWAP_REACH + 1, n_chains)) % len(self.pool)
        moved, ranks = (
            self._orders(n_chains)[:, : max(2, round(self._moved_share * n_samples))],
            last.ranks.copy(),
        )
        np.put_along_axis(ranks, moved, np.take_along_axis(ranks, np.roll(moved, 1, axis=1), axis=1), axis=1)
        proposed = _Draws(sources, ranks, self.gamma.scores(self._sums(sources, ranks)))
        refused = proposed.scores <= level
        for new, old in zip(proposed, last, strict=True):
            new[refused] = old[refused]
        self._moved_share = min(1.0, self._moved_share * np.exp(2 * (1 - refused.mean() - _ACCEPTED)))
        return proposed


def simulate_null(views: list[Genes], variants: Variants, alpha: float, rng: np.random.Generator) -> Null:
    """Shuffle variants in each view until their scores reach a genome-wide `alpha`."""
    return Null([_simulate_tail(genes, variants, alpha / len(views), rng) for genes in views])


def _simulate_tail(genes: Genes, variants: Variants, alpha: float, rng: np.random.Generator) -> Tail:
    pool = np.resize(rng.permutation(variants.size), _N_DRAWS)
    chains = _Chains(genes, variants, pool, rng)
    # Each draw stands for so many variants of one shuffled genome.
    weight, scores, weights = variants.size / len(pool), [], []
    while weight * len(pool) > 4 * _CHAIN_LENGTH * alpha:
        level = float(np.quantile(chains.draws.scores, 1 - 1 / _CHAIN_LENGTH))
        if (below := chains.draws.scores <= level).all():
            break
        scores.append(chains.draws.scores[below])
        weights.append(np.full(below.sum(), weight))
        weight *= 1 - below.mean()
        chains.climb(level)
    last = chains.draws
    every = np.concatenate([*scores, last.scores])
    order = np.argsort(-every, kind="stable")
    n_passing = np.cumsum(np.concatenate([*weights, np.full(len(pool), weight)])[order])

    some = last.pick(rng.choice(len(pool), _N_CLUMPS, replace=False))
    leads = chains.pool[some.sources]
    values = variants.values(leads)
    orders = np.take_along_axis(np.argsort(values, axis=1), some.ranks, axis=1)
    n_tests = variants.size * np.mean(1 / _clump_sizes(chains, leads, orders, last.scores.min()))
    # A chain repeats the draws where it stood still, and a level takes the count of all that reach it.
    levels, first = np.unique(every[order][::-1], return_index=True)
    log10_p = np.log10(variants.size / n_passing[::-1][first])
    return Tail(genes, chains.gamma, levels, log10_p, float(n_tests), variants.shuffled(values, orders))


def _clump_sizes(chains: _Chains, leads: Counts, orders: Counts, level: float) -> Floats:
    """Estimate how many variants reach `level` with each lead, when they are shuffled in its order."""
    variants, vectors = chains.variants, chains.variants.take(leads)
    linked = variants.in_blocks(
        lambda rows: (variants.take(rows) @ vectors.T) ** 2 > _LINKED_R2, variants.size
    )
    linked[leads, np.arange(len(leads))] = False
    tried = [chains.rng.permutation(np.flatnonzero(column))[:_N_NEIGHBOURS] for column in linked.T]
    n_tried, neighbours = np.array(list(map(len, tried))), np.concatenate(tried)
    if not len(neighbours):
        return np.ones(len(leads))
    lead_of = np.repeat(np.arange(len(leads)), n_tried)

    def task(rows: Counts) -> Floats32:
        shuffled = variants.shuffled(variants.values(neighbours[rows]), orders[lead_of[rows]])
        return chains.genes.sums(shuffled, neighbours[rows])

    passes = chains.gamma.scores(variants.in_blocks(task, len(neighbours))) >= level
    return 1 + np.bincount(lead_of, passes, len(leads)) * linked.sum(axis=0) / np.maximum(n_tried, 1)
