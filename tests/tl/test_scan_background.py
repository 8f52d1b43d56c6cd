import numpy as np
import pandas as pd
import pytest
from mudata import read_h5mu
from support.helpers import assert_same_tables, found_sets, run, tables, two_modalities
from support.misleading_data import citeseq, reordered, shared_factor

import bimodules as bm

pytestmark = pytest.mark.filterwarnings("ignore:Giant bimodule", "ignore:Heavy tails")


def suggestion(table):
    return table["background_cor"][table["suggested"]].item()


def test_each_row_sums_up_a_plain_run_at_its_value():
    mdata = shared_factor()
    table = bm.tl.scan_background(mdata, (0.9, 0, 0.05, 0.1), alpha=0.01)
    assert table["background_cor"].tolist() == [0, 0.05, 0.1, 0.9]
    for row in table.itertuples():
        bm.tl.bsp(mdata, alpha=0.01, background_cor=row.background_cor)
        found, stats = found_sets(mdata), mdata.uns["bsp"]["stats"]
        assert row.n_bimodules == len(bm.get.bimodules(mdata))
        assert (row.effective_number, row.giant) == (stats["effective_number"], stats["giant"])
        assert row.largest_n_x * row.largest_n_y == max((len(x) * len(y) for x, y in found), default=0)
        assert row.covered_x == len({name for x, _ in found for name in x})
        assert row.covered_y == len({name for _, y in found for name in y})


def test_the_suggestion_splits_a_giant_into_what_was_planted():
    mdata = shared_factor()
    table = bm.tl.scan_background(mdata)
    assert table["giant"][0]
    bm.tl.bsp(mdata, background_cor=suggestion(table))
    assert set(found_sets(mdata, which="representative")) == {
        (frozenset(mdata["x"].var_names[20 * i :][:20]), frozenset(mdata["y"].var_names[10 * i :][:10]))
        for i in range(3)
    }


def test_the_order_of_samples_and_features_does_not_matter():
    mdata = shared_factor()
    pd.testing.assert_frame_equal(bm.tl.scan_background(mdata), bm.tl.scan_background(reordered(mdata)))


def test_a_grid_that_finds_nothing_suggests_nothing_and_says_so(caplog):
    mdata = two_modalities(*np.random.default_rng(0).standard_normal((2, 40, 20)))
    table = bm.tl.scan_background(mdata, (0.2, 0.4))
    assert not table.drop(columns="background_cor").any(axis=None)
    assert "none is suggested" in caplog.text


def test_a_grid_that_leaves_only_giants_says_so(caplog):
    table = bm.tl.scan_background(shared_factor(), (0, 0.001))
    assert table["giant"].all()
    assert "use resolve=True" in caplog.text


def test_a_stored_run_lends_its_settings_and_keeps_its_bimodules(tmp_path):
    mdata = shared_factor()
    before = run(mdata, covariates="depth")
    table = bm.tl.scan_background(mdata, (0, 0.1))
    assert not table["giant"].any()
    assert_same_tables(before, tables(mdata))
    mdata.write_h5mu(tmp_path / "scanned.h5mu")
    loaded = bm.get.background_scan(read_h5mu(tmp_path / "scanned.h5mu"))
    pd.testing.assert_frame_equal(loaded, table, check_column_type=False)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"background_cors": (0, -0.1)}, ValueError, "from 0 to under 1"),
        ({"background_cor": 0.1}, TypeError, "as background_cors"),
        ({"alpha": "auto"}, ValueError, "needs a number as alpha"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        bm.tl.scan_background(shared_factor(), **arguments)


def test_the_suggestion_separates_the_lineages_of_blood_cells(shared):
    mdata = citeseq(shared)
    with pytest.warns(UserWarning, match="Giant bimodule"):
        bm.tl.bsp(mdata)
    bm.tl.bsp(mdata, background_cor=suggestion(bm.tl.scan_background(mdata)))
    assert not mdata.uns["bsp"]["stats"]["giant"]
    found = found_sets(mdata, which="representative")
    homes = [
        {i for i, (proteins, genes) in enumerate(found) if protein in proteins and gene in genes}
        for protein, gene in (("CD19", "MS4A1"), ("CD56", "GNLY"), ("CD14", "LYZ"))
    ]
    assert all(homes)
    assert len(set.union(*homes)) == sum(map(len, homes))
