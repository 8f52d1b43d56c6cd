import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bimodules._analyses.reliability.error_rates import edge_error, q_values
from bimodules.core.edges import Edges
from bimodules.core.procedure import Bimodule, Result

log_p_values = st.lists(st.integers(-12, -3).map(float), max_size=15)  # few values, so that many tie


@given(log_p_values, log_p_values, st.integers(1, 10))
def test_q_values_follow_their_definition(real, null, n_permutations):
    def rate(cut):
        return (1 + sum(p <= cut for p in null)) / n_permutations / sum(p <= cut for p in real)

    expected = [min(1, *(rate(cut) for cut in real if cut >= p)) for p in real]
    np.testing.assert_allclose(q_values(np.array(real), np.array(null), n_permutations), expected)


def test_q_values_against_a_uniform_null_are_those_of_benjamini_and_hochberg():
    real = np.random.default_rng(0).beta(0.5, 1, 20)
    null = np.arange(1, 200_001) / 200_000
    q = q_values(np.log10(real), np.log10(null), n_permutations=10_000)
    np.testing.assert_allclose(q, stats.false_discovery_control(real), atol=2e-4)


def bimodule(x, y, edges, group):
    rows, columns = np.array(edges).T
    edges = Edges(0.5, rows, columns, np.ones(len(edges)))
    return Bimodule(np.array(x), np.array(y), -9.0, 0.5, edges, weights=None, group=group)


def test_edge_error_averages_over_representatives_not_edges():
    x_is_shuffled, y_is_shuffled = np.arange(6) == 5, np.arange(4) == 0
    found = [
        bimodule([2, 5], [3, 0], [(0, 0), (0, 1), (1, 0), (1, 1)], group=0),
        bimodule([1], [2], [(0, 0)], group=1),
        bimodule([5], [0], [(0, 0)], group=0),
    ]
    assert edge_error(Result(found, 2.0, {}, 0), x_is_shuffled, y_is_shuffled) == pytest.approx(
        (3 / 4 + 0) / 2
    )
    assert edge_error(Result([], 0.0, {}, 0), x_is_shuffled, y_is_shuffled) == 0
