"""Cuts against their definition, on graphs small enough to try every one."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plain_bsp import standardised

from bimodules.core.procedure import Block
from bimodules.core.resolve.split import LIMIT, Part, cheapest_cut, split, would_split


def block_of(x, y):
    rows = [standardised(values).T for values in (x, y)]
    return Block(np.arange(x.shape[1]), np.arange(y.shape[1]), rows[0] @ rows[1].T, rows.__getitem__)


def loaded(rng, factors, sizes, loading=1.0):
    """Features that each load on one factor, with either sign."""
    signal = np.repeat(factors, sizes, axis=1)
    return loading * signal * rng.choice([-1, 1], signal.shape[1]) + rng.standard_normal(signal.shape)


def parts_of(block, n):
    return sorted((part.x.tolist(), part.y.tolist()) for part in split(block, 1 / (n - 1), LIMIT))


def normalised_cut(graph, x, y):
    across = graph[np.ix_(x, ~y)].sum() + graph[np.ix_(~x, y)].sum()
    return sum(across / (graph[a].sum() + graph[:, b].sum()) for a, b in ((x, y), (~x, ~y)))


@given(seed=st.integers(0, 10**6))
def test_the_cost_is_the_normalised_cut_and_a_clear_cut_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    r = rng.uniform(0.1, 0.25, (5, 4))
    r[:2, :3] += 0.5
    r[2:, 3:] += 0.5
    r = r[rng.permutation(5)][:, rng.permutation(4)] * rng.choice([-1, 1], (5, 4))
    graph = np.maximum(r**2 - 0.02, 0)
    cut = cheapest_cut(r, Part(np.arange(5), np.arange(4)), 0.02, 1)
    assert cut.cost == pytest.approx(normalised_cut(graph, cut.x, cut.y))
    sides = [[np.array(marks) for marks in product([False, True], repeat=n)][1:-1] for n in r.shape]
    assert cut.cost == pytest.approx(min(normalised_cut(graph, x, y) for x, y in product(*sides)))


@pytest.mark.parametrize("n", [200, 5000])
def test_separate_factors_come_apart_however_many_samples_link_them(n):
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((n, 3)) + 0.4 * rng.standard_normal((n, 1))
    block = block_of(loaded(rng, factors, [30, 5, 12]), loaded(rng, factors, [1, 8, 4]))
    expected = [(range(30), range(1)), (range(30, 35), range(1, 9)), (range(35, 47), range(9, 13))]
    assert parts_of(block, n) == [(list(x), list(y)) for x, y in expected]


@pytest.mark.parametrize(("n", "p", "q"), [(60, 20, 10), (200, 1500, 400), (3000, 200, 150), (100, 300, 2)])
def test_one_factor_is_never_cut(n, p, q):
    rng = np.random.default_rng(1)
    factor = rng.standard_normal((n, 1))
    block = block_of(*(loaded(rng, factor, [m], rng.uniform(0.6, 2, m)) for m in (p, q)))
    assert not would_split(block, 1 / (n - 1), LIMIT)


def test_a_doubtful_cut_is_made_only_if_it_shows_within_a_side():
    """Factors with a squared correlation of c give a cost of 2c / (1 + c): here 0.53."""
    rng, n = np.random.default_rng(2), 4000
    factors = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)
    block = block_of(loaded(rng, factors, [20, 20]), loaded(rng, factors, [5, 5]))
    assert len(parts_of(block, n)) == 2
    assert not would_split(block, 1 / n, 0.45)
    one_factor = block_of(loaded(rng, factors[:, :1], [40]), factors)
    assert not would_split(block._replace(rows=one_factor.rows), 1 / n, LIMIT)


def test_identical_features_are_one_part():
    values = np.random.default_rng(3).standard_normal((30, 1))
    assert len(parts_of(block_of(np.tile(values, 200), np.tile(values, 150)), 30)) == 1
