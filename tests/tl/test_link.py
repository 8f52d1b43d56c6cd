"""Joining the runs of three modalities and more."""

import numpy as np
import pandas as pd
import pytest
from mudata import MuData
from support.helpers import modality

import bimodules as bm

pytestmark = pytest.mark.filterwarnings("ignore:Shared structure")

# By modality: the factor that each block of eight features follows.
BLOCKS = {"a": [0, 1, 2], "b": [0, 1, 2, 3], "c": [0, 1, 3], "d": [0]}


@pytest.fixture(scope="module")
def mdata():
    """Factor 0 is in all four modalities, 1 in three, and 2 and 3 in two."""
    rng = np.random.default_rng(0)
    factors, mods = rng.normal(size=(150, 4)), {}
    for mod, blocks in BLOCKS.items():
        values = rng.normal(size=(150, 60))
        values[:, : 8 * len(blocks)] += factors[:, blocks].repeat(8, axis=1)
        mods[mod] = modality(values, mod)
    mdata = MuData(mods)
    for pair in ("ab", "cb", "cd"):
        bm.tl.bsp(mdata, mods=tuple(pair), key_added=pair, alpha=0.005)
    return mdata


def features(mdata, key, number, mod):
    return set(bm.get.members(mdata, number, key=key).query("modality == @mod")["feature"])


def test_each_factor_of_three_modalities_or_more_is_one_programme(mdata):
    table = bm.tl.link(mdata, ["ab", "cb", "cd"])
    assert table.groupby("programme")["modality"].agg(sorted).tolist() == [["b", "c"], ["b"]]
    scored = mdata.copy()
    for row in table.itertuples():
        ends = (row.key_a, row.bimodule_a), (row.key_b, row.bimodule_b)
        shared = set.intersection(*(features(mdata, *end, row.modality) for end in ends))
        assert shared >= {f"{row.modality}{8 * row.programme + i}" for i in range(8)}
        assert row.n_shared == len(shared)
        for key, _ in ends:
            bm.tl.score(scored, key=key)
        a, b = (scored.obsm[f"{key}_scores"][f"{key}_{number}_{row.modality}"] for key, number in ends)
        assert row.score_cor == pytest.approx(a.corr(b), abs=1e-5)


def test_a_shared_feature_is_not_enough():
    rng = np.random.default_rng(1)
    factors, (a, b, c) = rng.normal(size=(2, 200, 1)), rng.normal(size=(3, 200, 40))
    a[:, :8] += factors[0]
    b[:, :8] += factors[0]
    b[:, 7:15] += factors[1]
    c[:, :8] += factors[1]
    mdata = MuData({mod: modality(values, mod) for mod, values in zip("abc", (a, b, c), strict=True)})
    for pair in ("ab", "bc"):
        bm.tl.bsp(mdata, mods=tuple(pair), key_added=pair, alpha=0.005)
    assert bm.tl.link(mdata, ["ab", "bc"]).empty
    assert bm.tl.link(mdata, ["ab", "bc"], min_cor=0)["n_shared"].tolist() == [1]


def test_runs_of_the_same_pair_on_overlapping_samples_link_once(mdata):
    mdata = mdata.copy()
    bm.tl.bsp(mdata, mods=("b", "a"), mask_obs=np.arange(150) < 110, key_added="part", alpha=0.005)
    table = bm.tl.link(mdata, ["ab", "part"])
    assert table["programme"].tolist() == [0, 1, 2]
    assert (table["score_cor"] > 0.95).all()


def test_a_run_without_bimodules_gives_an_empty_table_of_the_same_types(mdata):
    mdata = mdata.copy()
    bm.tl.bsp(mdata, mods=("a", "d"), mask_var={"d": np.arange(60) > 50}, alpha=1e-6, key_added="none")
    pd.testing.assert_frame_equal(bm.tl.link(mdata, ["ab", "none"]), bm.tl.link(mdata, ["ab", "cb"])[:0])


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ("ab", ValueError, "two runs or more"),
        (["ab", "ab"], ValueError, "two runs or more"),
        (["ab", "cd"], ValueError, "shares no modality"),
        (["ab", "typo"], KeyError, "No result under"),
    ],
)
def test_bad_keys_are_refused(mdata, keys, error, message):
    with pytest.raises(error, match=message):
        bm.tl.link(mdata, keys)


def test_runs_on_other_samples_are_refused(mdata):
    mdata, first = mdata.copy(), np.arange(150) < 75
    bm.tl.bsp(mdata, mods=("a", "b"), mask_obs=first, key_added="first")
    bm.tl.bsp(mdata, mods=("b", "c"), mask_obs=~first, key_added="second")
    with pytest.raises(ValueError, match="share 0 samples"):
        bm.tl.link(mdata, ["first", "second"])
