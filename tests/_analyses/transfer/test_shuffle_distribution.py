from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bimodules._analyses.transfer import shuffling as module
from bimodules._analyses.transfer.shuffling import log_tail, shuffle_distribution
from bimodules.core.null import NullDistribution


def centred(values):
    return values - values.mean(axis=1, keepdims=True)


def sums_of_squares(x, y, orders):
    return ((y[:, orders].transpose(1, 0, 2) @ x.T) ** 2).sum(axis=(1, 2))


@given(st.integers(0, 1000), st.integers(6, 7), st.integers(1, 9), st.integers(1, 3))
def test_the_moments_are_those_of_all_orders(seed, n, p, q):
    rng = np.random.default_rng(seed)
    x, y = (centred(rng.exponential(size=(k, n)) ** 2) for k in (p, q))
    sums = sums_of_squares(x, y, np.array(list(permutations(range(n)))))
    law = shuffle_distribution(x, y)
    assert [law.mean[0], law.variance[0]] == pytest.approx([sums.mean(), sums.var()], rel=1e-8)
    assert law.third[0] == pytest.approx(stats.moment(sums, 3), abs=1e-7 * sums.var() ** 1.5)


def test_with_many_samples_some_stand_for_all(monkeypatch):
    rng = np.random.default_rng(0)
    x, y = (centred(rng.poisson(0.05, (k, 1500)) * 1.0) for k in (20, 5))
    drawn = shuffle_distribution(x, y)
    monkeypatch.setattr(module, "_EXACT_ROWS", 1500)
    assert drawn.third[0] == pytest.approx(shuffle_distribution(x, y).third[0], rel=0.02)


@pytest.mark.parametrize("known", [stats.beta(0.5, 40), stats.betaprime(2, 30), stats.gamma(3)])
def test_the_tail_of_a_law_of_the_family_is_exact(known):
    mean, variance, skew = known.stats("mvs")
    law = NullDistribution(*np.array([[mean], [variance], [skew * variance**1.5]]))
    for p in (0.99, 0.5, 0.01, 0.002):
        assert np.exp(log_tail(law, known.isf(p))) == pytest.approx(p, rel=1e-5)
    far = [log_tail(law, mean * times) for times in (10, 100, 1e4)]
    assert np.isfinite(far).all()
    assert far == sorted(far, reverse=True)


def test_sparse_features_with_unequal_depth_keep_their_level():
    rng = np.random.default_rng(0)
    x, y = (centred(rng.poisson(0.03 * rng.lognormal(0, 1, 200), (k, 200)) * 1.0) for k in (30, 8))
    sums = sums_of_squares(x, y, np.argsort(rng.random((4000, 200)), axis=1))
    law = shuffle_distribution(x, y)
    for level in (0.5, 0.05):
        assert np.exp(log_tail(law, np.quantile(sums, 1 - level))) == pytest.approx(level, rel=0.3)


def test_one_shared_outlier_is_no_discovery():
    """A shuffle gives r = 1 once in 200 times. No smooth law is exact here, but it must be of that order."""
    x = centred(np.eye(200)[:1])
    x /= np.linalg.norm(x)
    assert 1 / 2000 < np.exp(log_tail(shuffle_distribution(x, x), 1.0)) < 1 / 20
