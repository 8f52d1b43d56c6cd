"""``auto=True`` chooses what an expert would, says so, and yields to the caller."""

import warnings

import mudata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import related_data, studies
from support.helpers import assert_same_tables, modality, planted, run, tables, two_modalities

import bimodules as bm
from bimodules._analyses.reliability import tails

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def brief_check_of_tails(monkeypatch):
    monkeypatch.setattr(tails, "N_PAIRS", 1_000_000)


def chosen(mdata, key="bsp"):
    return bm.get.choices(mdata, key=key).set_index("setting")["value"].to_dict()


def cells(second="adt", n=200):
    """Counts of genes and antibodies in two cell types, with a shared depth, an empty cell and a gap."""
    rng = np.random.default_rng(0)
    depth, is_b = rng.lognormal(0, 0.5, (n, 1)), rng.random((n, 1)) < 0.4
    levels = np.where(np.arange(150) < 15, 0.3, 0.3 * rng.lognormal(0, 1, 150))
    rna = rng.poisson(depth * levels * np.where(is_b & (np.arange(150) < 15), 8, 1))
    adt = rng.poisson(depth * 30 * rng.gamma(9, 1 / 9, (n, 24)) * np.where(is_b & (np.arange(24) < 3), 6, 1))
    rna[0], rna[4:, -1] = 0, 0
    mdata = mudata.MuData({"rna": modality(sparse.csr_matrix(rna), "g"), second: modality(adt, "p")})
    mdata.obs["age"] = np.where(np.arange(n) == 1, np.nan, rng.normal(size=n))
    return mdata


@pytest.fixture(scope="module")
def searched():
    bm.tl.bsp(mdata := cells(), auto=True, covariates="age")
    return mdata


def test_raw_cells_get_the_treatment_that_they_need(searched):
    choices = chosen(searched)
    assert list(searched.obs_names[~choices.pop("mask_obs")]) == ["s0", "s1"]
    assert 5 <= choices.pop("n_permutations") <= 20
    assert choices == {
        "transform": {"rna": "lognorm", "adt": "clr+rank"},
        "min_samples": 8,
        "remove_depth": True,
        "resolve": "auto",
    }
    members = set(bm.get.members(searched, 0)["feature"])
    assert {"p0", "p1", "p2", *(f"g{i}" for i in range(5))} <= members
    assert bm.get.bimodules(searched)["q_value"][0] <= 0.1
    assert "g149" in searched.uns["bsp"]["untested"]["x"]
    assert "Chose:     transform={'rna': 'lognorm', 'adt': 'clr+rank'}. " in bm.get.summary(searched)


def test_the_matrices_stay_as_they_were(searched):
    assert (searched["rna"].X != cells()["rna"].X).nnz == 0
    np.testing.assert_array_equal(searched["adt"].X, cells()["adt"].X, strict=True)


def test_choices_written_out_or_repeated_give_the_same_tables(searched, tmp_path):
    searched.write_h5mu(tmp_path / "run.h5mu")
    saved, expected = mudata.read_h5mu(tmp_path / "run.h5mu"), tables(searched)
    assert_same_tables(run(cells(), covariates="age", **chosen(saved)), expected)
    bm.tl.rerun(saved, key_added="again")
    assert_same_tables(tables(saved, "again"), expected)
    assert str(chosen(saved, "again")) == str(chosen(searched))


def test_later_tools_see_the_values_of_the_run_after_genes_are_dropped(searched):
    mdata = searched.copy()
    before = bm.get.correlations(mdata, 0)
    mdata.mod["rna"] = mdata["rna"][:, mdata["rna"].var_names.isin(bm.get.members(mdata)["feature"])].copy()
    mdata.update()
    pd.testing.assert_frame_equal(bm.get.correlations(mdata, 0), before)


