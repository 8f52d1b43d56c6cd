import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bimodules._analyses.reliability import tails
from bimodules._runtime.threads import start_threads
from bimodules.core.covariates import ResidualSpace, independent_columns


def measure(x, y, n_pairs, covariates=None, n_jobs=1, seed=0):
    covariates = np.empty((x.shape[1], 0)) if covariates is None else covariates
    space = ResidualSpace.beside(independent_columns(covariates)[1])
    sides = [space.coordinates(side.astype(float)) for side in (x, y)]
    sides = [(side / np.linalg.norm(side, axis=1, keepdims=True)).astype(np.float32) for side in sides]
    with start_threads(n_jobs) as threads:
        return tails.measure_tails(*sides, space, n_pairs, seed, threads)


@pytest.mark.parametrize(("n_samples", "n_covariates"), [(23, 0), (64, 20), (211, 3), (5003, 0)])
def test_normal_features_pass_as_often_as_the_level_says(monkeypatch, n_samples, n_covariates):
    monkeypatch.setattr(tails, "LEVEL", 1e-3)
    rng = np.random.default_rng(0)
    x, y, covariates = (rng.standard_normal((m, n_samples)) for m in (150, 400, n_covariates))
    measured = measure(x, y, 3_000_000, covariates.T)
    assert 3000 <= measured.expected < 3600
    assert measured.inflation == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("n_samples", [100, 107])
def test_binary_features_pass_as_often_as_the_hypergeometric_law_says(n_samples):
    rng, n_ones = np.random.default_rng(0), 4
    x, y = (rng.permuted(np.tile(np.arange(n_samples) < n_ones, (m, 1)), axis=1) for m in (300, 200))
    shared = np.arange(n_ones)
    r = (n_samples * shared - n_ones**2) / (n_ones * (n_samples - n_ones))
    passes = 2 * stats.t.sf(np.abs(r) * np.sqrt((n_samples - 2) / (1 - r**2)), n_samples - 2) < 1e-6
    chance = stats.hypergeom.sf(shared[passes].min() - 1, n_samples, n_ones, n_ones)
    assert measure(x, y, 10_000_000).inflation == pytest.approx(chance / 1e-6, rel=0.1)


def test_true_correlation_is_not_taken_for_heavy_tails():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 131))
    measured = measure(x, x + 0.1 * rng.standard_normal(x.shape), 10_000_000)
    assert measured.inflation < 2


def test_the_count_follows_the_seed_and_not_the_threads():
    x, y = np.random.default_rng(0).lognormal(size=(2, 300, 70))
    assert measure(x, y, 1_000_000) == measure(x, y, 1_000_000, n_jobs=3) != measure(x, y, 1_000_000, seed=1)


@given(st.integers(4, 300), st.integers(1, 40), st.integers(1, 40), st.integers(1, 50_000))
def test_every_pair_that_is_expected_is_counted(n_samples, p, q, n_pairs):
    rng = np.random.default_rng(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tails, "pair_quantile", lambda *_: 0.0)
        patch.setattr(tails, "_BLOCK_VALUES", 1000)
        measured = measure(rng.standard_normal((p, n_samples)), rng.standard_normal((q, n_samples)), n_pairs)
    assert measured.observed == pytest.approx(measured.expected / tails.LEVEL, rel=1e-4)
    assert measured.expected / tails.LEVEL > n_pairs - 0.5


@pytest.mark.parametrize(
    ("observed", "expected", "is_heavy"),
    [(91, 30, True), (89, 30, False), (4, 1, False), (7, 1, True), (0, 1, False)],
)
def test_tails_are_heavy_above_three_unless_chance_explains_it(observed, expected, is_heavy):
    assert tails.Tails(observed, expected).is_heavy is is_heavy
