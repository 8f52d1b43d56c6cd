"""The pieces of the engine, each against a direct computation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bimodules._engine.kernels import product
from bimodules._engine.kernels.hits import Hits
from bimodules._engine.search.searches import run_together
from bimodules._engine.search.selection import select
from bimodules.core.covariates import ResidualSpace, independent_columns
from bimodules.core.search import search

seeds = st.integers(0, 10**6)


def unit_rows(values):
    return (values / np.linalg.norm(values, axis=1, keepdims=True)).astype(np.float32)


def as_set(*features):
    return np.array(features, dtype=np.int32).tobytes()


@given(seed=seeds, n_dims=st.sampled_from([3, 57, 600, 2100]), discrete=st.booleans())
def test_screened_squares_lie_within_the_tolerance(seed, n_dims, discrete):
    rng = np.random.default_rng(seed)
    # Rounding errors add up, not cancel, in features that have few distinct values and equal each other.
    values = rng.choice([-1.0, 2.0], (70, n_dims)) if discrete else rng.normal(size=(70, n_dims))
    values[0], values[1] = np.eye(n_dims)[0], -np.eye(n_dims)[0]
    vectors = unit_rows(values)
    rows = product.pack_rows(vectors, np.arange(16, dtype=np.int32))
    buffer = np.empty(16 * product.TILE, dtype=np.float32)
    screened = product.squares(rows, 0, 16, product.pack_targets(rows, vectors), buffer)[:, :70].astype(float)
    exact = (vectors[:16].astype(float) @ vectors.astype(float).T) ** 2
    tolerance = product.Tolerance.of(np.ones(1), n_dims)
    assert (tolerance.lowest(screened, 0) <= exact).all()
    assert (exact <= tolerance.highest(screened, 0)).all()


@given(seed=seeds, alpha=st.sampled_from([0.01, 0.2]))
def test_selection_is_scipys_benjamini_yekutieli_even_from_noisy_statistics(seed, alpha):
    rng, n_sets, m = np.random.default_rng(seed), 6, 300
    true = (rng.normal(size=(n_sets, m)) + 3 * (rng.random((n_sets, m)) < rng.random((n_sets, 1)) ** 3)) ** 2
    screened = (np.sqrt(true) + rng.uniform(-0.2, 0.2, true.shape)) ** 2
    hits = Hits(
        np.arange(n_sets + 1) * m,
        np.tile(np.arange(m, dtype=np.int32), n_sets),
        screened.astype("f4").ravel(),
    )
    asked, divisor = np.array([0, 2, 3, 5]), m * (1 / np.arange(1, m + 1)).sum()
    selected = select(
        hits,
        asked,
        product.Tolerance(np.full(n_sets, 0.2)),
        lambda _, rank: stats.chi2.isf(alpha * rank / divisor, 1),
        lambda sets, features: true[sets, features],
    )
    adjusted = stats.false_discovery_control(stats.chi2.sf(true[asked], 1), axis=1, method="by")
    assert list(selected.unpack()) == [as_set(*np.flatnonzero(row <= alpha)) for row in adjusted]


@given(seed=seeds, n_covariates=st.integers(0, 6))
def test_the_residual_space_is_that_of_least_squares(seed, n_covariates):
    rng = np.random.default_rng(seed)
    covariates, features = rng.normal(size=(20, n_covariates)), rng.normal(size=(5, 20))
    design = np.column_stack([np.ones(20), covariates])
    residuals = features - (design @ np.linalg.lstsq(design, features.T, rcond=None)[0]).T
    space = ResidualSpace.beside(independent_columns(covariates)[1])
    coordinates = space.coordinates(features)
    assert coordinates.shape == (5, 19 - n_covariates)
    np.testing.assert_allclose(coordinates @ coordinates.T, residuals @ residuals.T, atol=1e-12)
    np.testing.assert_allclose(space.samples(coordinates), residuals, atol=1e-12)


@pytest.mark.parametrize(("from_intersection", "ending"), [(as_set(1), "stable"), (as_set(1, 2), "cycled")])
def test_a_cycle_goes_on_from_the_intersection(from_intersection, ending):
    x_steps = {as_set(1, 2): as_set(1, 3), as_set(1, 3): as_set(1, 2), as_set(1): from_intersection}
    y_steps = {features: features for features in x_steps}
    searches = {"only": search(0, as_set(1, 2), max_iter=20, max_size=10)}
    outcome = run_together(searches, lambda _, side: (x_steps, y_steps)[side], learn=None)["only"]
    assert outcome.ending == ending
    assert outcome.bimodule == ((as_set(1), as_set(1)) if ending == "stable" else None)
