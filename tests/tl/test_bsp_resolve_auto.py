"""``resolve="auto"`` against planted truths, and what must not change its result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support.helpers import assert_same_tables, found_sets, planted_arrays, run, two_modalities
from support.misleading_data import reordered, shared_factor

import bimodules as bm
from bimodules._engine.data import FastData

pytestmark = pytest.mark.filterwarnings("ignore:Unresolved", "ignore:Giant", "ignore:Shared structure")


def numbers(mdata):
    """Return the bimodules as sorted numbers of x and y features."""
    return sorted(
        tuple(sorted(int(name[1:]) for name in side) for side in pair) for pair in found_sets(mdata)
    )


def with_factors(factors, members, shape, loading=1.0):
    """Add each factor to its x and y features, among noise."""
    rng = np.random.default_rng(1)
    x, y = (rng.standard_normal((len(factors), n)) for n in shape)
    for factor, (in_x, in_y) in zip(factors.T, members, strict=True):
        x[:, in_x] += loading * factor[:, None]
        y[:, in_y] += loading * factor[:, None]
    return two_modalities(x, y)


def correlated(n, k, correlation):
    factors = np.random.default_rng(0).standard_normal((n, k + 1))
    return np.sqrt(correlation) * factors[:, :1] + np.sqrt(1 - correlation) * factors[:, 1:]


def assert_found(mdata, members):
    """Each planted bimodule is found whole and once, with no more than one chance member."""
    found = numbers(mdata)
    assert len(found) == len(members)
    for x, y in members:
        (sizes,) = ((len(a), len(b)) for a, b in found if set(x) <= set(a) and set(y) <= set(b))
        assert sum(sizes) <= len(x) + len(y) + 1


def test_genes_with_two_causes_are_in_both_bimodules_and_link_nothing(monkeypatch):
    hotspots = [(range(10 * i, 10 * i + 10), range(8 * i, 8 * i + 10)) for i in range(4)]
    local = [(range(40 + 5 * i, 45 + 5 * i), [8 * i + 4]) for i in range(4)]
    mdata, sizes, steps = (
        with_factors(correlated(1500, 8, 0), hotspots + local, (150, 60)),
        [],
        FastData.steps,
    )
    monkeypatch.setattr(FastData, "steps", lambda *given: sizes.extend(map(len, given[3])) or steps(*given))
    bm.tl.bsp(mdata, resolve="auto")
    assert_found(mdata, hotspots + local)
    # The published search would take 210 seeds to one bimodule of 60 x 34.
    assert max(sizes) // 4 <= 12
    assert len(sizes) < 60
    assert sum(mdata.uns["bsp"]["stats"]["searches"].values()) == 210


def test_a_small_locus_stays_apart_from_a_linked_hotspot():
    members = [(range(30), range(100)), (range(30, 36), range(100, 110))]
    mdata = with_factors(correlated(300, 2, 0.55), members, (200, 400), loading=2)
    bm.tl.bsp(mdata, resolve="auto")
    assert_found(mdata, members)


@pytest.mark.parametrize(("correlation", "n_signals"), [(0.7, 4), (1, 1)])
def test_a_dominant_axis_is_split_only_if_it_has_parts(correlation, n_signals):
    def parts(k):
        return [
            (range(i * 80 // k, (i + 1) * 80 // k), range(i * 48 // k, (i + 1) * 48 // k)) for i in range(k)
        ]

    mdata = with_factors(correlated(600, 4, correlation), parts(4), (100, 60))
    bm.tl.bsp(mdata, resolve="auto")
    assert_found(mdata, parts(n_signals))


@pytest.mark.parametrize(("weakest", "n_kept"), [(1, 120), (0.25, 60)])
def test_only_a_weak_tail_is_cut_off_a_large_bimodule(weakest, n_kept):
    factors, small = (
        correlated(1000, 3, 0),
        [(range(20, 25), range(120, 125)), (range(25, 30), range(125, 130))],
    )
    mdata = with_factors(factors, [(range(20), []), *small], (100, 200))
    mdata["y"].X[:, :120] += factors[:, :1] * np.repeat([1, weakest], 60)
    bm.tl.bsp(mdata, resolve="auto")
    assert_found(mdata, [(range(20), range(n_kept)), *small])


def test_a_signal_with_no_significant_pair_is_found():
    rng = np.random.default_rng(0)
    sides = rng.standard_normal((2, 500, 300))
    sides[:, :, :60] += 0.24 * rng.standard_normal((500, 1))
    mdata, r = two_modalities(*sides), np.corrcoef(sides[0].T, sides[1].T)[:300, 300:]
    assert np.abs(r).max() * 500**0.5 < 5.1  # p = 0.03 / 300²
    bm.tl.bsp(mdata, resolve="auto")
    ((x, y),) = numbers(mdata)
    assert min(np.isin(range(60), side).mean() for side in (x, y)) > 0.5


def test_seeds_max_size_and_background():
    members = [(range(20), range(10)), (range(20, 30), range(10, 14))]
    mdata = with_factors(correlated(300, 2, 0), members, (100, 50))
    for seeds in ({"x": ["x25"], "y": []}, {"x": [], "y": ["y12"]}):
        bm.tl.bsp(mdata, resolve="auto", seeds=seeds)
        assert_found(mdata, members[1:])
    table = run(mdata, resolve="auto", max_size=8)["bimodules"]
    assert len(table) == 2
    assert (table["n_x"] * table["n_y"]).max() <= 64
    weak = with_factors(correlated(300, 1, 0), [(range(40), range(40))], (100, 100), loading=0.45)
    assert run(weak, resolve="auto", max_size=8)["bimodules"].eval("n_x * n_y").max() <= 64
    bm.tl.bsp(mdata := shared_factor(), resolve="auto", background_cor=0.1)
    assert_found(mdata, [(range(20 * i, 20 * i + 20), range(10 * i, 10 * i + 10)) for i in range(3)])


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_order_storage_and_threads(seed):
    x, y = (values.round() for values in planted_arrays(seed, n=150))
    x[:, 1], y[:, 1] = x[:, 0], y[:, 0]
    expected = run(two_modalities(x, y), resolve="auto", n_jobs=1)
    changed = reordered(two_modalities(sparse.csr_matrix(x), y), seed)
    assert_same_tables(run(changed, resolve="auto", n_jobs=2, max_memory="60MB"), expected, atol=1e-7)


def test_a_tuned_run_comes_back_from_its_checkpoint_and_has_supported_signals(tmp_path):
    mdata = two_modalities(*planted_arrays(n=150))
    first, second = (run(mdata, resolve="auto", alpha="auto", checkpoint=tmp_path) for _ in range(2))
    assert_same_tables(second, first)
    assert bm.get.signals(mdata)["supported"].all()


def test_noise_gives_next_to_nothing():
    rng, counts = np.random.default_rng(0), []
    for _ in range(10):
        mdata = two_modalities(rng.standard_normal((100, 200)), rng.standard_normal((100, 80)))
        counts.append(len(run(mdata, resolve="auto")["bimodules"]))
    assert sum(counts) <= 3
