import numpy as np
import pandas as pd
import pytest
from support.drawn import assert_readable, dots, labelled, legend_texts

import bimodules as bm


@pytest.fixture(scope="module")
def scores(study):
    scored = study.copy()
    bm.tl.score(scored, 0)
    return scored.obsm["bsp_scores"].sort_index()  # A run orders its samples by name.


def test_each_category_is_drawn_at_its_samples_scores(study, scores):
    groups = pd.Series(np.resize(["_b", "$a$", None], study.n_obs), study.obs_names)
    ax = bm.pl.scores(study, 0, groups.iloc[::-1])
    assert legend_texts(ax) == ["$a$", "_b", "missing"]
    for name, group in scores.groupby(groups.fillna("missing")):
        np.testing.assert_allclose(dots(ax, name), group, atol=1e-5)


def test_numbers_are_colours(study, scores):
    mdata = study.copy()
    mdata["rna"].obs["age"] = pd.array([None, *range(1, study.n_obs)], dtype="Int64")
    ax = bm.pl.scores(mdata, 0, color="rna:age")
    np.testing.assert_allclose(dots(ax, "samples"), scores[1:], atol=1e-5)
    assert labelled(ax, "samples").get_array().tolist() == mdata["rna"].obs["age"][scores.index[1:]].tolist()
    assert_readable(ax.figure)


def test_many_categories_stay_readable(study):
    ax = bm.pl.scores(
        study, 0, pd.Series([f"a long cell type {i % 40}" for i in range(200)], study.obs_names)
    )
    assert (len(legend_texts(ax)), sum(len(drawn.get_offsets()) for drawn in ax.collections)) == (29, 200)
    assert_readable(ax.figure)


def test_members_lie_at_their_coordinates_with_their_weights(study):
    ax, members = bm.pl.spatial(study, 0), bm.get.members(study, 0)
    for mod, of_mod in members.groupby("modality", observed=True):
        np.testing.assert_allclose(dots(ax, mod), study[mod].var.loc[of_mod["feature"], ["lon", "lat"]])
        np.testing.assert_allclose(
            labelled(ax, mod).get_array(), of_mod["weight"] / of_mod["weight"].abs().max()
        )
    assert len(dots(bm.pl.spatial(study, 0, mod="rna"), "tested")) == study["rna"].n_vars


def test_an_ocean_across_the_date_line_stays_whole_and_lost_members_are_counted(study):
    mdata, gone = study.copy(), bm.get.edges(study, 0)["y"].iloc[0]
    mdata.mod["rna"] = mdata["rna"][:, mdata["rna"].var_names != gone].copy()
    mdata["rna"].var["lon"] = np.resize([170, -170, 180], mdata["rna"].n_vars)
    del mdata["snps"].var["lon"]
    ax = bm.pl.spatial(mdata, 0)
    assert set(dots(ax, "tested")[:, 0].round(3)) == {170, 180, 190}
    assert ax.xaxis.get_major_formatter()(190) == "\N{MINUS SIGN}170"
    assert "1 feature with no coordinates" in ax.get_title()


def test_samples_are_the_residuals_in_order_of_group_and_score(study, monkeypatch):
    bm.tl.score(scored := study.copy(), 0)
    score = scored.obsm["bsp_scores"].mean(axis=1)
    groups = pd.Series(np.where(score > 0.5, "high", "low"), study.obs_names, name="level")
    ax = bm.pl.samples(study, 0, groups, n_features=4, name_column="id")
    genes = bm.get.members(study, 0).query("modality == 'rna'").nlargest(4, "strength")["feature"]
    names = [text.get_text() for text in ax.get_yticklabels()][4:]
    assert (set(names), [text.get_text() for text in ax.get_xticklabels()]) == (set(genes), ["low", "high"])
    design, values = np.column_stack([np.ones(200), study.obsm["covariates"]]), study["rna"][:, names].X
    residuals = (values - design @ np.linalg.lstsq(design, values)[0])[np.argsort(score)]
    expected = (residuals / residuals.std(axis=0, ddof=1)).T
    np.testing.assert_allclose(ax.images[0].get_array()[4:], expected, atol=1e-4)

    monkeypatch.setattr("bimodules.pl._samples._MOST_COLUMNS", 50)
    ax = bm.pl.samples(study, 0, -score, n_features=4)
    means = expected[:, ::-1].reshape(4, 50, 4).mean(axis=2)
    np.testing.assert_allclose(ax.images[0].get_array()[4:], means, atol=1e-4)
