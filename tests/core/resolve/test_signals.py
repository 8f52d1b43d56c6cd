import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.plain_bsp import gamma_law, standardised

from bimodules.core.null import ONE_FEATURE, Level, step_log_p
from bimodules.core.resolve.signals import find_signals


@given(seed=st.integers(0, 10**6), n_y=st.sampled_from([1, 4]))
def test_signals_are_greedy_clumps_whose_leads_pass_benjamini_yekutieli(seed, n_y):
    rng, n, n_tests = np.random.default_rng(seed), 120, 400
    loci = rng.standard_normal((n, 30))
    x = standardised(np.repeat(loci, 5, axis=1) + rng.standard_normal((n, 150)))
    y = standardised((loci[:, :3] @ [1, 0.7, 0.5])[:, None] + rng.standard_normal((n, n_y)))
    r, d = x.T @ y, n - 1
    statistic, leads, signal_of = (r**2).sum(axis=1), [], {}
    for member in np.argsort(-statistic):
        near = [i for i, lead in enumerate(leads) if (x[:, lead] @ x[:, member]) ** 2 >= 0.1]
        signal_of[member] = near[0] if near else len(leads)
        leads += [] if near else [member]
    s2, s3 = ((np.linalg.eigvalsh(y.T @ y) ** k).sum() for k in (2, 3))
    m1, m2 = n_y / d, (2 * s2 + n_y**2) / (d * (d + 2))
    m3 = (n_y**3 + 6 * n_y * s2 + 8 * s3) / (d * (d + 2) * (d + 4))
    gamma = gamma_law(m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3)
    p = (stats.beta(0.5, (d - 1) / 2) if n_y == 1 else gamma).sf(statistic[leads])
    n_supported = max((k for k in range(1, len(p) + 1) if p[k - 1] <= 0.05 * k / n_tests), default=0)

    signals = find_signals(x.T, y.T, r, d, Level(0.05), n_tests)
    assert signals.leads.tolist() == leads
    assert signals.signal_of.tolist() == [signal_of[member] for member in range(150)]
    np.testing.assert_allclose(signals.log10_p, np.log10(p), rtol=1e-6)
    assert signals.supported.tolist() == [k < n_supported for k in range(len(leads))]


def test_a_single_pair_has_a_p_value_far_below_the_smallest_float():
    """With 3 degrees of freedom r is uniform. With many, the two branches must meet."""
    np.testing.assert_allclose(np.exp(step_log_p(ONE_FEATURE, np.array([0.25]), 3)), 0.5)
    squares = np.array([0.43, 0.44, 0.45])
    log_p = step_log_p(ONE_FEATURE, squares, 2000)
    assert log_p[0] > np.log(1e-250) > log_p[2]
    np.testing.assert_allclose(log_p, stats.beta.logsf(squares, 0.5, 999.5), rtol=1e-5)
