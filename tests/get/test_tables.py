import numpy as np
import pandas as pd
import pytest
from support.helpers import planted
from support.reading import DOWN, UP, holder, residuals, searched, sides, without_features, without_weights

import bimodules as bm


@pytest.fixture(scope="module")
def found():
    return searched()


@pytest.mark.parametrize("stored_by", [lambda mdata: mdata, without_weights])
def test_weights_are_numpys_singular_vectors_with_y_up_on_average(found, stored_by):
    mdata = stored_by(found)
    for number in bm.get.bimodules(mdata, which="all").index:
        x, y = sides(mdata, number)
        genes = residuals(mdata, "rna", y["feature"])
        r = residuals(mdata, "snps", x["feature"]).T @ genes
        left, _, right = np.linalg.svd(r)
        sign = np.sign((genes.T @ genes @ right[0]).mean())
        np.testing.assert_allclose(x["weight"], sign * left[:, 0], atol=1e-5)
        np.testing.assert_allclose(y["weight"], sign * right[0], atol=1e-5)
        np.testing.assert_allclose(x["strength"], (r**2).mean(axis=1), atol=1e-6)
        np.testing.assert_allclose(y["strength"], (r**2).mean(axis=0), atol=1e-6)
    weight = sides(mdata, holder(mdata, "g0"))[1].set_index("feature")["weight"]
    assert (weight[UP] > 0).all()
    assert (weight[DOWN] < 0).all()


def test_computed_weights_are_not_stored(found):
    old = without_weights(found)
    bm.get.members(old)
    assert "weight" not in old.uns["bsp"]["members"]


def test_an_old_run_lacks_the_weights_of_just_the_bimodules_that_lost_a_member(found, caplog):
    members, whole = (
        bm.get.members(without_features(without_weights(found), "rna", ["g9"])),
        bm.get.members(found),
    )
    broken = whole["bimodule"] == holder(found, "g9")
    assert members["weight"].isna().tolist() == broken.tolist()
    pd.testing.assert_frame_equal(members[~broken], whole[~broken], atol=1e-5)
    assert "no longer has 1 member: 'g9'" in caplog.text


def test_an_old_run_whose_values_changed_still_lists_its_members(found, caplog):
    old = without_weights(found)
    old["rna"].X = old["rna"].X[::-1].copy()
    members = bm.get.members(old)
    assert members["feature"].tolist() == bm.get.members(found)["feature"].tolist()
    assert members["weight"].isna().all()
    assert "data changed" in caplog.text


def test_members_have_symbols_where_var_does():
    mdata = planted()
    bm.tl.bsp(mdata)
    assert "symbol" not in bm.get.members(mdata)
    mdata["y"].var["gene_name"], mdata["y"].var["alias"] = mdata["y"].var_names.str.upper(), "other"
    table = bm.get.members(mdata)
    is_gene = table["modality"] == "y"
    assert table["symbol"][is_gene].tolist() == table["feature"][is_gene].str.upper().tolist()
    assert table["symbol"][~is_gene].isna().all()
    assert set(bm.get.members(mdata, name_column="alias")["symbol"].dropna()) == {"other"}
    with pytest.raises(KeyError, match="neither modality's var"):
        bm.get.members(mdata, name_column="typo")
