import numpy as np
import pytest
from support.helpers import assert_same_tables, planted, run, tables
from support.reading import searched, study, without_features

import bimodules as bm

SETTINGS = {"covariates": "age", "transform": {"rna": "rank"}, "mask_obs": np.arange(200) < 170, "rng": 3}


@pytest.mark.parametrize(
    ("more", "changes"),
    [
        ({}, {"flavor": "cbce"}),
        ({}, {"covariates": None}),
        ({"sample_weights": "auto", "resolve": True}, {"alpha": 0.001}),
        ({"sample_weights": "auto", "resolve": True}, {"covariates": None}),
    ],
)
def test_it_equals_a_new_call_with_those_changes(changes, more):
    mdata = searched(**SETTINGS, **more)
    before = tables(mdata)
    bm.tl.rerun(mdata, key_added="again", **changes)
    assert_same_tables(tables(mdata, "again"), run(study(), **SETTINGS | more | changes))
    assert_same_tables(tables(mdata), before)
    assert not mdata.varp


def test_by_default_it_replaces_the_run_and_keeps_the_names_of_its_covariates():
    mdata = searched(varp=True)
    bm.tl.score(mdata)
    bm.tl.rerun(mdata, alpha=0.01)
    assert mdata.uns["bsp"]["params"]["alpha"] == 0.01
    assert "bsp_edges" in mdata.varp
    assert "bsp_scores" not in mdata.obsm
    assert len(bm.tl.replicate(mdata, study(1, 50, "t")))


def test_covariates_that_are_gone_from_obs_come_from_the_run():
    mdata = searched()
    before = tables(mdata)
    del mdata.obs["age"]
    bm.tl.rerun(mdata)
    assert_same_tables(tables(mdata), before)


def test_it_goes_on_with_what_a_filter_left(caplog):
    mdata = without_features(searched(), "rna", ["g0"])[:180].copy()
    bm.tl.rerun(mdata)
    assert_same_tables(tables(mdata), run(mdata.copy(), covariates="age"))
    assert "without 1 feature that 'rna' has lost: 'g0'" in caplog.text
    assert "without 20 samples" in caplog.text


def test_refusals():
    with pytest.raises(KeyError, match="No result"):
        bm.tl.rerun(study())
    with pytest.raises(TypeError, match="Unexpected argument 'alfa'"):
        bm.tl.rerun(searched(), alfa=0.1)


@pytest.mark.parametrize(
    "options", [{"sample_weights": "auto"}, {"sample_weights": "w"}, {"related": "group"}]
)
def test_the_whitening_is_fitted_anew_unless_its_column_is_gone(options):
    mdata, rng = planted(), np.random.default_rng(0)
    mdata.obs = mdata.obs.assign(w=rng.uniform(0.5, 2, 60), group=np.arange(60) % 7)
    bm.tl.bsp(mdata, **options)
    mdata["y"].X += rng.standard_normal((20, 30)).repeat(3, axis=0)
    mdata.obs = mdata.obs.assign(w=1 / mdata.obs["w"], group=np.arange(60) // 3)
    expected = run(mdata, key_added="fresh", **options)
    bm.tl.rerun(mdata)
    assert_same_tables(tables(mdata), expected)
    del mdata.obs["w"], mdata.obs["group"]
    bm.tl.rerun(mdata)
    assert_same_tables(tables(mdata), expected, atol=1e-7)
