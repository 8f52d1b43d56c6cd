"""Finding mixed-up samples."""

import numpy as np
import pandas as pd
import pytest
from support import fingerprints, studies
from support.helpers import planted

import bimodules as bm
from bimodules._analyses.reliability import sample_matching
from bimodules._analyses.reliability.mixups import check_mixups
from bimodules._run.reload import reload_run
from bimodules.core.null import Level

pytestmark = pytest.mark.filterwarnings("ignore:Shared structure|Heavy tails|Mixed-up samples|Giant")


def mixed_up(design="independent"):
    """The x of s0 and s50 are swapped, three move in a circle, and s90 is a stranger."""
    mdata = fingerprints.study(0, design=design, r2=0.6)
    calls = mdata["x"].X
    calls[[0, 50, 10, 20, 30]] = calls[[50, 0, 20, 30, 10]]
    calls[90] = fingerprints.study(1)["x"].X[0]
    return mdata, {"s0": "s50", "s50": "s0", "s20": "s10", "s30": "s20", "s10": "s30", "s90": "none"}


def found(table):
    return table.loc[table["mismatched"], "best_match"].fillna("none").to_dict()


@pytest.mark.parametrize("mods", [("x", "y"), ("y", "x")])
def test_mix_ups_are_found_with_their_partners_and_nothing_is_relabelled(mods):
    mdata, truth = mixed_up()
    before = mdata.copy()
    bm.tl.bsp(mdata, mods=mods)
    table = bm.tl.match_samples(mdata)
    if mods[0] == "y":
        truth = dict.fromkeys(truth, "none") | {b: a for a, b in truth.items() if b != "none"}
    assert found(table) == truth
    right = table[~table["mismatched"]]
    assert (right["best_match"] == right.index).all()
    assert right["score"].min() > 0 > table.loc[table["mismatched"], "score"].max()
    assert table["best_score"].isna().equals(table["best_match"].isna())
    for mod in mods:
        pd.testing.assert_frame_equal(mdata[mod].to_df(), before[mod].to_df())


def test_the_check_of_a_run_counts_what_the_table_shows():
    mdata, truth = mixed_up()
    bm.tl.bsp(mdata)
    with reload_run(mdata, "bsp") as (session, data):
        stats = check_mixups(data, next(session.search(data, [Level(0.03, 0.0)])))
    assert (stats["n_mismatched"], stats["n_rematched"]) == (len(truth), len(truth) - 1)


def test_blocks_do_not_matter_when_two_fifths_are_shifted(monkeypatch):
    mdata = fingerprints.study(2, n=700, r2=0.7)
    mdata["x"].X[:280] = np.roll(mdata["x"].X[:280], 1, axis=0)
    bm.tl.bsp(mdata)
    monkeypatch.setattr(sample_matching, "_BLOCK_VALUES", 1)
    assert found(bm.tl.match_samples(mdata)) == {f"s{i}": f"s{(i + 1) % 280}" for i in range(280)}


@pytest.mark.parametrize("related", [None, "group"])
@pytest.mark.parametrize("design", ["twins", "donors", "families"])
def test_relatives_and_repeats_raise_no_alarm_and_hide_no_mix_up(design, related):
    mdata, truth = mixed_up(design)
    bm.tl.bsp(mdata, related=related)
    assert set(found(bm.tl.match_samples(mdata))) == set(truth)


@pytest.mark.parametrize("mod", ["x", "y"])
def test_gaps_raise_no_alarm(mod):
    mdata = fingerprints.study(3, r2=0.6)
    gaps = np.random.default_rng(0).random((30, fingerprints.N_PAIRS)) < np.linspace(0.3, 0.95, 30)[:, None]
    mdata[mod].X[:30][gaps] = np.nan
    bm.tl.bsp(mdata, missing="mean")
    table = bm.tl.match_samples(mdata)
    assert table["score"].notna().all()
    assert not table["mismatched"].any()


@pytest.mark.filterwarnings("ignore:.*looks like")
@pytest.mark.parametrize(
    "make",
    [planted, lambda: planted(n_factors=0), lambda: fingerprints.cells(0)],
    ids=["few", "none", "cells"],
)
def test_it_says_when_it_cannot_tell(make):
    mdata = make()
    bm.tl.bsp(mdata, resolve=True)
    with pytest.warns(UserWarning, match="Cannot tell"):
        table = bm.tl.match_samples(mdata)
    assert len(table) == mdata.n_obs
    assert not table.pop("mismatched").any()
    assert table.isna().all(axis=None)


def test_the_published_mix_ups_of_an_intercross(shared):
    """Seven of them have no batch, so the run itself leaves them out."""
    with pytest.warns(UserWarning, match="Mixed-up samples: for .* bm.tl.match_samples"):
        bm.tl.bsp(
            mdata := studies.b6btbr(shared), auto=True, covariates=["sex", "islet_batch"], n_permutations=0
        )
    table, known = bm.tl.match_samples(mdata), studies.mixups(shared)
    unsure = known["truth"].str.startswith("maybe") | (
        (known["tissue"] == "islet") & (known["truth"] == "omit")
    )
    mismatched = table["mismatched"].drop(known["label"][unsure], errors="ignore")
    is_known = mismatched.index.isin(known["label"])
    assert is_known.sum() == 77
    assert mismatched[is_known].sum() >= 74
    assert mismatched[~is_known].sum() <= 3
