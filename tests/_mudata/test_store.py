"""Results in ``uns`` and ``varp``."""

import mudata
import numpy as np
import pandas as pd
import pytest
from anndata import ImplicitModificationWarning
from support.helpers import assert_same_tables, modality, planted, run, tables, two_modalities

import bimodules as bm


def saved_and_read(mdata, form, folder):
    path = folder / f"data.{form}"
    getattr(mdata, f"write_{form}")(path)
    return getattr(mudata, f"read_{form}")(path)


def assert_lines_up(mdata, matrix):
    """Hold the matrix against correlations taken straight from the features that ``varmap`` points to."""
    x, y = (np.ravel(mdata.varmap[mod]).astype(int) - 1 for mod in "xy")
    rows, columns = matrix.nonzero()
    from_x = x[rows] >= 0
    assert matrix.shape == (mdata.n_vars, mdata.n_vars)
    assert (matrix != matrix.T).nnz == 0
    pairs = set()
    for row, column in zip(rows[from_x], columns[from_x], strict=True):
        assert y[column] >= 0
        assert matrix[row, column] == pytest.approx(
            np.corrcoef(mdata["x"].X[:, x[row]], mdata["y"].X[:, y[column]])[0, 1], abs=1e-6
        )
        pairs.add((mdata["x"].var_names[x[row]], mdata["y"].var_names[y[column]]))
    edges = bm.get.edges(mdata)
    edges = edges[edges["x"].isin(mdata["x"].var_names) & edges["y"].isin(mdata["y"].var_names)]
    assert pairs
    assert pairs == set(zip(edges["x"], edges["y"], strict=True))


@pytest.mark.parametrize("form", ["h5mu", "zarr"])
def test_a_result_survives_saving(form, tmp_path):
    mdata = planted()
    covariates = pd.DataFrame({"/data/PC1": np.sin(np.arange(60))}, index=mdata.obs_names)
    before = run(mdata, covariates=covariates, seeds={"x": ["x1", "x2"]}, rng=2**100, transform={"y": "rank"})
    read = saved_and_read(mdata, form, tmp_path)
    assert_same_tables(tables(read), before)
    assert (read.varp["bsp_edges"] != mdata.varp["bsp_edges"]).nnz == 0
    for entry in ("format", "params", "stats", "samples", "tested", "covariates", "fingerprint"):
        np.testing.assert_equal(read.uns["bsp"][entry], mdata.uns["bsp"][entry])
    (tmp_path / "again").mkdir()
    assert_same_tables(tables(saved_and_read(read, form, tmp_path / "again")), before)


@pytest.mark.parametrize("form", ["h5mu", "zarr"])
def test_an_empty_result_survives_saving(form, tmp_path, caplog):
    rng = np.random.default_rng(0)
    mdata = two_modalities(rng.normal(size=(30, 8)), rng.normal(size=(30, 5)))
    bm.tl.bsp(mdata, alpha=0.001)
    assert "Found no bimodule. Try auto=True, a larger alpha" in caplog.text
    read, full = saved_and_read(mdata, form, tmp_path), run(planted())
    for name, table in tables(read).items():
        assert table.empty
        assert table.columns.tolist() == full[name].columns.tolist()
    assert read.varp["bsp_edges"].nnz == bm.get.adjacency(read).nnz == 0


def test_varp_with_a_third_modality_in_front():
    mdata = mudata.MuData({"first": modality(np.ones((60, 7)), "f"), **planted().mod})
    bm.tl.bsp(mdata, mods=("x", "y"))
    assert_lines_up(mdata, mdata.varp["bsp_edges"])


@pytest.mark.parametrize("update", [True, False])
def test_varp_with_a_reordered_modality(update):
    mdata = planted()
    mdata.mod["x"] = mdata["x"][:, ::-1].copy()
    if update:
        mdata.update()
    bm.tl.bsp(mdata)
    assert_lines_up(mdata, mdata.varp["bsp_edges"])


@pytest.mark.filterwarnings(
    "ignore:.*not unique", "ignore:Cannot join columns", "ignore:Modality names will be"
)
def test_a_name_in_both_modalities():
    mdata = planted()
    mdata["y"].var_names = [f"x{i}" for i in range(30)]
    mdata = mudata.MuData(dict(mdata.mod))
    before = run(mdata)
    assert_lines_up(mdata, mdata.varp["bsp_edges"])
    mdata.var_names_make_unique()
    assert bm.get.edges(mdata, which="all")["y"].tolist() == ("y:" + before["edges"]["y"]).tolist()
    assert_lines_up(mdata, bm.get.adjacency(mdata))


