import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.helpers import two_modalities
from support.reading import holder, residuals, searched, without_features, without_weights

import bimodules as bm


@pytest.fixture(scope="module")
def found():
    return searched()


def test_the_causal_variants_lead(found):
    table = bm.get.signals(found, holder(found, "g8"))
    assert table["lead"].tolist() == ["v14", "v26"]
    assert table["supported"].all()
    assert table["position"].tolist() == [15_002_000, 25_002_000]
    assert table.loc[0, ["chrom", "n_members", "start", "end"]].tolist() == ["1", 6, 15_000_000, 15_005_000]
    r = residuals(found, "snps", table["lead"]).T @ residuals(found, "rna", ["g8"])[:, 0]
    t = np.abs(r) * np.sqrt(197 / (1 - r**2))
    np.testing.assert_allclose(table["log10_p"], np.log10(2 * stats.t.sf(t, 197)), rtol=1e-4)
    assert bm.get.signals(found, holder(found, "g0"))["lead"].iloc[0] == "v2"


def test_each_x_member_is_in_one_signal(found):
    table = bm.get.signals(found, which="all")
    sizes = bm.get.bimodules(found, which="all")["n_x"]
    assert table.groupby("bimodule")["n_members"].sum().tolist() == sizes.tolist()
    pd.testing.assert_frame_equal(bm.get.signals(without_weights(found), which="all"), table)


def test_a_bimodule_that_lost_a_member_is_left_out_and_named(found, caplog):
    table = bm.get.signals(without_features(found, "snps", ["v38"]))
    assert set(table["bimodule"]) == set(bm.get.bimodules(found).index) - {holder(found, "v38")}
    assert "'v38'" in caplog.text


def test_the_columns_are_the_same_without_positions_or_bimodules(found):
    x, y = np.random.default_rng(0).standard_normal((2, 40, 5))
    for noise, n_rows in ((0.1, 5), (100, 0)):
        mdata = two_modalities(x, x + noise * y)
        bm.tl.bsp(mdata, alpha=0.001)
        table, overview = bm.get.signals(mdata), bm.get.overview(mdata)
        assert list(table.columns) == list(bm.get.signals(found).columns)
        assert list(overview.columns) == list(bm.get.overview(found).columns)
        assert len(table) == len(overview) == n_rows
        assert table[["chrom", "position", "start", "end"]].isna().all(axis=None)
        assert overview[["q_value", "locus", "locality", "top_term"]].isna().all(axis=None)
