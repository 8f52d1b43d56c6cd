"""Each way to the traces against the eigenvalues of the set's Gram matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from bimodules._engine.kernels.batching import similarity_order
from bimodules._engine.null_moments import sparse as trace_sparse
from bimodules._engine.null_moments.dense import set_traces
from bimodules._engine.null_moments.differences import Changes, nearest_first
from bimodules._engine.null_moments.updates import from_gram
from bimodules._engine.search import similar_sets
from bimodules.core.arrays import Sets
from bimodules.core.null import Traces, step_quantile


def as_sets(masks):
    return Sets.of([np.flatnonzero(mask).astype(np.int32).tobytes() for mask in masks])


def two_families(rng, size, flips, n_sets=40):
    centres = np.arange(900) < size, np.arange(900) > 900 - size
    return np.array(centres * (n_sets // 2)) ^ (rng.random((n_sets, 900)) < flips)


def expected_traces(rows, sets, which):
    values = [np.linalg.svdvals(rows[sets.part(i, i + 1).members].astype(float)) ** 2 for i in which]
    return np.array([[(own**2).sum(), (own**3).sum()] for own in values])


def assert_thresholds_hardly_move(found, expected, sizes, df):
    """By under a third of what `similar_sets` allows for."""
    thresholds = [
        step_quantile(Traces(sizes, *own.T), np.full(len(sizes), 1e-3), df) for own in (found, expected)
    ]
    assert (
        abs(thresholds[0] - thresholds[1]) < similar_sets._ROUGH_SLACK / 3 * (thresholds[1] - sizes / df)
    ).all()


@pytest.mark.parametrize(
    ("n_dims", "size", "flips", "shared"),
    [
        (50, 6, 0.005, 1),
        (200, 60, 0.01, 1),
        (40, 600, 0.002, 0),
        (210, 500, 0.01, 1),
        (40, 300, 0.4, 1),
        (1100, 400, 0.15, 1),
    ],
)
def test_dense_rows(n_dims, size, flips, shared):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(900, n_dims)) + shared * rng.normal(size=n_dims)
    vectors = (values / np.linalg.norm(values, axis=1, keepdims=True)).astype(np.float32)
    masks = two_families(rng, size, flips)
    # Copies of rows, of either sign: some in just the same sets as those, and some not.
    vectors[200:400], masks[:, 200:300] = np.r_[vectors[:100], -vectors[:100]], masks[:, :100]
    order, labels = similarity_order(as_sets(masks))
    sets, some = as_sets(masks[order]), np.arange(0, 40, 8)
    expected = expected_traces(vectors, sets, some)
    np.testing.assert_allclose(set_traces(sets, labels, vectors)[some], expected, rtol=1e-11)
    gram = vectors.astype(float) @ vectors.astype(float).T
    np.testing.assert_allclose(from_gram(gram, sets)[some], expected, rtol=1e-11)
    rough = set_traces(sets, labels, vectors, rough=True)[some]
    assert_thresholds_hardly_move(rough, expected, sets.sizes[some].astype(float), n_dims)


@pytest.mark.parametrize(("size", "flips", "n_covariates"), [(3, 0.002, 0), (500, 0.05, 2), (100, 0.2, 0)])
def test_sparse_rows(size, flips, n_covariates):
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.02 * rng.lognormal(size=400) * rng.lognormal(size=(900, 1))) + np.eye(900, 400)
    counts[400:, 0] += 1
    basis = np.linalg.qr(np.c_[np.ones(400), rng.normal(size=(400, n_covariates))])[0]
    counts /= np.linalg.norm(counts - counts @ basis @ basis.T, axis=1, keepdims=True)
    residuals, rows = (
        counts - counts @ basis @ basis.T,
        trace_sparse.SparseRows.of(sparse.csr_array(counts), counts @ basis),
    )
    np.testing.assert_allclose(rows.gram(np.empty((900, 900))), residuals @ residuals.T, atol=1e-12)

    sets, some = as_sets(two_families(rng, size, flips)), np.arange(0, 40, 8)
    found = np.zeros((2, 40, 2))
    for traces, dtype in zip(found, ("f8", "f4"), strict=True):
        for part in trace_sparse.parts(rows.astype(dtype), sets):
            traces[part.which] += part.compute()
    expected = expected_traces(residuals, sets, some)
    np.testing.assert_allclose(found[0, some], expected, rtol=1e-11)
    assert_thresholds_hardly_move(
        found[1, some], expected, sets.sizes[some].astype(float), 399 - n_covariates
    )


@given(st.lists(st.lists(st.booleans(), min_size=9, max_size=9), min_size=1, max_size=8))
def test_the_changes_in_that_order_make_every_set(rows):
    masks = np.array(rows)
    order = nearest_first(as_sets(masks))
    assert sorted(order) == list(range(len(masks)))
    (starts, features), signs = Changes.along(as_sets(masks[order]))
    changes = sparse.csr_array((signs, features, starts), shape=masks.shape).toarray()
    np.testing.assert_array_equal(changes.cumsum(axis=0), masks[order])


def test_nearest_first_takes_the_short_way():
    lengths = np.r_[1, np.random.default_rng(0).permutation(np.arange(2, 200))]
    assert lengths[nearest_first(as_sets(np.arange(200) < lengths[:, None]))].tolist() == list(range(1, 200))
