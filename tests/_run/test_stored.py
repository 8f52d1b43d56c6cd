"""Amending a stored run's request changes only what is named."""

import numpy as np
import pytest
from support.helpers import assert_same_tables, planted, run

import bimodules as bm
from bimodules._analyses.reliability import tails
from bimodules._run.stored import amended_request

FIRST = {"x": np.arange(70) < 50, "y": np.arange(30) < 25}


@pytest.fixture(autouse=True)
def brief_check_of_tails(monkeypatch):
    """At its full length it would be most of these tests' time."""
    monkeypatch.setattr(tails, "N_PAIRS", 1_000_000)


def amended_and_direct(mdata, given, changes, meant, *, as_released=False):
    bm.tl.bsp(mdata, **given)
    if as_released:
        del mdata.uns["bsp"]["untested"], mdata.uns["bsp"]["flavor_defaults"]
    amended = run(mdata, **vars(amended_request(mdata, "bsp", changes)), key_added="amended")
    assert_same_tables(amended, run(mdata, **meant, key_added="direct"))
    first, second = mdata.uns["amended"], mdata.uns["direct"]
    np.testing.assert_equal(first["tested"], second["tested"])
    for name in set(second["params"]) - {"covariates_from_table"}:
        np.testing.assert_equal(first["params"][name], second["params"][name], err_msg=name)


@pytest.mark.parametrize(
    ("name", "of_x", "of_y"),
    [
        ("mask_var", FIRST["x"], FIRST["y"]),
        ("layer", "cubed", "cubed"),
        ("transform", "rank", None),
        ("missing", "mean", "mean"),
        ("seeds", ["x1", "x2"], 0.5),
    ],
)
def test_naming_one_modality_keeps_the_setting_of_the_other(name, of_x, of_y):
    mdata = planted()
    for adata in mdata.mod.values():
        adata.layers["cubed"] = np.cbrt(adata.X)
    amended_and_direct(mdata, {name: {"x": of_x}}, {name: {"y": of_y}}, {name: {"x": of_x, "y": of_y}})


@pytest.mark.parametrize("as_released", [False, True])
@pytest.mark.parametrize(
    ("given", "changes"),
    [
        ({}, {"flavor": "cbce"}),
        ({"flavor": "cbce"}, {"flavor": "standard"}),
        ({"max_size": 40}, {"flavor": "cbce"}),
        ({"flavor": "cbce"}, {"mask_var": FIRST}),
        ({"mask_var": FIRST, "alpha": 0.01}, {"mods": ("y", "x")}),
    ],
)
def test_the_defaults_of_a_flavor_follow_and_what_was_given_stays(given, changes, as_released):
    amended_and_direct(planted(), given, changes, given | changes, as_released=as_released)


def test_a_setting_that_was_given_stays_though_it_was_the_default():
    given, changes = {"representative": "medoid"}, {"flavor": "cbce"}
    amended_and_direct(planted(), given, changes, given | changes)


@pytest.mark.parametrize("as_released", [False, True])
def test_a_feature_that_was_constant_is_tested_in_samples_where_it_varies(as_released):
    mdata = planted()
    mdata["x"].X[:40, 3] = 1
    given = {"mask_obs": np.arange(60) < 40}
    amended_and_direct(mdata, given, {"mask_obs": None}, {}, as_released=as_released)


def test_stored_seeds_that_a_new_mask_leaves_out_are_dropped():
    changes = {"mask_var": {"x": FIRST["x"]}}
    seeds = [f"x{i}" for i in range(70)]
    amended_and_direct(planted(), {"seeds": seeds}, changes, {"seeds": seeds[:50], **changes})


def test_a_scan_with_one_mask_changed_keeps_the_other():
    stored, fresh = planted(), planted()
    bm.tl.bsp(stored, mask_var={"x": np.arange(70) < 20})
    table = bm.tl.scan_background(stored, [0], mask_var={"y": FIRST["y"]}, flavor="cbce")
    masks = {"x": np.arange(70) < 20, "y": FIRST["y"]}
    assert table.equals(bm.tl.scan_background(fresh, [0], mask_var=masks, flavor="cbce"))


def test_a_scan_keeps_a_checkpoint(tmp_path):
    table = bm.tl.scan_background(planted(), [0, 0.1], checkpoint=tmp_path)
    files = set(tmp_path.rglob("*.npz"))
    assert len(files) > 1
    assert table.equals(bm.tl.scan_background(planted(), [0, 0.1], checkpoint=tmp_path))
    assert set(tmp_path.rglob("*.npz")) == files
