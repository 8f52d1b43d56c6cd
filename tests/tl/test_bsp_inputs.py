"""What users bring, and what they are told."""

import logging
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from mudata import MuData
from scipy import sparse
from support.helpers import (
    assert_same_tables,
    found_sets,
    modality,
    planted,
    planted_arrays,
    run,
    tables,
    two_modalities,
)

import bimodules as bm
from bimodules._engine.kernels import scoring
from bimodules._engine.search.steps import Steps
from bimodules._mudata import store


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level(logging.INFO, "bimodules")


@pytest.fixture
def refuses(monkeypatch):
    """Assert an error that comes before the search and leaves the object alone."""

    def check(mdata, error, message, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Steps, "of_seeds", lambda *_: pytest.fail("the search started"))
            with pytest.raises(error, match=message):
                bm.tl.bsp(mdata, **options)
        assert "bsp" not in mdata.uns
        assert not mdata.varp

    return check


def _with_samples(x_names, y_names):
    x, y = planted_arrays()
    return MuData(
        {"x": modality(x[: len(x_names)], "x", x_names), "y": modality(y[: len(y_names)], "y", y_names)}
    )


@pytest.fixture
def covariates():
    rng = np.random.default_rng(1)
    columns = {
        "age": rng.normal(size=60),
        "dose": rng.normal(size=60),
        "b": np.arange(60) % 3 == 1,
        "c": np.arange(60) % 3 == 2,
    }
    return pd.DataFrame(columns, index=[f"s{i}" for i in range(60)]).astype(float)


def test_ids_are_text():
    names = ["02003", "2003", "10E1", "100", "NA", *(f"s{i}" for i in range(55))]
    mdata = _with_samples(names, names)
    assert_same_tables(run(mdata), run(planted()), atol=1e-7)
    assert set(mdata.uns["bsp"]["samples"]) == set(names)


def test_samples_of_one_modality_only_are_left_out_and_quoted(caplog):
    names = [f"s{i}" for i in range(60)]
    mdata = _with_samples(names, [*names[:57], "s57 "])
    assert_same_tables(run(mdata), run(_with_samples(names[:57], names[:57])))
    assert "3 samples found only in 'x': 's57', 's58', 's59'" in caplog.text
    assert "1 sample found only in 'y': 's57 '" in caplog.text


@pytest.mark.parametrize(("x_form", "y_form"), [("D{}", "D{}-SM-01"), ("201{}", "X201{}")])
def test_no_shared_sample(refuses, x_form, y_form):
    mdata = _with_samples(*([form.format(i) for i in range(60)] for form in (x_form, y_form)))
    refuses(mdata, ValueError, f"share no sample.*'{x_form.format(0)}'.*'{y_form.format(0)}'")


@pytest.mark.filterwarnings("ignore:.*not unique")
@pytest.mark.parametrize("axis", ["obs", "var"])
def test_repeated_names(refuses, axis):
    mdata = planted()
    names = getattr(mdata["y"], f"{axis}_names").tolist()
    setattr(mdata["y"], f"{axis}_names", [names[1], *names[1:]])
    refuses(mdata, ValueError, f"repeated {axis}_names: '{names[1]}'.*make_unique")


def test_covariates_in_every_form_give_the_same(covariates):
    mdata = planted()
    expected = run(mdata, covariates=covariates)
    assert not expected["edges"].equals(run(mdata)["edges"])
    mdata.obs["age"], mdata["y"].obs["dose"] = covariates["age"], covariates["dose"]
    mdata.obs["text"] = np.array(list("abc"))[np.arange(60) % 3]
    mdata.obs["category"] = pd.Categorical(np.arange(60) % 3, categories=range(5))
    mdata.obs["b"], mdata.obs["c"] = covariates["b"] > 0, (covariates["c"] > 0).astype("boolean")
    mdata.obsm["table"], mdata["x"].obsm["X_pca"] = covariates, covariates.to_numpy()
    for form in (
        covariates.sample(frac=1, random_state=0),
        covariates.T,
        "table",
        ["x:X_pca"],
        "X_pca",
        ["age", "y:dose", "text"],
        ("age", "y:dose", "category"),
        ["age", "y:dose", "b", "c"],
    ):
        assert_same_tables(run(mdata, covariates=form), expected, atol=1e-6)
        assert mdata.uns["bsp"]["stats"]["df"] == 60 - 1 - 4


def test_redundant_covariates_are_dropped_by_name(covariates, caplog):
    mdata = planted()
    awkward = covariates * [1e-6, 1e9, 1, 1]
    awkward = awkward.assign(
        a=1 - awkward["b"] - awkward["c"], constant=7.0, copy=awkward["dose"].astype("f4")
    )
    assert_same_tables(run(mdata, covariates=awkward), run(planted(), covariates=covariates), atol=1e-6)
    assert "3 constant or redundant covariates: 'a', 'constant', 'copy'" in caplog.text
    assert mdata.uns["bsp"]["stats"]["df"] == 55