def test_the_transforms_are_those_of_scanpy_and_of_the_textbook():
    raw, by_hand = cells()[1:].copy(), cells()[1:].copy()
    by_hand["rna"].X = by_hand["rna"].X.astype(float)
    sc.pp.normalize_total(by_hand["rna"])
    sc.pp.log1p(by_hand["rna"])
    logs = np.log1p(by_hand["adt"].X)
    by_hand["adt"].X = logs - logs.mean(axis=1, keepdims=True)
    with warnings.catch_warnings(action="ignore"):
        ours = run(raw, transform={"rna": "lognorm", "adt": "clr"})
        assert_same_tables(ours, run(by_hand), atol=1e-5)


def test_what_the_caller_gives_wins_even_at_its_default():
    given = {"transform": {"adt": "clr"}, "resolve": False, "n_permutations": 0, "remove_depth": False}
    with warnings.catch_warnings(action="ignore"):
        bm.tl.bsp(mdata := cells(), auto=True, **given)
    assert set(chosen(mdata)) == {"mask_obs", "transform", "min_samples"}
    assert chosen(mdata)["transform"] == {"rna": "lognorm", "adt": "clr"}
    assert not {"q_value", "origin"} & set(bm.get.bimodules(mdata))


def test_rerun_can_turn_it_on():
    with warnings.catch_warnings(action="ignore"):
        bm.tl.bsp(mdata := planted(), alpha=0.01)
    assert bm.get.choices(mdata).empty
    bm.tl.rerun(mdata, auto=True)
    assert_same_tables(tables(mdata), run(planted(), alpha=0.01, auto=True))


RNG = np.random.default_rng(1)
VALUES = {
    "genotypes": RNG.binomial(2, RNG.uniform(0.1, 0.5, 120), (80, 120)),
    "calls": RNG.binomial(1, 0.14, (80, 120)),
    "normal": RNG.normal(size=(80, 120)),
    "skewed": RNG.lognormal(size=(80, 30)),
    "whole measurements": RNG.normal(120, 15, (80, 30)).round(),
    "microbes": RNG.poisson(RNG.lognormal(1, 2, (80, 60))),
}


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ("genotypes", "normal", {"y": "rank"}),
        ("normal", "genotypes", {"x": "rank"}),
        ("calls", "genotypes", None),
        ("skewed", "normal", {"x": "rank"}),
        ("whole measurements", "skewed", {"y": "rank"}),
        ("microbes", "skewed", {"x": "clr", "y": "rank"}),
    ],
)
def test_the_transform_follows_from_the_values(x, y, expected):
    bm.tl.bsp(mdata := two_modalities(VALUES[x], VALUES[y]), auto=True, n_permutations=1)
    assert chosen(mdata).get("transform") == expected
    assert "remove_depth" not in chosen(mdata)
    assert chosen(mdata).get("mods") == (("y", "x") if y == "genotypes" else None)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 8), st.sampled_from([np.asarray, sparse.csr_matrix]))
def test_rare_features_are_those_that_a_plain_count_finds(seed, least, form):
    rng = np.random.default_rng(seed)
    x = np.where(
        rng.random((30, 40)) < rng.uniform(0, 0.5, 40), rng.integers(0, 3, (30, 40)), rng.integers(0, 3, 40)
    )
    x = np.where(rng.random(x.shape) < 0.05, np.nan, x)
    counts = [pd.Series(column).value_counts() for column in x.T]
    with warnings.catch_warnings(action="ignore"):
        mdata = two_modalities(form(x), rng.normal(size=(30, 3)))
        bm.tl.bsp(mdata, min_samples={"x": least}, missing="mean")
    expected = [f"x{i}" for i, n in enumerate(counts) if n.sum() - n.max() >= least]
    assert list(mdata.uns["bsp"]["tested"]["x"]) == expected


