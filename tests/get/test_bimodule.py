import dask.array
import mudata
import numpy as np
import pytest
from scipy import sparse
from support.helpers import found_sets, planted

import bimodules as bm


@pytest.fixture
def mdata():
    mdata = planted()
    mdata.obs["age"] = np.random.default_rng(1).standard_normal(mdata.n_obs)
    mdata.obs["kept"] = np.arange(mdata.n_obs) >= 4
    bm.tl.bsp(mdata, covariates="age", mask_obs="kept")
    return mdata


def test_correlations_are_partial_correlations_on_the_runs_samples(mdata):
    r = bm.get.correlations(mdata, 0)
    assert (set(r.index), set(r.columns)) == found_sets(mdata)[0]
    for x in r.index:
        for y in r.columns:
            columns = [mdata["x"].to_df()[x], mdata["y"].to_df()[y], mdata.obs["age"]]
            precision = np.linalg.inv(np.cov(np.array(columns)[:, 4:]))
            assert r.at[x, y] == pytest.approx(
                -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]), abs=1e-5
            )


def test_a_subset_is_a_copy_with_its_annotations(mdata, tmp_path):
    mdata["y"].layers["twice"] = 2 * mdata["y"].X
    mdata["y"].raw = mdata["y"]
    mdata["y"].var["symbol"] = mdata["y"].var_names.str.upper()
    mdata.obsm["X_umap"] = np.arange(2.0 * mdata.n_obs).reshape(-1, 2)
    bm.tl.score(mdata)
    subset = bm.get.subset(mdata, 1)
    assert (set(subset["x"].var_names), set(subset["y"].var_names)) == found_sets(mdata)[1]
    assert subset["y"].raw is None
    subset.write_h5mu(tmp_path / "one.h5mu")
    for copy in (subset, mudata.read_h5mu(tmp_path / "one.h5mu")):
        names = copy["y"].var_names
        np.testing.assert_array_equal(copy["y"].layers["twice"], 2 * mdata["y"].to_df()[names])
        np.testing.assert_array_equal(copy.obs["age"], mdata.obs["age"])
        np.testing.assert_array_equal(copy.obsm["X_umap"], mdata.obsm["X_umap"])
        assert list(copy["y"].var["symbol"]) == list(names.str.upper())
    subset["x"].X[:] = 0
    assert mdata["x"].X.all()


@pytest.mark.parametrize("storage", ["csr", "dask", "backed", "backed csr"])
def test_any_storage(mdata, storage, tmp_path):
    expected, r = bm.get.subset(mdata, 0)["x"].X, bm.get.correlations(mdata, 0)
    if "csr" in storage:
        mdata["x"].X = sparse.csr_matrix(mdata["x"].X)
    if storage == "dask":
        mdata["x"].X = dask.array.from_array(mdata["x"].X, chunks=20)
    if "backed" in storage:
        mdata.write_h5mu(tmp_path / "run.h5mu")
        mdata = mudata.read_h5mu(tmp_path / "run.h5mu", backed="r")
    values = bm.get.subset(mdata, 0)["x"].X
    np.testing.assert_array_equal(values.toarray() if "csr" in storage else values, expected)
    np.testing.assert_array_equal(bm.get.correlations(mdata, 0), r)


@pytest.mark.parametrize("getter", ["subset", "correlations"])
@pytest.mark.parametrize(
    ("bimodule", "error"), [(None, TypeError), ([0, 1], TypeError), (99, KeyError), ("0", KeyError)]
)
def test_only_one_known_bimodule(mdata, getter, bimodule, error):
    with pytest.raises(error, match="bimodule"):
        getattr(bm.get, getter)(mdata, bimodule)
