import numpy as np
import pytest
from support.helpers import planted, two_modalities

import bimodules as bm


def test_normal_data_gives_uniform_p_values_with_many_covariates():
    mdata = planted(n=100, p=300, q=300)
    mdata.obsm["noise"] = np.random.default_rng(1).standard_normal((100, 40))
    bm.tl.bsp(mdata, covariates="noise", n_removed=10)
    table = bm.get.null_p_values(mdata, 0, n_shuffles=10_000)
    assert table.groupby("test")["n_tests"].first().to_dict() == {
        "pair": 10**6,
        "x_set": 10**4,
        "y_set": 10**4,
    }
    common = table[table["rank"] >= 100]
    assert (np.abs(np.log(common["p_value"] / common["expected"])) < 0.03 + 4 / np.sqrt(common["rank"])).all()


@pytest.mark.filterwarnings("ignore:Heavy tails")
def test_heavy_tails_show_and_ranks_cure_them():
    mdata = two_modalities(*np.random.default_rng(0).standard_cauchy((2, 60, 50)))
    excess = []
    for transform in (None, {"y": "rank"}):
        bm.tl.bsp(mdata, transform=transform)
        row = bm.get.null_p_values(mdata, n_shuffles=5000).query("rank == 20").iloc[0]
        excess.append(row["expected"] / row["p_value"])
    assert excess[0] > 1000
    assert excess[1] < 2


def test_the_seed_decides():
    mdata = planted()
    bm.tl.bsp(mdata)
    first, again, other = (bm.get.null_p_values(mdata, 0, n_shuffles=50, rng=rng) for rng in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(ValueError, match="n_shuffles"):
        bm.get.null_p_values(mdata, n_shuffles=0)
