"""Missing values that lie in the same samples of both modalities."""

import logging

import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse, stats
from support.helpers import assert_same_tables, run, two_modalities
from support.misleading_data import reordered

import bimodules as bm
from bimodules._analyses.reliability import tails
from bimodules._run.reload import reload_run
from bimodules.core.covariates import ResidualSpace, independent_columns
from bimodules.core.gaps import fill_at_random, overlap_inflation
from bimodules.core.hashing import mix
from bimodules.core.whitening import Whitening

N, P, Q = 150, 120, 100


@pytest.fixture(autouse=True)
def brief_check_of_tails(monkeypatch):
    monkeypatch.setattr(tails, "N_PAIRS", 100_000)


def study(gaps="batch", age_effect=0.0):
    """The first halves of both sides have gaps. Only the last three pairs are related."""
    rng = np.random.default_rng(0)
    age = rng.standard_normal(N)
    x, y = (rng.standard_normal((N, m)) + age_effect * age[:, None] for m in (P, Q))
    y[:, -3:] += x[:, -3:]
    chance = {
        "batch": np.arange(N) % 3 > 0,
        "few": np.arange(N) < 8,
        "poor samples": rng.beta(0.7, 0.7, N),
        "scattered": np.full(N, 0.2),
    }[gaps]
    for values in (x[:, : P // 2], y[:, : Q // 2]):
        values[rng.random(values.shape) < chance[:, None]] = np.nan
    mdata = two_modalities(x, y)
    mdata.obs = mdata.obs.assign(age=age, donor=np.arange(N) // 5, weight=rng.uniform(0.8, 1.25, N))
    return mdata


@given(st.integers(0, 1000), st.booleans())
def test_the_observed_part_is_the_least_squares_residual_of_the_observed_samples(seed, whitened):
    rng = np.random.default_rng(seed)
    values, gaps = rng.standard_normal((3, 30)), rng.random((3, 30)) < 0.4
    covariates = np.column_stack([rng.standard_normal(30), gaps[0]])  # the second is lost with the gaps
    whitening = Whitening.of(rng.lognormal(size=30), rng.integers(8, size=30))
    whitening = whitening._replace(prior=np.eye(128)[40]) if whitened else Whitening(np.ones(30))
    space = ResidualSpace.beside(independent_columns(covariates)[1], whitening)
    filled = fill_at_random(space.whiten(values), gaps, space, mix(np.arange(30), seed))
    for before, after, lacking in zip(space.whiten(values), filled, gaps, strict=True):
        kept = linalg.null_space(np.vstack([space.basis.T, space.whiten(np.eye(30)[lacking])]))
        np.testing.assert_allclose(after @ kept, before @ kept, atol=1e-6)
        np.testing.assert_allclose(after @ space.basis, 0, atol=1e-6)


def test_independent_gaps_are_not_taken_for_shared_ones():
    rng = np.random.default_rng(0)
    for n, share in [(20, 0.3), (100, 0.01), (100, 0.5), (400, 0.05)] * 5:
        x, y = rng.random((2, 60, n)) < share
        x[:20], y[:20] = x[0], y[0]
        assert overlap_inflation(x[x.any(axis=1)], y[y.any(axis=1)], has_covariates=True) is None


@pytest.mark.parametrize(
    ("gaps", "age_effect", "options"),
    [
        ("batch", 0, {}),
        ("batch", 0, {"transform": {"y": "rank"}}),
        ("batch", 0, {"transform": {"x": "rank"}, "related": "donor", "sample_weights": "weight"}),
        ("few", 5, {"covariates": "age"}),
        ("poor samples", 0, {}),
    ],
)
def test_pairs_with_shared_gaps_hold_their_level_and_planted_ones_are_found(gaps, age_effect, options):
    mdata = study(gaps, age_effect)
    bm.tl.bsp(mdata, missing="mean", resolve=True, **options)
    edges = bm.get.edges(mdata)
    planted = {(f"x{P - i}", f"y{Q - i}") for i in (1, 2, 3)}
    assert planted <= set(zip(edges["x"], edges["y"], strict=True))
    assert len(bm.get.bimodules(mdata)) <= 4
    with reload_run(mdata, "bsp") as (_, data):
        r, df = data.take(0, np.arange(P // 2)) @ data.take(1, np.arange(Q // 2)).T, data.problem.df
    assert 0.025 < np.mean(r**2 > stats.beta.isf(0.05, 0.5, (df - 1) / 2)) < 0.075


def test_scattered_gaps_keep_their_means():
    mdata, filled = study("scattered"), study("scattered")
    for adata in filled.mod.values():
        adata.X = np.where(np.isnan(adata.X), np.nanmean(adata.X, axis=0), adata.X)
    assert_same_tables(run(mdata, missing="mean"), run(filled), atol=1e-7)


def test_the_choice_is_logged_can_be_written_out_and_ignores_order_and_storage(caplog):
    mdata = study()
    mdata["y"].X[:, :3] += 3 * np.nan_to_num(mdata["x"].X[:, :3])
    with caplog.at_level(logging.WARNING, "bimodules"):
        expected = run(mdata, missing="mean")
    assert "up to 3.00 times. Using missing={'y': 'random'}" in caplog.text
    assert {"y0", "y1", "y2"} <= set(expected["members"]["feature"])
    assert_same_tables(run(mdata, missing={"x": "mean", "y": "random"}), expected)
    other = reordered(mdata)
    other["y"].X = sparse.csr_matrix(other["y"].X)
    assert_same_tables(run(other, missing="mean"), expected, atol=1e-7)


def test_later_tools_see_the_values_that_the_run_saw(tmp_path):
    mdata = study()
    mdata["y"].X[:, :3] += 3 * np.nan_to_num(mdata["x"].X[:, :3])
    expected = run(mdata, missing="mean", transform={"y": "rank"}, rng=5)
    mdata.write_h5mu(tmp_path / "run.h5mu")
    loaded = mudata.read_h5mu(tmp_path / "run.h5mu")
    for edge in expected["edges"].itertuples():
        r = bm.get.correlations(loaded, edge.bimodule).loc[edge.x, edge.y]
        assert r == pytest.approx(edge.r, abs=1e-6)
    bm.tl.rerun(loaded)
    pd.testing.assert_series_equal(bm.get.edges(loaded, which="all")["r"], expected["edges"]["r"])
