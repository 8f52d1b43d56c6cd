"""Packed genotypes and the table of all pairs, which serve studies of over 2,048 samples."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from scipy import sparse
from support.helpers import assert_same_tables, found_sets, run, two_modalities
from support.plain_bsp import PlainBSP

import bimodules as bm
from bimodules._engine.backends import all_pairs, local
from bimodules._engine.backends.genotype_store import Packed
from bimodules._engine.kernels import scoring
from bimodules._engine.memory import Budget
from bimodules.core.covariates import ResidualSpace, independent_columns
from bimodules.core.hashing import mix
from bimodules.core.standardise import Recipe, standardise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 2103
AUTO = {"resolve": "auto", "covariates": "covariates", "n_permutations": 1}


@pytest.fixture(autouse=True)
def narrow_tiles(monkeypatch):
    for module in (all_pairs, local):
        monkeypatch.setattr(module, "WIDTH", 128)


@pytest.fixture(scope="module")
def study():
    mdata = bm.datasets.simulate_eqtl(N, 600, 40)
    return mdata, run(mdata.copy(), **AUTO)


def with_genotypes(mdata, values):
    mdata = mdata.copy()
    mdata["snps"].X = values
    return mdata


@pytest.mark.parametrize("n", [50, 51, 2100])
@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.float64])
def test_packed_calls_have_the_rows_and_summaries_of_dense_ones(n, dtype):
    rng = np.random.default_rng(n)
    x = rng.binomial(2, rng.uniform(0.05, 0.95, 70), (n, 70)).astype(dtype)
    x[:, 0], x[:, 1], x[:, 2] = 0, 2, np.arange(n) == 3
    if dtype != np.int8:
        x[:, 3], x[::7, 40:], x[:, 5] = np.nan, np.nan, np.where(x[:, 5], x[:, 5], -0.0)
    covariates = np.column_stack([rng.normal(size=n), x[:, 10], x[:, 11] + rng.normal(0, 1e-3, n)])
    recipe = Recipe(ResidualSpace.beside(independent_columns(covariates)[1]), mix(np.arange(n), 1))
    rows = np.empty((70, recipe.space.n_dims), dtype=np.float32)
    expected = standardise(x, recipe, mix(np.arange(70), 2), np.zeros(70, dtype=bool), rows)
    packed, summary = Packed.of(x, recipe)
    for field in expected.dtype.names:
        np.testing.assert_array_equal(summary[field], expected[field], err_msg=field)
    found = packed.rows(np.arange(summary["tested"].sum()), recipe.space)
    np.testing.assert_allclose(found, rows[summary["tested"]], rtol=2e-7, atol=1e-11)


@pytest.mark.parametrize("flipped", [False, True])
def test_same_as_the_plain_method(study, flipped):
    x, y = [study[0]["snps"].X[:, :200], study[0]["rna"].X][:: -1 if flipped else 1]
    table = run(mdata := two_modalities(x, y))["bimodules"]
    found = [tuple(frozenset(int(name[1:]) for name in side) for side in pair) for pair in found_sets(mdata)]
    assert found
    expected = PlainBSP(x.astype(float), y.astype(float)).run(20, None)[0]
    assert dict(zip(found, table["n_seeds"], strict=True)) == expected


@pytest.mark.parametrize(
    "convert", [lambda x: x + np.float32(0.5), sparse.csc_array], ids=["dense", "sparse"]
)
def test_storage_does_not_matter(study, convert):
    assert_same_tables(
        run(with_genotypes(study[0], convert(study[0]["snps"].X)), **AUTO), study[1], atol=1e-7
    )


def test_a_late_value_that_is_no_call_is_read_as_it_is(study):
    x = study[0]["snps"].X.copy()
    x[::50, -1] = 3
    tables = [run(with_genotypes(study[0], values), **AUTO) for values in (x, x + np.float32(0.5))]
    assert_same_tables(*tables, atol=1e-7)


@pytest.mark.parametrize("sparse_side", ["x", "y"])
def test_a_sparse_side_gives_the_tables_of_a_dense_one(sparse_side):
    rng = np.random.default_rng(0)
    active = rng.random((N, 1)) < 0.1
    matrices = {"x": 700, "y": 520}
    for name, m in matrices.items():
        matrices[name] = rng.poisson(0.03 + 0.3 * active * (np.arange(m) % 40 == 0)).astype(np.float32)
    expected = run(two_modalities(*matrices.values()))
    matrices[sparse_side] = sparse.csr_array(matrices[sparse_side])
    assert_same_tables(run(two_modalities(*matrices.values())), expected, atol=1e-7)


def test_scratch_files_and_threads_change_nothing(study, monkeypatch):
    monkeypatch.setattr(Budget, "plan", lambda *_: Budget(10**9, True, 10**6, 10**5, 10**5, 0))
    assert_same_tables(run(study[0].copy(), n_jobs=3, **AUTO), study[1])


def test_genotypes_are_read_once_however_many_shuffles(study):
    x, n_read = study[0]["snps"].X, []
    lazy = dask.array.from_array(x, (-1, 50)).map_blocks(lambda b: n_read.append(b.size) or b, meta=x[:0, :0])
    run(with_genotypes(study[0], lazy), **AUTO | {"n_permutations": 3})
    assert x.size <= sum(n_read) < 2 * x.size


def test_a_search_that_is_killed_within_its_product_goes_on_from_there(study, tmp_path, monkeypatch):
    write, calls = scoring.write_squares, []

    def write_and_stop(*arguments):
        calls.append(1)
        if len(calls) >= limit:
            raise KeyboardInterrupt
        write(*arguments)

    monkeypatch.setattr(scoring, "write_squares", write_and_stop)
    limit, options = 4, {"checkpoint": tmp_path, "n_jobs": 1, **AUTO}
    with pytest.raises(KeyboardInterrupt):
        run(study[0].copy(), **options)
    limit, calls = np.inf, []
    assert_same_tables(run(study[0].copy(), **options), study[1])
    assert len(calls) == 2 + 5  # of five tiles in each of two searches


def test_a_size_past_this_machine_is_refused_before_it_is_read(monkeypatch):
    usage = type("Usage", (), {"free": 10**9})
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    obs = pd.DataFrame(index=np.arange(100_000).astype(str))
    x, y = (
        AnnData(
            np.broadcast_to(value, (len(obs), m)), obs, pd.DataFrame(index=[f"{name}{i}" for i in range(m)])
        )
        for name, value, m in (("x", np.int8(1), 200_000), ("y", np.float32(0.5), 1000))
    )
    with pytest.raises(MemoryError, match=r"need at least 6\.2\d* GB .* core-hours"):
        bm.tl.bsp(MuData({"x": x, "y": y}), auto=True, max_memory="2GB")
