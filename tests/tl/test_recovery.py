from itertools import product

import numpy as np
import pandas as pd
import pytest
from mudata import read_h5mu
from support.helpers import found_sets

import bimodules as bm


@pytest.fixture(scope="module")
def searched():
    """Many samples and a loose alpha, so that some bimodules merge and some edges are false."""
    mdata = bm.datasets.simulate(400, 600, 200, 15)
    bm.tl.bsp(mdata, alpha=0.3)
    return mdata


@pytest.fixture
def mdata(searched):
    return searched.copy()


def own_truth(mdata):
    return mdata.uns["truth"]["members"].rename(columns={"planted": "bimodule"})


def test_every_figure_is_that_of_plain_sets_of_pairs(mdata):
    planted = bm.tl.recovery(mdata)
    truth, table = mdata.uns["truth"], bm.get.bimodules(mdata, which="all")
    sides = [
        [set(own["feature"][own["modality"] == mod]) for mod in "xy"]
        for _, own in truth["members"].groupby("planted")
    ]
    true, found = ([set(product(*pair)) for pair in pairs] for pairs in (sides, found_sets(mdata)))
    bridged = {(x, row.y) for row in truth["bridges"].itertuples() for x in sides[row.planted][0]}
    shared = np.array([[len(a & b) for b in true] for a in found])
    jaccard = shared / [[len(a | b) for b in true] for a in found]

    edges = bm.get.edges(mdata, which="all")
    pairs = list(zip(edges["x"], edges["y"], strict=True))
    true_edges = bridged.union(*true)
    errors = (
        pd.Series([pair not in true_edges for pair in pairs]).groupby(edges["bimodule"].to_numpy()).mean()
    )
    assert bridged.intersection(pairs)
    assert errors.max() > 0
    assert table["n_planted"].max() > 1
    np.testing.assert_allclose(table["edge_error"], errors)
    np.testing.assert_allclose(table["jaccard"], jaccard.max(axis=1))
    np.testing.assert_array_equal(table["n_planted"], (shared > 0).sum(axis=1))

    chosen = table["representative"].to_numpy()
    met, best = shared[chosen].any(axis=0), jaccard[chosen].argmax(axis=0)
    assert not met.all()
    np.testing.assert_allclose(planted["jaccard"], jaccard[chosen].max(axis=0))
    np.testing.assert_allclose(planted["recall"], shared[chosen].max(axis=0) / list(map(len, true)))
    np.testing.assert_array_equal(planted["bimodule"].fillna(-1), np.where(met, best, -1))
    np.testing.assert_allclose(planted["edge_error"], np.where(met, errors[best], np.nan))


def test_a_run_recovers_itself_whatever_the_labels(mdata, tmp_path):
    members = bm.get.members(mdata).sample(frac=1, random_state=0)
    labels = [f"module {i}" for i in range(members["bimodule"].max() + 1)]
    members["bimodule"] = pd.Categorical.from_codes(members["bimodule"], [*labels, "unused"])
    planted = bm.tl.recovery(mdata, pd.concat([members, members[:3]]))
    assert planted["bimodule"].to_dict() == {label: i for i, label in enumerate(labels)}
    assert (planted[["jaccard", "recall", "edge_error"]] == [1, 1, 0]).all(axis=None)
    mdata.write_h5mu(tmp_path / "scored.h5mu")
    assert bm.get.recovery(read_h5mu(tmp_path / "scored.h5mu")).to_dict() == planted.to_dict()


def test_the_order_of_the_modalities_does_not_matter(mdata):
    bm.tl.bsp(mdata, mods=("y", "x"), alpha=0.3, key_added="mirrored")
    columns = ["jaccard", "recall", "edge_error"]
    pd.testing.assert_frame_equal(
        bm.tl.recovery(mdata)[columns], bm.tl.recovery(mdata, key="mirrored")[columns]
    )


def test_nothing_found_recovers_nothing(mdata):
    bm.tl.bsp(mdata, background_cor=0.9)
    planted = bm.tl.recovery(mdata)
    assert planted["jaccard"].tolist() == planted["recall"].tolist() == [0] * 15
    assert planted["bimodule"].isna().all()


def test_with_nothing_planted_all_that_is_found_is_false():
    mdata = bm.datasets.simulate(30, 60, 60, 0, rng=1)
    bm.tl.bsp(mdata, alpha=0.99)
    assert bm.tl.recovery(mdata).empty
    assert set(bm.get.bimodules(mdata)["edge_error"]) == {1}


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda truth: truth.to_dict(), TypeError, "must be a table"),
        (lambda truth: truth.drop(columns="modality"), ValueError, "needs the columns"),
        (lambda truth: truth[truth["modality"] == "x"], ValueError, "needs features of 'x' and of 'y'"),
        (lambda truth: truth[:0], ValueError, "needs features of 'x' and of 'y'"),
        (lambda truth: truth.assign(feature=truth["feature"].str.upper()), ValueError, "has 'X0'.* has 'x0'"),
        (
            lambda truth: truth.assign(bimodule=truth["bimodule"].shift()),
            ValueError,
            "empty cells in the rows '0'",
        ),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(mdata, spoil, error, message):
    with pytest.raises(error, match=message):
        bm.tl.recovery(mdata, spoil(own_truth(mdata)))
    with pytest.raises(KeyError, match=r"Run bm\.tl\.recovery"):
        bm.get.recovery(mdata)


def test_real_data_has_no_truth(mdata):
    del mdata.uns["truth"]
    with pytest.raises(KeyError, match="Pass your own as truth"):
        bm.tl.recovery(mdata)
