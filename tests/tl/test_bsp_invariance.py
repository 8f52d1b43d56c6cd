"""What must not change a result."""

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from support.helpers import assert_same_tables, planted, planted_arrays, run, two_modalities

import bimodules as bm
from bimodules._engine.memory import Budget

pytestmark = pytest.mark.filterwarnings("ignore:Giant", "ignore:Heavy")
seeds = st.integers(0, 10**6)
RANDOMISED = [
    {},
    {"seeds": 0.5},
    {"skip_covered_seeds": True},
    {"transform": {"y": "rank"}},
    {"resolve": True},
]


@given(seed=seeds, options=st.sampled_from(RANDOMISED))
def test_order_of_samples_and_features(seed, options):
    x, y = planted_arrays(seed)
    x[:, 1] = x[:, 0]
    mdata, rng = two_modalities(x, y.round()), np.random.default_rng(seed)
    expected = run(mdata, **options)
    assume(len(expected["bimodules"]))
    shuffled = mudata.MuData(
        {
            mod: own[rng.permutation(own.n_obs), rng.permutation(own.n_vars)].copy()
            for mod, own in mdata.mod.items()
        }
    )
    assert_same_tables(run(shuffled, **options), expected, atol=1e-12)
    for entry in ("stats", "fingerprint"):
        assert shuffled.uns["bsp"][entry] == mdata.uns["bsp"][entry]


@given(seed=seeds)
def test_rescaling_shifting_and_negating_features(seed):
    (x, y), rng = planted_arrays(seed), np.random.default_rng(seed)
    expected = run(two_modalities(x, y))
    assume(len(expected["bimodules"]))
    signs = rng.choice([-1, 1], x.shape[1])
    changed = run(two_modalities(x * signs * 10.0 ** rng.integers(-200, 200, x.shape[1]), 3 * y + 1000))
    changed["edges"]["r"] *= signs[[int(name[1:]) for name in changed["edges"]["x"]]]
    members = changed["members"]
    of_x = members["modality"] == "x"
    members.loc[of_x, "weight"] *= signs[[int(name[1:]) for name in members["feature"][of_x]]].astype("f4")
    assert_same_tables(changed, expected, atol=1e-7)


def test_swapping_the_modalities_mirrors_the_result():
    mdata = planted()
    forward, backward = run(mdata), run(mdata, mods=("y", "x"))
    backward["bimodules"] = backward["bimodules"].rename(columns={"n_x": "n_y", "n_y": "n_x"})
    pd.testing.assert_frame_equal(backward["bimodules"], forward["bimodules"], check_like=True)


@pytest.fixture(scope="module")
def study():
    mdata = bm.datasets.simulate(80, 900, 500, 8)
    return mdata, run(mdata, n_jobs=1)


@pytest.mark.parametrize(
    "options", [{"n_jobs": 2}, {"n_jobs": 5}, {"n_jobs": -1}, {"n_jobs": 1, "max_memory": "34MB"}]
)
def test_threads_and_memory(study, options):
    assert_same_tables(run(study[0], **options), study[1])


@given(
    on_disk=st.booleans(),
    vectors=st.sampled_from([40_000, 10**8]),
    hits=st.sampled_from([30_000, 10**8]),
    held=st.sampled_from([0, 100_000, 10**8]),
)
def test_every_way_of_running_short_of_memory(study, on_disk, **shares):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Budget, "plan", lambda *_: Budget(10**9, on_disk, steps=10**8, **shares))
        assert_same_tables(run(study[0]), study[1])


def _dask(chunks, convert=np.asarray):
    return lambda values: pytest.importorskip("dask.array").from_array(
        convert(values), chunks=chunks, asarray=False
    )


STORAGE = {
    "int8": lambda values: values.astype(np.int8),
    "float32": lambda values: values.astype(np.float32),
    "fortran": np.asfortranarray,
    "csr_matrix": sparse.csr_matrix,
    "csc_array": lambda values: sparse.csc_array(values.astype(np.int32)),
    "dask": _dask((25, 16)),
    "dask of csr": _dask((25, -1), sparse.csr_matrix),
}


@pytest.fixture
def whole_numbers():
    """Small whole numbers, which every dtype holds exactly, with some samples and features masked."""
    arrays = [(2 * values).round() for values in planted_arrays()]
    options = {"mask_var": {"x": np.arange(70) % 7 > 0}, "mask_obs": np.arange(60) > 2}
    return arrays, options, run(two_modalities(*arrays), **options)


@pytest.mark.parametrize("storage", STORAGE)
def test_storage_in_memory(whole_numbers, storage):
    arrays, options, expected = whole_numbers
    assert_same_tables(run(two_modalities(*map(STORAGE[storage], arrays)), **options), expected)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_backed_storage(whole_numbers, convert, tmp_path):
    arrays, options, expected = whole_numbers
    two_modalities(*map(convert, arrays)).write_h5mu(tmp_path / "data.h5mu")
    backed = mudata.read_h5mu(tmp_path / "data.h5mu", backed="r")
    assert backed["x"].isbacked
    assert_same_tables(run(backed, **options), expected)


def test_a_layer_gives_what_x_would(whole_numbers):
    (x, y), options, expected = whole_numbers
    mdata = two_modalities(x[::-1].copy(), y)
    mdata["x"].layers["true"] = x
    assert_same_tables(run(mdata, layer={"x": "true"}, **options), expected)


def test_masks_give_what_subsetting_would(whole_numbers):
    arrays, options, expected = whole_numbers
    mdata, keep, features = two_modalities(*arrays), options["mask_obs"], options["mask_var"]["x"]
    subset = mudata.MuData({"x": mdata["x"][keep][:, features].copy(), "y": mdata["y"][keep].copy()})
    assert_same_tables(run(subset), expected)

    mdata["x"].var["keep"], mdata["y"].var["keep"], mdata["y"].obs["good"] = features, True, keep
    assert_same_tables(run(mdata, mask_var="keep", mask_obs="y:good"), expected)
    backwards = mdata["y"].obs["good"][::-1]
    assert_same_tables(run(mdata, mask_var="keep", mask_obs=backwards), expected)


def test_the_input_is_not_changed():
    x, y = planted_arrays()
    x[0, 0] = np.nan
    mdata = mudata.MuData({"x": anndata.AnnData(np.asfortranarray(x.copy())), "y": anndata.AnnData(y.copy())})
    bm.tl.bsp(mdata, missing="mean", transform={"y": "rank"})
    np.testing.assert_array_equal(mdata["x"].X, x)
    np.testing.assert_array_equal(mdata["y"].X, y)
