import re

import numpy as np
import pandas as pd
import pytest
from mudata import MuData, read_h5mu, read_zarr
from support.helpers import planted, two_modalities
from support.misleading_data import heavy_tailed, reordered, with_batches

import bimodules as bm

pytestmark = pytest.mark.filterwarnings("ignore:Heavy tails")


def with_q_values(mdata, n_permutations=2, rng=0, **settings):
    bm.tl.bsp(mdata, **settings)
    bm.tl.permutation_null(mdata, n_permutations, rng=rng)
    return mdata


def assert_same_null(first, second, getters=(bm.get.bimodules, bm.get.null_bimodules)):
    assert len(bm.get.null_bimodules(first))
    for getter in getters:
        pd.testing.assert_frame_equal(getter(first), getter(second), check_column_type=False)


def test_q_values_are_the_share_of_false_bimodules_although_most_found_are_false():
    n_draws, n_planted, n_permutations, tables = 6, 40, 3, []
    for seed in range(n_draws):
        mdata, truth = heavy_tailed(seed, 200, 900, 700, n_planted, sizes=(1, 1), weakest=3)
        bm.tl.recovery(with_q_values(mdata, n_permutations), truth)
        tables.append(bm.get.bimodules(mdata))
    table = pd.concat(tables)
    is_false = table["n_planted"] == 0
    assert is_false.mean() > 0.5
    assert (~is_false & (table["q_value"] <= 0.1)).sum() > n_draws * n_planted / 2
    for level in (0.1, 0.2):
        accepted = is_false[table["q_value"] <= level]
        # Binomial noise in the real runs, and as much again in each shuffled one.
        tolerance = 3 * np.sqrt(level * (1 - level) * (1 + 1 / n_permutations) / len(accepted))
        assert tolerance < 0.7 * level, "too few bimodules to tell this rate from twice as much"
        assert accepted.mean() == pytest.approx(level, abs=tolerance)


def test_q_values_follow_from_the_stored_null_and_are_for_representatives_only():
    mdata = with_q_values(planted(), 3, alpha=0.5)
    table, null = bm.get.bimodules(mdata, which="all"), bm.get.null_bimodules(mdata)
    assert null["permutation"].nunique() > 1
    assert null.groupby("permutation")["log10_p"].min().is_unique
    assert not table["representative"].all()
    assert table["q_value"].notna().equals(table["representative"])
    real = table["log10_p"][table["representative"]]
    rates = real.map(lambda p: (1 + (null["log10_p"] <= p).sum()) / 3 / (real <= p).sum())
    np.testing.assert_allclose(table["q_value"].dropna(), [min(1, rates[real >= p].min()) for p in real])


def test_shuffled_runs_find_as_much_as_real_ones_in_noise_from_which_covariates_were_removed():
    rng, n_real, n_shuffled = np.random.default_rng(0), 0, 0
    covariates = np.column_stack([np.ones(60), rng.standard_normal((60, 30))])
    for values in rng.standard_normal((20, 2, 60, 60)):
        mdata = two_modalities(*(values - covariates @ np.linalg.pinv(covariates) @ values))
        n_real += len(bm.get.bimodules(with_q_values(mdata, 1, alpha=0.5, n_removed=30)))
        n_shuffled += len(bm.get.null_bimodules(mdata))
    assert n_shuffled == pytest.approx(n_real, rel=0.5)
    assert n_real > 20


def test_shuffled_runs_widen_the_null_as_much_as_the_real_one_whatever_was_removed():
    # The widening is 1 + d b², with d = 99 - n_removed.
    assert_same_null(
        with_q_values(heavy_tailed(0)[0], n_removed=55, background_cor=0.03),
        with_q_values(heavy_tailed(0)[0], background_cor=0.02),
        getters=[bm.get.null_bimodules],
    )


def test_a_strong_covariate_does_not_hide_false_bimodules():
    assert_same_null(
        *(with_q_values(with_batches(heavy_tailed(0)[0], effect), covariates="batch") for effect in (0, 20))
    )