def test_bad_covariates(refuses, covariates):
    mdata = planted()
    for value in (np.nan, np.inf):
        spoilt = covariates.copy()
        spoilt.loc["s7", "dose"] = value
        refuses(mdata, ValueError, "'dose' is missing or infinite for 1 sample: 's7'", covariates=spoilt)
    text = pd.DataFrame({"sex": ["f", None, *"fm" * 29]}, index=covariates.index)
    refuses(mdata, ValueError, "'sex' is missing.*'s1'", covariates=text)
    refuses(mdata, ValueError, "lack 1 sample: 's0'", covariates=covariates[1:])
    refuses(mdata, ValueError, "lack 60 samples", covariates=covariates.reset_index(drop=True))
    refuses(mdata, ValueError, "repeat the samples 's0'", covariates=pd.concat([covariates, covariates[:1]]))
    refuses(mdata, ValueError, "'age' is text with 60 different values", covariates=covariates.astype(str))
    refuses(mdata, TypeError, "put a bare array in mdata.obsm", covariates=covariates.to_numpy())
    refuses(mdata, KeyError, "'sex' is no obs column", covariates="sex")
    refuses(mdata, ValueError, "leave 2 degrees of freedom", covariates=covariates, n_removed=53)
    mdata["x"].obs["depth"] = mdata["y"].obs["depth"] = covariates["age"]
    refuses(mdata, KeyError, "Say which: 'x:depth', 'y:depth'", covariates="depth")


def test_constant_features_are_left_out_and_their_neighbours_keep_their_names(covariates, caplog):
    mdata = planted()
    mdata["x"].X[:, [0, 9]] = 2, 1
    mdata["x"].X[:, 20] = 0.1 + 1e-17 * np.arange(60)
    mdata["y"].X[:, 2] = 5
    mdata["y"].X[:, 3] = 3 * covariates["age"] + 1
    without = MuData(
        {
            mod: mdata[mod][:, ~mdata[mod].var_names.isin(["x0", "x9", "x20", "y2", "y3"])].copy()
            for mod in "xy"
        }
    )
    assert_same_tables(run(mdata, covariates=covariates), run(without, covariates=covariates), atol=1e-12)
    assert mdata.uns["bsp"]["stats"]["n_tested"] == {"x": 67, "y": 28}
    assert "Not testing 3 features of 'x'" in caplog.text


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Giant")
def test_thousands_of_identical_markers():
    rng = np.random.default_rng(0)
    markers = rng.integers(1, 3, (50, 3))
    mdata = two_modalities(np.repeat(markers, 1500, axis=1), markers[:, :2] + rng.normal(0, 0.2, (50, 2)))
    bm.tl.bsp(mdata)
    assert bm.get.bimodules(mdata)[["n_x", "n_y", "n_edges"]].to_numpy().tolist() == [[1500, 1, 1500]] * 2


@pytest.mark.parametrize("flavor", ["standard", "cbce"])
def test_one_feature_in_a_modality(flavor):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 20))
    mdata = two_modalities(x, x[:, [4]].copy())
    bm.tl.bsp(mdata, flavor=flavor)
    assert found_sets(mdata) == [({"x4"}, {"y0"})]
    assert bm.get.edges(mdata)["r"].item() == pytest.approx(1)


def test_swapping_the_counted_allele_keeps_the_bimodules_and_flips_r():
    mdata = bm.datasets.simulate_eqtl(150, 400, 40)
    before = run(mdata)
    mdata["snps"].X = 2 - mdata["snps"].X
    before["edges"]["r"] *= -1
    before["members"].loc[before["members"]["modality"] == "snps", "weight"] *= -1
    assert_same_tables(run(mdata), before, atol=1e-7)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_missing_values(refuses, caplog, convert):
    x, y = planted_arrays()
    x[5], x[[1, 2], 8] = np.nan, np.nan
    mdata = two_modalities(convert(x), y)
    refuses(mdata, ValueError, "NaN in 1 feature: 'x8'.*missing='mean'")
    assert "1 sample with only NaN in 'x': 's5'" in caplog.text
    filled = two_modalities(np.where(np.isnan(x), np.nanmean(x, axis=0), x), y)
    assert_same_tables(run(mdata, missing={"x": "mean"}), run(filled, mask_obs=np.arange(60) != 5), atol=1e-7)


@pytest.mark.parametrize("code", [-1, -9])
def test_a_missing_code_is_never_a_dosage(refuses, code):
    mdata = bm.datasets.simulate_eqtl(50, 100, 20)
    mdata["snps"].X[3, 7] = code
    refuses(mdata, ValueError, f"{code} for a missing call, in 'snp7'")


def test_centred_genotypes_are_not_taken_for_missing_codes():
    mdata = bm.datasets.simulate_eqtl(150, 400, 40)
    before = run(mdata)
    mdata["snps"].X = mdata["snps"].X - 1
    assert_same_tables(run(mdata), before, atol=1e-7)


def test_bad_values(refuses):
    x, y = planted_arrays()
    refuses(two_modalities(x, np.full_like(y, 5)), ValueError, "No feature of 'y' varies")
    refuses(two_modalities(x, np.full_like(y, np.nan)), ValueError, "'y' holds nothing but NaN")
    refuses(two_modalities(x, y.astype(complex)), TypeError, "not real numbers")
    y[3, 4] = -np.inf
    refuses(two_modalities(x, y), ValueError, "infinite values in 1 feature: 'y4'", missing="mean")


