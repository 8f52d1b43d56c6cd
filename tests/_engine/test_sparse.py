"""A side that stays sparse gives what it would as a dense one."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.helpers import assert_same_tables, run, two_modalities

import bimodules as bm
from bimodules._engine.backends import sparse_product, sparse_store
from bimodules._engine.backends.local import LocalBackend
from bimodules._engine.backends.protocol import Source
from bimodules._engine.kernels.product import Tolerance
from bimodules._engine.memory import Budget
from bimodules._messages import progress_bar
from bimodules._runtime.threads import start_threads
from bimodules.core.covariates import ResidualSpace, independent_columns
from bimodules.core.hashing import mix
from bimodules.core.standardise import Recipe

pytestmark = pytest.mark.filterwarnings(
    "ignore:Giant", "ignore:Heavy", "ignore:.*raw counts", "ignore:Unresolved"
)
seeds = st.integers(0, 10**6)


@pytest.fixture
def small_is_sparse(monkeypatch):
    for name, value in {"_MIN_SAMPLES": 0, "_MIN_FEATURES": 0, "_MAX_DENSITY": 1}.items():
        monkeypatch.setattr(sparse_store, name, value)
    monkeypatch.setattr(sparse_product, "_CACHED_SAMPLES", 50)
    monkeypatch.setattr(sparse_product, "_VALUES_PER_VISIT", 1)


def counts(seed, n=300, p=150, q=80):
    """Peaks and genes that follow three programmes, and the depth of each cell."""
    rng = np.random.default_rng(seed)
    programmes, depth = rng.random((n, 3)) < 0.2, rng.lognormal(0, 0.3, (n, 1))
    x, y = (
        rng.poisson(depth * (0.05 + programmes @ (rng.random((3, m)) < 0.08))).astype(float) for m in (p, q)
    )
    return x, y, depth


def backend_of(matrices, covariates, shuffle=None):
    n = len(covariates)
    recipe = Recipe(
        ResidualSpace.beside(independent_columns(covariates)[1]), mix(np.arange(n), 1), shuffle=shuffle
    )
    sources = [
        Source(lambda a, b, own=own: own[:, a:b], 40, recipe, mix(every, 2), every % 2 == 0)
        for own in matrices
        for every in [np.arange(own.shape[1])]
    ]
    with start_threads(1) as threads:
        return LocalBackend(sources, threads, Budget.plan(10**9, 1000, n, 0, 1), progress_bar)


@pytest.mark.usefixtures("small_is_sparse")
@pytest.mark.parametrize("case", ["plain", "covariates", "shuffled"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_awkward_features_have_the_rows_and_summaries_of_dense_ones(case, dtype):
    x, y, depth = counts(0)
    x[:, 0], x[:, 1], x[:, 2], x[:, 3] = 0, 7, np.nan, x[:, 3] + 1000
    x[:, 4], x[:, 5], x[:, 6] = np.log1p(x[:, 4]), -x[:, 5], x[:, 6] * float(np.finfo(dtype).max) ** 0.9
    x[:, 7], x[::9, 8], x[3, 9], x[:, 149] = depth[:, 0] > 1.5, np.nan, np.inf, 0
    x[:, 10], x[:, 11] = x[:, 10] * float(np.finfo(dtype).tiny) ** 0.9, x[:, 11] - 0.5
    x = x.astype(dtype)
    stored = sparse.csc_array(x)
    stored.data[-1] = 0  # stored zeros are zeros
    covariates = np.column_stack([depth, x[:, 7]])[:, : 2 * (case == "covariates")]
    shuffle = np.random.default_rng(0).permutation(len(x)) if case == "shuffled" else None
    dense, thin = (backend_of([own, y], covariates, shuffle) for own in (stored.toarray(), stored))

    for field in dense.summaries[0].dtype.names:
        np.testing.assert_array_equal(thin.summaries[0][field], dense.summaries[0][field], err_msg=field)
    every = np.arange(dense.n_features[0], dtype=np.int32)
    rows, others = dense.take(0, every), dense.take(1, every[:30])
    np.testing.assert_allclose(thin.take(0, every), rows, atol=1e-7)
    assert dense.sparse_rows(0, every) is None
    values, along = thin.sparse_rows(0, every)
    np.testing.assert_allclose(
        (values @ values.T).toarray() - along @ along.T, rows.astype(float) @ rows.T, atol=3e-7
    )
    for backend in (dense, thin):
        np.testing.assert_allclose(
            backend.correlations(0, every, others), rows.astype(float) @ others.T, atol=1e-7
        )


@pytest.mark.parametrize("side", [0, 1])
def test_screened_squares_of_sorted_cell_types_lie_within_the_tolerance(side):
    # Long runs of equal terms, whose rounding errors add up, and which then cancel.
    rng, n = np.random.default_rng(0), 20_000
    x = sparse.csc_array(
        rng.random((n, 500), dtype=np.float32) < np.where(np.arange(500) % 50 == 7, 0.7, 0.01)
    )
    y = np.arange(n)[:, None] < np.linspace(100, n / 2, 10)
    backend = backend_of([x, y], np.empty((n, 0)))
    features = [np.arange(count, dtype=np.int32) for count in backend.n_features]
    exact = backend.correlations(0, features[0], backend.take(1, features[1])) ** 2
    exact, tolerance = exact.T if side else exact, Tolerance.of(np.ones(1), n - 1, precise=True)
    screened = np.empty(exact.shape, dtype=np.float32)
    with start_threads(1) as threads:
        backend._sparse.filler(side, features[side], threads)[0](slice(0, exact.shape[1]), screened)
    assert (tolerance.lowest(screened.astype(float), 0) <= exact).all()
    assert (exact <= tolerance.highest(screened.astype(float), 0)).all()


@pytest.mark.usefixtures("small_is_sparse")
@given(
    seed=seeds,
    kinds=st.sampled_from(
        [(sparse.csr_matrix, np.asarray), (np.asarray, sparse.csc_array), (sparse.csr_array,) * 2]
    ),
    with_depth=st.booleans(),
    options=st.sampled_from([{}, {"transform": {"y": "rank"}}, {"seeds": 0.3}]),
    views_on_disk=st.booleans(),
)
def test_same_tables(seed, kinds, with_depth, options, **shares):
    x, y, depth = counts(seed)
    dense, plan = two_modalities(x, y), Budget.plan
    options = {**options, "covariates": pd.DataFrame(depth, index=dense.obs_names) if with_depth else None}
    expected = run(dense, **options)
    assert len(expected["bimodules"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Budget, "plan", lambda *given, **named: plan(*given, **named)._replace(**shares))
        thin = two_modalities(kinds[0](x), kinds[1](y))
        assert_same_tables(run(thin, **options), expected, atol=1e-7)
    assert thin.uns["bsp"]["fingerprint"] == dense.uns["bsp"]["fingerprint"]


@pytest.mark.usefixtures("small_is_sparse")
@pytest.mark.parametrize("with_depth", [False, True])
def test_same_permutation_null(with_depth):
    x, y, depth = counts(1, n=100)
    tables = []
    for convert in (np.asarray, sparse.csr_matrix):
        mdata = two_modalities(convert(x), convert(y))
        mdata.obs["depth"] = depth[:, 0]
        bm.tl.bsp(mdata, covariates="depth" if with_depth else None, alpha=0.2)
        bm.tl.permutation_null(mdata, n_permutations=2)
        tables.append(bm.get.bimodules(mdata))
    pd.testing.assert_frame_equal(*tables, atol=1e-6)


def test_a_large_sparse_side_is_never_made_dense():
    rng, n, p = np.random.default_rng(0), 4000, 20_000
    x = sparse.csr_matrix((np.ones(200_000), (rng.integers(0, n, 200_000), rng.integers(0, p, 200_000))))
    mdata = two_modalities(x, rng.normal(size=(n, 20)))
    tracemalloc.start()
    bm.tl.bsp(mdata, n_jobs=1, max_memory="2GB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * n * p / 2


@pytest.mark.parametrize("on_disk", [False, True])
def test_more_values_than_expected_and_wider_ones_are_held(on_disk):
    column = sparse_store._Column(np.float32, 0, on_disk=on_disk)
    parts = [np.arange(0.0), np.arange(5.0), np.arange(200_000.0), np.array([0.1]), np.arange(200_000.0)]
    for part in parts:
        column.append(part)
    np.testing.assert_array_equal(column.array[:400_006], np.concatenate(parts))


@pytest.mark.usefixtures("small_is_sparse")
def test_same_scan_of_all_pairs():
    tables = []
    for convert in (np.asarray, sparse.csr_matrix):
        mdata = two_modalities(*map(convert, counts(2)[:2]))
        for adata in mdata.mod.values():
            adata.var["chrom"], adata.var["pos"] = "1", np.linspace(1, 1e8, adata.n_vars).astype(int)
        bm.tl.bsp(mdata)
        bm.tl.pairwise_eqtl(mdata)
        tables.append(bm.get.eqtls(mdata))
    assert len(tables[0])
    pd.testing.assert_frame_equal(*tables)