def test_adjacency_follows_filtering_and_reordering():
    mdata = planted()
    bm.tl.bsp(mdata, varp=False)
    assert not mdata.varp
    mdata.mod["x"] = mdata["x"][:, 60:10:-1].copy()
    before_update = pd.DataFrame(bm.get.adjacency(mdata).toarray(), mdata.var_names, mdata.var_names)
    mdata.update()
    after = bm.get.adjacency(mdata)
    assert_lines_up(mdata, after)
    np.testing.assert_array_equal(before_update.loc[mdata.var_names, mdata.var_names], after.toarray())
    assert np.count_nonzero(before_update) == after.nnz


def test_adjacency_names_the_features_that_var_has_not_heard_of():
    whole = planted()
    mdata = mudata.MuData({"y": whole["y"]})
    mdata.mod["x"] = whole["x"]
    bm.tl.bsp(mdata, mods=("x", "y"), varp=False)
    with pytest.warns(UserWarning, match=r"mdata.var lacks \d+ features of 'x'.*mdata.update\(\)"):
        bm.get.adjacency(mdata)
    mdata.update()
    assert_lines_up(mdata, bm.get.adjacency(mdata))


def test_an_edge_of_two_bimodules_is_not_doubled():
    mdata = planted(1)
    edges = run(mdata)["edges"]
    assert edges.duplicated(["x", "y"]).any()
    assert abs(bm.get.adjacency(mdata, which="all")).sum() == pytest.approx(
        2 * edges.drop_duplicates(["x", "y"])["r"].abs().sum()
    )


def test_a_second_run_removes_what_hung_on_the_first_and_nothing_else():
    mdata = bm.datasets.simulate(60, 100, 40, 3)
    bm.tl.bsp(mdata)
    bm.tl.bsp(mdata, key_added="other")
    bm.tl.recovery(mdata)
    mdata["x"].obsm["bsp_scores"] = np.ones((60, 1))
    bm.tl.bsp(mdata, varp=False)
    assert "recovery" not in mdata.uns["bsp"]
    assert "jaccard" not in bm.get.bimodules(mdata)
    assert "bsp_scores" not in mdata["x"].obsm
    assert list(mdata.varp) == ["other_edges"]


def test_writing_to_a_view_warns_and_leaves_the_parent_alone():
    parent = planted()
    view = parent[:50]
    with pytest.warns(ImplicitModificationWarning, match="does not reach its parent"):
        bm.tl.bsp(view)
    assert view.uns["bsp"]["stats"]["n_samples"] == 50
    assert_lines_up(view, view.varp["bsp_edges"])
    assert "bsp" not in parent.uns
    assert not parent.varp


def test_getters_select_and_return_copies():
    mdata = planted(1)
    before = run(mdata)
    table = before["bimodules"]
    assert not table["representative"].all()
    assert table["representative"].is_monotonic_decreasing
    assert all(part["log10_p"].is_monotonic_increasing for _, part in table.groupby("representative"))
    assert set(bm.get.members(mdata)["bimodule"]) == set(table.index[table["representative"]])
    assert set(bm.get.edges(mdata, [0, len(table) - 1])["bimodule"]) == {0, len(table) - 1}
    for name in before:
        copy = getattr(bm.get, name)(mdata, which="all")
        copy.iloc[0, 0] = -5
    assert_same_tables(tables(mdata), before)


def test_getters_say_what_is_wrong():
    mdata = planted()
    with pytest.raises(KeyError, match=r"Run bm.tl.bsp\(mdata\) first"):
        bm.get.bimodules(mdata)
    bm.tl.bsp(mdata, key_added="mine")
    with pytest.raises(KeyError, match="pass as key one of 'mine'"):
        bm.get.edges(mdata)
    with pytest.raises(KeyError, match="no bimodule 99"):
        bm.get.members(mdata, 99, key="mine")
    with pytest.raises(ValueError, match="which must be"):
        bm.get.members(mdata, key="mine", which="best")
    mdata.uns["mine"]["format"] = 99
    with pytest.raises(ValueError, match=r"has format 99.*Update bimodules"):
        bm.get.bimodules(mdata, key="mine")


def test_filter_var_works_without_varp():
    import muon

    mdata = planted()
    bm.tl.bsp(mdata, varp=False)
    muon.pp.filter_var(mdata, np.arange(mdata.n_vars) % 2 == 0)
    assert_lines_up(mdata, bm.get.adjacency(mdata))