def test_raw_counts_get_a_hint():
    x, y = planted_arrays()
    with pytest.warns(UserWarning, match="'y' looks like raw counts.*auto=True.*lognorm") as caught:
        bm.tl.bsp(two_modalities(x, np.random.default_rng(0).poisson(20, y.shape)))
    assert __file__ in {warning.filename for warning in caught}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"alpha": 0}, ValueError, "alpha must be a number between 0 and 1"),
        ({"alpha": "0.05"}, ValueError, 'or "auto"'),
        ({"alpha": np.nan}, ValueError, "alpha must"),
        ({"mods": "xy"}, ValueError, "two different modalities"),
        ({"mods": ("x", "x")}, ValueError, "two different modalities"),
        ({"mods": ("x", "rna")}, KeyError, "no modality 'rna'. It has 'x', 'y'"),
        ({"layer": "counts"}, KeyError, "'x' has no layer 'counts'"),
        ({"layer": {"rna": "counts"}}, KeyError, "layer names 'rna'"),
        ({"mask_var": "highly_variable"}, KeyError, "no column 'highly_variable'"),
        ({"mask_var": {"x": [True] * 3}}, ValueError, "each of the 70 rows"),
        ({"mask_var": {"y": [False] * 30}}, ValueError, "mask_var keeps none"),
        ({"mask_obs": np.arange(60)}, TypeError, "must hold True and False"),
        ({"mask_obs": np.arange(60) < 3}, ValueError, "leave 2 degrees of freedom"),
        ({"mask_obs": pd.Series([True] * 60)}, ValueError, "has no value for 's0'"),
        ({"transform": "log"}, ValueError, "transform must be None or 'rank'"),
        ({"missing": "drop"}, ValueError, "missing must be 'error' or 'mean'"),
        ({"background_cor": 1}, ValueError, "background_cor must"),
        ({"seeds": 10}, ValueError, "a fraction from 0 to 1"),
        ({"seeds": ["x1", "z"]}, KeyError, "The seeds 'z'"),
        ({"seeds": {"x": ["y1"]}}, KeyError, "The seeds 'y1'"),
        ({"seeds": []}, ValueError, "no feature to start from"),
        ({"max_iter": 0}, ValueError, "max_iter must"),
        ({"max_size": -1}, ValueError, "max_size must"),
        ({"n_removed": 1.5}, ValueError, "n_removed must be a whole number"),
        ({"flavor": "R"}, ValueError, "'standard' or 'cbce'"),
        ({"representative": "largest"}, ValueError, "'medoid' or 'centrality'"),
        ({"key_added": "a/b"}, ValueError, "cannot be saved"),
        ({"n_jobs": 0}, ValueError, "n_jobs must"),
        ({"max_memory": "lots"}, ValueError, "max_memory must"),
        ({"max_memory": 8}, MemoryError, r"need at least [\d.]+ MB, but max_memory allows 8 B"),
        ({"client": "localhost:8786"}, TypeError, r"Client\(address\)"),
        ({"rng": "seed"}, ValueError, "rng must"),
    ],
)
def test_bad_arguments(refuses, options, error, message):
    refuses(planted(), error, message, **options)


def test_the_wrong_object(refuses):
    mdata = planted()
    with pytest.raises(TypeError, match="Expected a MuData, not AnnData"):
        bm.tl.bsp(mdata["x"])
    refuses(MuData({**mdata.mod, "z": modality(np.eye(60), "z")}), ValueError, r"has 3.*mods=\('x', 'y'\)")
    mdata.uns["notes"] = "mine"
    refuses(mdata, ValueError, "not a bimodules result", key_added="notes")


def test_ctrl_c_does_not_wait_for_the_threads_and_keeps_the_earlier_result(monkeypatch):
    mdata = planted()
    before, matrix = run(mdata), mdata.varp["bsp_edges"]
    first, stopped, finished = threading.Lock(), threading.Event(), threading.Event()

    def stuck(*_):
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        stopped.wait(60)
        finished.set()

    monkeypatch.setattr(scoring, "score", stuck)
    # A shell starts a background job with SIGINT ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            bm.tl.bsp(mdata, alpha=0.2)
        assert not finished.is_set()
    finally:
        stopped.set()
        signal.signal(signal.SIGINT, handler)
    assert_same_tables(tables(mdata), before)
    assert mdata.varp["bsp_edges"] is matrix


def test_a_failure_while_writing_puts_everything_back():
    mdata = planted()
    before = run(mdata)
    mdata.obsm["bsp_scores"] = np.ones((60, 2))
    with pytest.raises(ValueError, match="shape"):
        store.write_run(mdata, "bsp", {}, sparse.csr_matrix((3, 3)))
    assert_same_tables(tables(mdata), before)
    assert mdata.varp["bsp_edges"].nnz
    assert "bsp_scores" in mdata.obsm
