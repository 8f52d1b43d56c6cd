import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bimodules._analyses.eqtl import kernel as pairwise
from bimodules._analyses.eqtl.kernel import scan_pairs
from bimodules._engine import ScanSide, TooManyPairsError
from bimodules._engine.kernels import product
from bimodules._runtime.threads import start_threads

DF = 30


def unit_vectors(rng, n, shared):
    vectors = rng.normal(size=(n, DF)) + shared * rng.normal(size=(n, 1))
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


def scan(x, y, alpha, limit=10**7):
    done = []
    with start_threads(2) as threads:
        found = scan_pairs(x, y, DF, alpha, limit=limit, threads=threads, advance=done.append)
    assert sum(done) == found.n_tests
    return found


def assert_as_plain_bh(found, x, y, alpha):
    tested = (x.first[:, None] <= y.last) & (x.last[:, None] >= y.first)
    r = (x.vectors[x.rows].astype(float) @ y.vectors[y.rows].astype(float).T)[tested]
    q = stats.false_discovery_control(2 * stats.t.sf(np.abs(r) * np.sqrt((DF - 1) / (1 - r**2)), DF - 1))
    rows, columns = (index[q <= alpha] for index in np.nonzero(tested))
    assert found.n_tests == len(r)
    assert sorted(zip(found.x, found.y, strict=True)) == sorted(
        zip(x.rows[rows], y.rows[columns], strict=True)
    )
    if alpha < 1:
        np.testing.assert_array_equal(np.abs(r) >= found.threshold, q <= alpha)


@given(
    st.integers(0, 2**32),
    st.integers(1, 300),
    st.integers(1, 300),
    st.floats(0, 0.6),
    st.sampled_from([0.05, 0.5, 1]),
)
def test_pairs_whose_intervals_overlap(seed, p, q, shared, alpha):
    rng, sides = np.random.default_rng(seed), []
    for n in (p, q):
        first, rows = rng.integers(0, 200, n), rng.permutation(n + 3)[:n].astype(np.int32)
        sides.append(ScanSide(unit_vectors(rng, n + 3, shared), rows, first, first + rng.integers(0, 40, n)))
    assert_as_plain_bh(scan(*sides, alpha), *sides, alpha)


@pytest.mark.parametrize("integers", sorted({False, product.use_integers}))
@pytest.mark.parametrize(("expected_pairs", "n_passes"), [(10**6, 1), (10, 2)])
@pytest.mark.parametrize("shape", [(2100, 30), (30, 4200)])
def test_all_pairs_in_one_pass_or_two(monkeypatch, shape, expected_pairs, n_passes, integers):
    passes, one_pass = [], pairwise.screen_pairs
    monkeypatch.setattr(pairwise, "screen_pairs", lambda *args: passes.append(1) or one_pass(*args))
    monkeypatch.setattr(pairwise, "_EXPECTED_PAIRS", expected_pairs)
    monkeypatch.setattr(product, "use_integers", integers)
    rng = np.random.default_rng(0)
    x, y = (ScanSide.whole(unit_vectors(rng, n, 0.7)) for n in shape)
    found = scan(x, y, 0.05)
    assert len(found.x) > 100
    assert len(passes) == n_passes
    assert_as_plain_bh(found, x, y, 0.05)


def test_room_is_needed_for_the_significant_pairs_only():
    rng = np.random.default_rng(0)
    noise, signal = ([ScanSide.whole(unit_vectors(rng, 300, shared)) for _ in "xy"] for shared in (0, 1))
    assert_as_plain_bh(scan(*noise, 0.05, limit=100), *noise, 0.05)
    with pytest.raises(TooManyPairsError):
        scan(*signal, 0.05, limit=100)
