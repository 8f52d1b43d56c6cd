import numpy as np
import pytest
from scipy import stats

import bimodules as bm
from helpers import planted, two_modalities


def test_normal_data_gives_uniform_p_values_with_many_covariates():
    mdata = planted(n=100, p=300, q=300)
    mdata.obsm["noise"] = np.random.default_rng(1).standard_normal((100, 40))
    bm.tl.bsp(mdata, covariates="noise", n_removed=10)
    table = bm.get.null_p_values(mdata, 0, n_tests=20_000)
    assert table.shape == (20_000, 3)
    assert stats.kstest(table["pair"], "uniform").pvalue > 0.01
    for level in (0.01, 0.1):
        np.testing.assert_allclose((table < level).mean(), level, atol=4 * np.sqrt(level / 20_000))


@pytest.mark.filterwarnings("ignore:Heavy tails")
def test_heavy_tails_show_and_ranks_cure_them():
    mdata = two_modalities(*np.random.default_rng(0).standard_cauchy((2, 60, 50)))
    counts = []
    for transform in (None, {"y": "rank"}):
        bm.tl.bsp(mdata, transform=transform)
        counts.append((bm.get.null_p_values(mdata, n_tests=20_000)["pair"] < 1e-4).sum())
    assert counts[0] > 100
    assert counts[1] < 8


def test_the_seed_decides():
    mdata = planted()
    bm.tl.bsp(mdata)
    first, again, other = (bm.get.null_p_values(mdata, 0, n_tests=50, rng=rng) for rng in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(ValueError, match="n_tests"):
        bm.get.null_p_values(mdata, n_tests=0)
