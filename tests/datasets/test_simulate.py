import numpy as np
import pytest
from scipy import stats

import bimodules as bm


@pytest.fixture(scope="module")
def large_sample():
    """So many samples that each correlation is within about 0.03 of its true value."""
    mdata = bm.datasets.simulate(20_000, 160, 100, 12)
    r = np.corrcoef(mdata["x"].X, mdata["y"].X, rowvar=False)
    truth = mdata.uns["truth"]
    planted = [
        [
            mdata.var_names.get_indexer(planted["feature"][planted["modality"] == mod].astype(str))
            for mod in "xy"
        ]
        for _, planted in truth["members"].groupby("planted")
    ]
    return mdata, r, planted


def test_strength_and_intra_correlation_are_those_of_the_data(large_sample):
    mdata, r, planted = large_sample
    for (a, b), noted in zip(planted, mdata.uns["truth"]["bimodules"].itertuples(), strict=True):
        assert (len(a), len(b)) == (noted.n_x, noted.n_y)
        assert np.sqrt(np.mean(r[np.ix_(a, b)] ** 2)) == pytest.approx(noted.strength, abs=0.02)
        expected = np.where(np.eye(len(a)), 1, noted.intra_cor)
        np.testing.assert_allclose(r[np.ix_(a, a)], expected, atol=0.03)


def test_only_bimodules_and_bridges_are_cross_correlated(large_sample):
    mdata, r, planted = large_sample
    left = r.copy()
    for a, b in planted:
        left[np.ix_(a, b)] = 0
    for bridge in mdata.uns["truth"]["bridges"].itertuples():
        left[planted[bridge.planted][0], mdata.var_names.get_loc(bridge.y)] = 0
    assert np.abs(left[:160, 160:]).max() < 0.035


def test_a_bridge_is_as_strong_as_the_mean_of_its_bimodules_edges(large_sample):
    mdata, r, planted = large_sample
    bridges, place = mdata.uns["truth"]["bridges"], mdata.var_names.get_loc
    assert len(bridges)
    for y, ends in bridges.groupby("y", observed=True):
        edge_cor = np.mean([r[np.ix_(*planted[end])].max() for end in ends["planted"]])
        assert [r[place(x), place(y)] for x in ends["x"]] == pytest.approx(
            [min(edge_cor, 0.5**0.5)] * 2, abs=0.03
        )


def test_sizes_and_bridges_follow_the_papers_laws():
    truth = bm.datasets.simulate(2, 40_001, 4001, 300).uns["truth"]
    planted = truth["bimodules"]
    assert (planted["n_x"].sum(), planted["n_y"].sum()) == (20_001, 2001)
    assert stats.kstest(planted["n_x"] / 20_001, stats.beta(1, 299).cdf).pvalue > 0.01
    assert stats.kstest(planted["intra_cor"], "uniform").pvalue > 0.01
    assert planted["strength"].max() <= 0.8
    assert truth["bridges"]["y"].nunique() == pytest.approx(1.5 * 299 / 2, abs=45)


def test_the_seed_decides_the_draw():
    first, again, other = (bm.datasets.simulate(10, 40, 20, 3, rng=rng)["y"].X for rng in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_more_bimodules_than_fit_are_refused():
    with pytest.raises(ValueError, match="room for 5, not 6"):
        bm.datasets.simulate(10, 40, 10, 6)
