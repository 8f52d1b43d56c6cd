"""Mediation, against planted truth, plain regressions and a known case."""

import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.helpers import planted
from support.mediation_data import LINKED, TARGETS, cross, do_liver

import bimodules as bm
from bimodules._analyses.follow_up import mediation
from bimodules._analyses.follow_up.bayes_factors import unit


@pytest.fixture(scope="module")
def searched():
    mdata = cross(0)
    mdata.obs["batch"] = np.arange(mdata.n_obs) % 2.0
    mdata["rna"].X += 3 * mdata.obs[["batch"]].to_numpy()
    bm.tl.bsp(mdata, covariates="batch")
    return mdata


@pytest.fixture
def mdata(searched):
    return searched.copy()


def test_the_mediator_passes_and_linked_eqtls_do_not(mdata):
    table = bm.tl.mediate(mdata).set_index("mediator")
    assert set(table.index) == {"mediator", *LINKED}
    assert table.index[0] == "mediator"
    assert list(table.index[table["q_value"] <= 0.05]) == ["mediator"]
    assert table.at["strong", "share_left"] < 0.5, "the decoy must look like a mediator"
    assert table["signal"].isna().all()
    assert table["p_shared"].isna().all()


def test_a_direct_effect_has_no_mediator():
    mdata = cross(1, mediated=False)
    bm.tl.bsp(mdata)
    assert bm.tl.mediate(mdata)["q_value"].min() > 0.05


def test_share_left_is_a_ratio_of_plain_lod_scores(mdata):
    bm.tl.fine_map(mdata)
    table = bm.tl.mediate(mdata).query("signal == 0").set_index("mediator")
    lead = mdata["snps"].to_df()[bm.get.credible_sets(mdata, 0).at[0, "lead"]]
    genes, base = mdata["rna"].to_df(), [np.ones(mdata.n_obs), mdata.obs["batch"]]
    targets = bm.get.credible_sets(mdata, 0, level="y").query("signal == 0 and feature in @TARGETS")[
        "feature"
    ]

    def lod(*given):
        null, full = (np.linalg.lstsq(np.column_stack(c), genes[targets])[1] for c in (given, (*given, lead)))
        return np.log10(null / full).sum()

    expected = [lod(*base, genes[name]) / lod(*base) for name in table.index]
    np.testing.assert_allclose(table["share_left"], expected, rtol=1e-3)
    assert table.at["mediator", "p_shared"] > 0.8
    assert table.at["linked1", "p_shared"] < 0.05


def test_without_positions_the_bimodule_gives_the_candidates(mdata):
    mdata["snps"].var = mdata["snps"].var[[]]
    genes = bm.get.members(mdata, 0).query("modality == 'rna'")["feature"]
    table = bm.tl.mediate(mdata, 0)
    assert set(table["mediator"]) == set(genes)
    assert (table["n_y"] == len(genes) - 1).all()
    assert bm.tl.mediate(mdata, 0, targets=TARGETS[:3]).at[0, "mediator"] == "mediator"


def test_a_third_modality_is_read_as_the_second_is(mdata):
    expected = bm.tl.mediate(mdata, mediators=["mediator", "strong"])
    proteins = mdata["rna"][::-1].copy()
    proteins.var_names = "p_" + proteins.var_names
    mdata.mod["prot"] = proteins
    named = bm.tl.mediate(mdata, mediators=["p_mediator", "p_strong"])
    np.testing.assert_allclose(named["share_left"], expected["share_left"], rtol=1e-3)
    table = bm.tl.mediate(mdata, mediators="prot")
    assert set(table["mediator"]) == {f"p_{name}" for name in ("mediator", *LINKED)}
    assert table.query("q_value <= 0.05")[["mediator", "modality"]].values.tolist() == [
        ["p_mediator", "prot"]
    ]

    mdata.mod["prot"] = proteins[1:].copy()
    with pytest.raises(ValueError, match="'prot' lacks 1 sample of the run"):
        bm.tl.mediate(mdata, mediators="prot")


@pytest.mark.parametrize(("bimodule", "n_rows"), [(None, 7), ([], 0)])
def test_the_table_is_saved(mdata, tmp_path, bimodule, n_rows):
    table = bm.tl.mediate(mdata, bimodule)
    assert len(table) == n_rows
    mdata.write(tmp_path / "run.h5mu")
    pd.testing.assert_frame_equal(bm.get.mediation(mudata.read_h5mu(tmp_path / "run.h5mu")), table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mediators": "snps"}, "holds the genotypes"),
        ({"mediators": ["nope"]}, "mediators names 'nope'"),
        ({"targets": "nope"}, "targets names 'nope'"),
        ({"targets": []}, "targets is empty"),
    ],
)
def test_bad_names_are_refused(mdata, arguments, message):
    with pytest.raises((KeyError, ValueError), match=message):
        bm.tl.mediate(mdata, **arguments)
    assert "mediation" not in mdata.uns["bsp"]


def test_other_data_is_refused():
    mdata = planted()
    bm.tl.bsp(mdata)
    with pytest.raises(ValueError, match="holds genotypes"):
        bm.tl.mediate(mdata)


@given(st.integers(0, 2**32))
def test_signs_of_genes_and_alleles_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    genotype = unit(rng.standard_normal((1, 80)))
    genes = unit(rng.standard_normal((38, 80)) + 8 * genotype * (np.arange(38) < 8)[:, None])

    def p_values(genotype, genes):
        model = genotype, genes[:5], genes[5:8], np.ones((3, 5), dtype=bool)
        return mediation.p_values(*model, nuisance=genotype, variants=genotype, references=genes[8:], df=80)

    np.testing.assert_allclose(
        p_values(-genotype, genes * rng.choice([-1, 1], (38, 1))), p_values(genotype, genes)
    )


def test_nnt_mediates_tmem68(shared):
    mdata = do_liver(shared)
    bm.tl.bsp(mdata, covariates="covariates", missing="mean")
    assert bm.tl.mediate(mdata).at[0, "mediator"] == "Nnt"
    among_all = bm.tl.mediate(mdata, mediators=mdata["prot"].var_names, targets="Tmem68")
    assert list(among_all.query("q_value <= 0.1")["mediator"]) == ["Nnt"]