def test_the_order_of_samples_and_features_does_not_matter_but_rng_does():
    mdata = with_q_values(heavy_tailed(1)[0], rng=4)
    assert_same_null(mdata, with_q_values(reordered(mdata), rng=4))

    moved = reordered(mdata, seed=1)
    moved.uns["bsp"] = mdata.uns["bsp"]
    bm.tl.permutation_null(moved, 2, rng=4)
    assert_same_null(mdata, moved)
    bm.tl.permutation_null(moved, 2, rng=5)
    assert not bm.get.null_bimodules(moved).equals(bm.get.null_bimodules(mdata))


@pytest.mark.parametrize(("write", "read"), [("write_h5mu", read_h5mu), ("write_zarr", read_zarr)])
def test_it_works_after_saving_and_loading_with_covariates_from_a_table(tmp_path, write, read):
    mdata = heavy_tailed(2)[0]
    covariates = pd.DataFrame(
        {"mg/dl": np.linspace(0, 1, 100), "batch": list("abcd") * 25}, index=mdata.obs_names[::-1]
    )
    bm.tl.bsp(mdata, covariates=covariates, mask_obs=np.arange(100) > 4)
    getattr(mdata, write)(tmp_path / "before")
    loaded = read(tmp_path / "before")
    for each in (mdata, loaded):
        bm.tl.permutation_null(each, 2)
    loaded.write_h5mu(tmp_path / "after")
    assert_same_null(mdata, read_h5mu(tmp_path / "after"))


def change_a_value(x):
    x.X[3, 5] += 1e-3
    return x


def swap_two_samples(x):
    x.X[[0, 1]] = x.X[[1, 0]]
    return x


@pytest.mark.parametrize("change", [change_a_value, swap_two_samples, lambda x: x[1:], lambda x: x[:, 1:]])
def test_changed_data_is_refused(change):
    mdata = planted()
    bm.tl.bsp(mdata)
    changed = MuData({"x": change(mdata["x"].copy()).copy(), "y": mdata["y"].copy()})
    changed.uns["bsp"] = mdata.uns["bsp"]
    with pytest.raises(ValueError, match="The data changed since the stored run"):
        bm.tl.permutation_null(changed)
    assert "q_value" not in bm.get.bimodules(changed)


def test_an_empty_null_gives_the_least_q_value_that_the_permutations_allow(caplog):
    mdata = with_q_values(planted(), 2, alpha=1e-4)
    table = bm.get.bimodules(mdata)
    assert bm.get.null_bimodules(mdata).empty
    assert table["q_value"].tolist() == pytest.approx([1 / (2 * len(table))] * len(table))
    assert "2 shuffled runs found 0 bimodules" in caplog.text
    assert "no q-value can fall under" in caplog.text
    needed = int(re.search(r"To reach 0.05 takes n_permutations=(\d+)", caplog.text)[1])
    assert 1 / (needed * len(table)) <= 0.05 < 1 / ((needed - 1) * len(table))


def test_a_run_that_found_nothing_gets_empty_tables_that_can_be_saved(tmp_path):
    noise = two_modalities(*np.random.default_rng(0).standard_normal((2, 40, 20)))
    with_q_values(noise, alpha=1e-4).write_h5mu(tmp_path / "empty.h5mu")
    loaded = read_h5mu(tmp_path / "empty.h5mu")
    assert bm.get.bimodules(loaded)["q_value"].empty
    assert bm.get.null_bimodules(loaded).columns.tolist() == ["permutation", "n_x", "n_y", "log10_p"]


def test_it_needs_a_run_and_a_new_run_drops_it():
    mdata = planted()
    with pytest.raises(KeyError, match=r"Run bm\.tl\.bsp"):
        bm.tl.permutation_null(mdata)
    with pytest.raises(ValueError, match="n_permutations must be"):
        with_q_values(mdata, 0)
    bm.tl.bsp(with_q_values(mdata))
    with pytest.raises(KeyError, match=r"Run bm\.tl\.permutation_null"):
        bm.get.null_bimodules(mdata)
