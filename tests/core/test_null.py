"""The null distributions against Monte Carlo and scipy."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from bimodules.core.null import ONE_FEATURE, NullDistribution, Traces, pair_quantile, step_quantile

D = 9


def unit_rows(rng, m, shared):
    rows = rng.normal(size=(m, D)) + shared * rng.normal(size=D)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def traces(rows):
    return Traces(*(np.array([np.trace(np.linalg.matrix_power(rows @ rows.T, k))]) for k in (1, 2, 3)))


@pytest.mark.parametrize(("m_a", "m_b"), [(1, 1), (4, 1), (5, 3), (20, 12)])
def test_moments_match_random_rotations(m_a, m_b):
    rng = np.random.default_rng(0)
    a, b = unit_rows(rng, m_a, 1.0), unit_rows(rng, m_b, 0.7)
    rotations = np.linalg.qr(rng.normal(size=(60_000, D, D)))
    rotated = rotations.Q * np.sign(rotations.R.diagonal(axis1=1, axis2=2))[:, None]
    statistic = ((a @ rotated @ b.T) ** 2).sum(axis=(1, 2))
    null = NullDistribution.between(traces(a), traces(b), D)
    centred = statistic - null.mean
    for draws, expected in ((statistic, null.mean), (centred**2, null.variance), (centred**3, null.third)):
        assert stats.sem(draws) < 0.03 * expected
        assert abs(draws.mean() - expected) < 4 * stats.sem(draws)


def test_one_pair_follows_the_t_test():
    r2 = pair_quantile(np.array([0.05, 1e-12]), 30)
    np.testing.assert_allclose(2 * stats.t.sf(np.sqrt(29 * r2 / (1 - r2)), 29), [0.05, 1e-12], rtol=1e-9)
    assert step_quantile(ONE_FEATURE, np.array([0.05]), 30) == r2[0]


@pytest.mark.parametrize(
    ("third", "reference"),
    [(4.0, stats.pearson3(0.5, 3, 2)), (0.0, stats.norm(3, 2)), (-4.0, stats.norm(3, 2))],
)
def test_quantiles_and_p_values(third, reference):
    p = np.array([0.5, 1e-3, 1e-9])
    null = NullDistribution(*np.array([[3.0], [4.0], [third]]).repeat(3, axis=1))
    np.testing.assert_allclose(reference.sf(null.quantile(p)), p, rtol=1e-6)
    np.testing.assert_allclose(null.log_p(null.quantile(p)), np.log(p), rtol=1e-9)


@pytest.mark.parametrize(("shape", "x"), [(0.5, 600), (0.5, 5e4), (40, 900), (1e4, 1.5e4)])
def test_log_p_far_below_the_smallest_float(shape, x):
    rest = integrate.quad(lambda t: np.exp((shape - 1) * np.log1p(t / x) - t), 0, np.inf)[0]
    expected = (shape - 1) * np.log(x) - x - special.gammaln(shape) + np.log(rest)
    null = NullDistribution(*np.array([[shape], [shape], [2 * shape]], dtype=float))
    assert expected < -580
    assert null.log_p(np.array([x])) == pytest.approx(expected, rel=1e-10)