@pytest.mark.parametrize(
    ("x", "settings", "message"),
    [
        (np.eye(80, 30), {"auto": True}, "No feature of 'x' differs from its commonest value in 8 of the 80"),
        (VALUES["normal"], {"transform": {"x": "lognorm"}}, "for counts, but 'x' has negative"),
        (
            VALUES["normal"],
            {"auto": True, "covariates": pd.Series([1.0, 2.0], ["s0", "s1"])},
            "78 samples without",
        ),
        (VALUES["normal"], {"auto": "yes"}, "auto must be False or True"),
    ],
)
def test_data_that_makes_no_sense_is_refused(x, settings, message):
    with pytest.raises(ValueError, match=message):
        bm.tl.bsp(mdata := two_modalities(x, VALUES["skewed"]), **settings)
    assert "bsp" not in mdata.uns


def test_a_plain_call_names_auto_first_and_that_cures_it():
    with pytest.warns(UserWarning, match="auto=True") as caught:
        bm.tl.bsp(mdata := studies.null_counts(0, n=400, p=300, q=150))
    assert len(bm.get.bimodules(mdata))
    of_depth = [str(each.message) for each in caught if "depth" in str(each.message)]
    assert of_depth
    assert all(" Pass auto=True, or " in message for message in of_depth)
    bm.tl.bsp(mdata, auto=True)
    assert not (bm.get.bimodules(mdata)["q_value"] <= 0.1).any()


def test_repeated_samples_draw_a_warning_and_a_shared_programme_does_not():
    rng = np.random.default_rng(0)
    donors = two_modalities(
        *(rng.normal(size=(50, m)).repeat(3, 0) + rng.normal(size=(150, m)) for m in (200, 100))
    )
    with pytest.warns(UserWarning, match="Shared structure: samples come in small groups"):
        bm.tl.bsp(donors, auto=True, n_permutations=0)
    factors = rng.normal(size=(150, 6))
    mixed = two_modalities(
        *(factors @ rng.normal(0, 0.2, (6, m)) + rng.normal(size=(150, m)) for m in (200, 100))
    )
    bm.tl.bsp(mixed, auto=True, n_permutations=0)
    assert mixed.uns["bsp"]["stats"]["neighbour_share"] < 0.5


def test_families_draw_a_warning_and_a_cross_does_not():
    with pytest.warns(UserWarning, match="Shared structure: samples are related on every chromosome"):
        bm.tl.bsp(related_data.families(0, p=600, q=200), auto=True, n_permutations=0)
    rng = np.random.default_rng(0)
    switches = rng.random((150, 10, 30)) < np.r_[0.5, np.full(29, 0.02)]
    markers = (switches.cumsum(axis=2) % 2).reshape(150, -1)
    cross = two_modalities(markers, markers @ rng.normal(0, 0.025, (300, 200)) + rng.normal(size=(150, 200)))
    cross["x"].var["chrom"], cross["x"].var["start"] = (
        np.arange(300) // 30 + 1,
        np.arange(300) % 30 * 10**6 + 1,
    )
    bm.tl.bsp(cross, auto=True, n_permutations=0)
    assert abs(cross.uns["bsp"]["stats"]["kinship_z"]) < 3


def test_surface_markers_are_proteins_everywhere(tmp_path):
    bm.tl.bsp(mdata := cells("surface_markers"), auto=True, mods=("surface_markers", "rna"), n_permutations=0)
    assert mdata.uns["bsp"]["kinds"] == {"x": "proteins", "y": "genes"}
    bm.io.write_report(mdata, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "protein" in page
    assert "variant" not in page.replace("font-variant", "") + bm.get.summary(mdata)
    with pytest.raises(ValueError, match="genotypes"):
        bm.tl.fine_map(mdata)


def test_the_kind_can_be_overruled():
    bm.tl.bsp(mdata := two_modalities(VALUES["calls"], VALUES["normal"]), kind={"x": "variants"})
    assert mdata.uns["bsp"]["kinds"] == {"x": "variants", "y": "other"}
