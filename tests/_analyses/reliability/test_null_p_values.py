import numpy as np
from scipy import stats

from bimodules._analyses.reliability.null_p_values import pair_quantiles, set_quantiles


def test_a_pair_and_a_set_of_one_get_the_p_values_of_pearsons_test():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((31, 12))
    expected = np.sort([stats.pearsonr(values[0], row).pvalue for row in values[1:]])
    rows = values @ np.linalg.qr(np.ones((12, 1)), mode="complete").Q[:, 1:]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    for found in (pair_quantiles([rows[1:]], rows[:1], 1, rng), set_quantiles([rows[1:]], rows[:1])):
        np.testing.assert_allclose(found.p_value, expected, rtol=1e-5)
