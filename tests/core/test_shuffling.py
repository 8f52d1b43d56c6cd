import numpy as np
import pytest

from bimodules.core.covariates import ResidualSpace, independent_columns
from bimodules.core.shuffling import shuffle_samples

rng = np.random.default_rng(0)
COVARIATES, NOISE, ORDER = (
    rng.standard_normal((100, 20)),
    rng.standard_normal((50, 100)),
    rng.permutation(100),
)


def shuffled(features, covariates=COVARIATES):
    return shuffle_samples(features, ORDER, ResidualSpace.beside(independent_columns(covariates)[1]))


def test_without_covariates_it_is_a_plain_shuffle():
    np.testing.assert_array_equal(shuffled(NOISE, COVARIATES[:, :0]), NOISE[:, ORDER])


def test_the_effect_of_covariates_leaves_no_trace():
    np.testing.assert_allclose(shuffled(NOISE + 30 * COVARIATES[:, 7]), shuffled(NOISE), atol=1e-10)


def test_an_outlier_keeps_the_size_that_least_squares_would_cut_by_a_fifth():
    spiked = NOISE + 40 * np.eye(50, 100)
    assert np.median(shuffled(spiked).max(axis=1)) == pytest.approx(40, rel=0.06)
