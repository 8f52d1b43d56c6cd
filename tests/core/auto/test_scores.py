"""Telling two signals apart, against planted correlations."""

import numpy as np
import pytest

from bimodules.core.auto.scores import is_coherent_given, is_significant_given, score, similarity
from bimodules.core.null import Level
from bimodules.core.procedure import Block

N = 4000


def block_of(rng, factor, n_x, n_y, noise):
    rows = [factor + noise * rng.standard_normal((n, N)) for n in (n_x, n_y)]
    rows = [(side / np.linalg.norm(side, axis=1, keepdims=True)).astype(np.float32) for side in rows]
    return Block(np.arange(n_x), np.arange(n_y), (rows[0] @ rows[1].T).astype(float), rows.__getitem__)


def two_blocks(correlation, noise):
    rng = np.random.default_rng(0)
    first, other = rng.standard_normal((2, N))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    return block_of(rng, first, 30, 10, noise), block_of(rng, second, 6, 3, noise)


@pytest.mark.parametrize("noise", [0.3, 2])
@pytest.mark.parametrize("correlation", [0, -0.6, 1])
def test_similarity_is_the_squared_correlation_of_the_signals_whatever_the_noise(correlation, noise):
    assert similarity(*map(score, two_blocks(correlation, noise))) == pytest.approx(correlation**2, abs=0.1)


@pytest.mark.parametrize(("correlation", "differs"), [(0, True), (0.6, True), (1, False)])
def test_only_another_signal_is_left_given_the_stronger(correlation, differs):
    stronger, weaker = two_blocks(correlation, 1)
    options = {"level": Level(0.03), "df": N, "n_features": (1000, 1000)}
    assert is_coherent_given(weaker, score(stronger), N) == differs
    assert is_significant_given(weaker, score(stronger), **options) == differs
