import numpy as np
import pandas as pd
import pytest
from mudata import read_h5mu
from support.helpers import assert_same_tables, planted, run, tables, two_modalities
from support.misleading_data import heavy_tailed, reordered, with_batches

import bimodules as bm
from bimodules._analyses.reliability.permutations import _half_shuffle
from bimodules._run.problem import pose_problem
from bimodules._run.request import Request

LOOSE = (0.05, 0.3, 0.6)


def half_permuted_by_hand(mdata, number):
    """Apply the tool's own draws with numpy, and name the features that were shuffled."""
    problem, shuffled, names = pose_problem(mdata, Request()), mdata.copy(), set()
    for side, mod in enumerate("xy"):
        order, chosen = _half_shuffle(problem, side, np.arange(mdata[mod].n_vars), number)[:2]
        assert chosen.sum() == len(chosen) // 2
        rows = mdata[mod].obs_names.get_indexer(problem.samples)
        shuffled[mod].X[np.ix_(rows, chosen)] = mdata[mod].X[np.ix_(rows[order], chosen)]
        names |= set(mdata[mod].var_names[chosen])
    return shuffled, names


def test_the_table_is_that_of_plain_runs_on_half_permuted_data():
    mdata = planted(p=150, q=80)
    table = bm.tl.tune_alpha(mdata, LOOSE, 3, 0.2)

    errors, counts = np.zeros((2, 3, len(LOOSE)))
    for number in range(3):
        shuffled, names = half_permuted_by_hand(mdata, number)
        for i, alpha in enumerate(LOOSE):
            bm.tl.bsp(shuffled, alpha=alpha)
            edges = bm.get.edges(shuffled)
            shares = (edges["x"].isin(names) | edges["y"].isin(names)).groupby(edges["bimodule"]).mean()
            errors[number, i], counts[number, i] = shares.mean() if len(shares) else 0, len(shares)
    assert errors.mean(axis=0)[0] < 0.2 < errors.mean(axis=0)[-1]
    np.testing.assert_allclose(table["edge_error"], errors.mean(axis=0))
    np.testing.assert_allclose(table["edge_error_sd"], errors.std(axis=0, ddof=1))
    np.testing.assert_allclose(table[["edge_error_min", "edge_error_max"]].T, [errors.min(0), errors.max(0)])
    np.testing.assert_allclose(table["n_bimodules"], counts.mean(axis=0))
    assert table["alpha"][table["chosen"]].item() == max(np.array(LOOSE)[errors.mean(axis=0) < 0.2])


def test_the_order_of_samples_and_features_does_not_matter_but_rng_does():
    mdata = planted()
    table = bm.tl.tune_alpha(mdata, LOOSE, 2, 0.9, rng=5)
    pd.testing.assert_frame_equal(table, bm.tl.tune_alpha(reordered(mdata), LOOSE[::-1], 2, 0.9, rng=5))
    assert not table.equals(bm.tl.tune_alpha(mdata, LOOSE, 2, 0.9, rng=6))


def test_auto_searches_at_the_chosen_alpha():
    mdata = planted(p=150, q=80)
    mdata["x"].X[:, ::2] = 1  # constant features must not count towards the half
    found = run(mdata, alpha="auto")
    table = bm.get.alpha_tuning(mdata)
    alpha = table["alpha"][table["chosen"]].item()
    assert mdata.uns["bsp"]["params"]["alpha"] == alpha
    assert_same_tables(found, run(mdata, alpha=alpha))
    pd.testing.assert_frame_equal(table, bm.tl.tune_alpha(mdata))


def test_the_smallest_alpha_is_chosen_with_a_warning_if_none_is_good_enough():
    with pytest.warns(UserWarning, match="Heavy tails"), pytest.warns(UserWarning, match="No alpha keeps"):
        table = bm.tl.tune_alpha(heavy_tailed(0)[0], (0.01, 0.05), 2)
    assert table["chosen"].tolist() == [True, False]


@pytest.mark.filterwarnings("ignore:Heavy tails", "ignore:No alpha keeps")
def test_a_strong_covariate_does_not_hide_false_edges():
    plain, shifted = (
        bm.tl.tune_alpha(with_batches(heavy_tailed(0)[0], effect), (0.03,), 2, covariates="batch")
        for effect in (0, 20)
    )
    assert plain["edge_error"].item() > 0.2
    pd.testing.assert_frame_equal(plain, shifted)


def test_permutations_that_find_nothing_are_reported():
    mdata = two_modalities(*np.random.default_rng(0).standard_normal((2, 40, 20)))
    with pytest.warns(UserWarning, match="No half-permuted run found a bimodule"):
        table = bm.tl.tune_alpha(mdata, (1e-5, 1e-4), 2)
    assert table[["edge_error", "n_bimodules", "n_empty"]].to_numpy().tolist() == [[0, 0, 2]] * 2


def test_covariates_that_were_removed_beforehand_get_a_warning():
    with pytest.warns(UserWarning, match="n_removed=4 the edge error is underestimated"):
        bm.tl.tune_alpha(planted(), (0.01,), 1, 0.9, n_removed=4)


def test_a_stored_run_lends_its_settings_and_keeps_its_bimodules(tmp_path):
    mdata, settings = planted(), {"background_cor": 0.1, "rng": 3}
    before = run(mdata, **settings)
    table = bm.tl.tune_alpha(mdata, LOOSE, 2, 0.9)
    pd.testing.assert_frame_equal(table, bm.tl.tune_alpha(planted(), LOOSE, 2, 0.9, **settings))
    assert_same_tables(before, tables(mdata))

    other = bm.tl.tune_alpha(mdata, LOOSE, 1, 0.9, background_cor=0)
    mdata.write_h5mu(tmp_path / "tuned.h5mu")
    loaded = read_h5mu(tmp_path / "tuned.h5mu")
    pd.testing.assert_frame_equal(loaded.uns["bsp"]["alpha_tuning"], table, check_column_type=False)
    pd.testing.assert_frame_equal(bm.get.alpha_tuning(loaded), other, check_column_type=False)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"alphas": ()}, ValueError, "one or more numbers"),
        ({"alphas": 0.05}, ValueError, "one or more numbers"),
        ({"alphas": (0.01, 5)}, ValueError, "between 0 and 1, not 5"),
        ({"n_permutations": 0}, ValueError, "n_permutations must be"),
        ({"max_edge_error": 5}, ValueError, "max_edge_error must be"),
        ({"alpha": 0.01}, TypeError, "as alphas"),
        ({"covariate": "age"}, TypeError, "Unexpected argument 'covariate'"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_stored(arguments, error, message):
    mdata = planted()
    with pytest.raises(error, match=message):
        bm.tl.tune_alpha(mdata, **arguments)
    with pytest.raises(KeyError, match=r"Run bm\.tl\.tune_alpha"):
        bm.get.alpha_tuning(mdata)
