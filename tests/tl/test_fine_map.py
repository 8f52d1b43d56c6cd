import tarfile
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import linked_data
from support.helpers import planted
from support.linked_data import HOTSPOT, NEIGHBOUR, fine_mapped
from support.stored_runs import assert_same_table

import bimodules as bm
from bimodules._analyses.follow_up import study

LEVELS = ("signal", "x", "y")


def assert_same_sets(mdata, expected, columns=None):
    for level in LEVELS:
        ours, theirs = (bm.get.credible_sets(each, level=level) for each in (mdata, expected))
        kept = theirs.columns.difference(columns or [])
        pd.testing.assert_frame_equal(ours[kept], theirs[kept], atol=1e-3)


def test_one_bimodule_of_linked_eqtls_becomes_two_signals():
    mdata = fine_mapped()
    signals, x, y = (bm.get.credible_sets(mdata, 0, level=level) for level in LEVELS)
    assert signals["lead"].tolist() == [f"v{HOTSPOT}", f"v{NEIGHBOUR}"]
    assert y.groupby("signal")["feature"].agg(set).tolist() == [{f"g{i}" for i in range(6)}, {"g6"}]
    assert (x.groupby("signal")["pip"].sum() >= 0.95).all()
    flanks = mdata["snps"].var["start"].iloc[[HOTSPOT - 1, HOTSPOT + 1]]
    assert signals.loc[0, ["chrom", "start", "end", "n_x"]].tolist() == ["chr1", *flanks, 1]

    age = np.column_stack([np.ones(mdata.n_obs), mdata.obs["age"]])
    both = np.column_stack([mdata["snps"].X[:, HOTSPOT], mdata["rna"].X[:, :6]])
    partial = np.corrcoef((both - age @ np.linalg.lstsq(age, both)[0]).T)[0, 1:]
    np.testing.assert_allclose(y[y["signal"] == 0].sort_values("feature")["effect"], partial, atol=1e-4)


@pytest.mark.parametrize("change", ["sparse", "shuffled", "no positions", "small batches"])
def test_storage_order_and_batches_do_not_matter(change, monkeypatch):
    mdata, lost = linked_data.study(), []
    snps = mdata["snps"]
    if change == "sparse":
        snps.X = sparse.csr_matrix(snps.X)
    elif change == "shuffled":
        snps = snps[:, np.random.default_rng(0).permutation(snps.n_vars)].copy()
    elif change == "no positions":
        snps.var, lost = snps.var[[]], ["chrom", "start", "end", "log10_bf"]
    else:
        monkeypatch.setattr(study, "BATCH_VALUES", 1)
    obs, mdata = mdata.obs, mudata.MuData({"snps": snps, "rna": mdata["rna"]})
    bm.tl.bsp(mdata, covariates=obs[["age"]])
    bm.tl.fine_map(mdata)
    assert_same_sets(mdata, fine_mapped(), lost)


def test_ranks_are_respected():
    plain, skewed = linked_data.study(), linked_data.study()
    skewed["rna"].X = np.exp(2 * skewed["rna"].X)
    for mdata in (plain, skewed):
        bm.tl.bsp(mdata, covariates="age", transform={"rna": "rank"})
        bm.tl.fine_map(mdata)
    assert_same_sets(skewed, plain)


def test_results_survive_saving_and_are_written_with_symbols(tmp_path):
    mdata = fine_mapped()
    bm.tl.coloc(mdata, "shared")
    found = bm.tl.coloc(mdata, linked_data.gwas(linked_data.WEAK), name="=cmd")
    mdata.write_h5mu(tmp_path / "run.h5mu")
    again = mudata.read_h5mu(tmp_path / "run.h5mu")
    assert_same_sets(again, mdata)
    assert_same_table(bm.tl.coloc(again, linked_data.gwas(linked_data.WEAK), name="=cmd"), found)

    bm.io.write_tables(again, tmp_path)
    written = {path.stem: pd.read_csv(path, sep="\t") for path in tmp_path.glob("c*.tsv")}
    assert set(written) == {"credible_sets", "credible_sets_x", "credible_sets_y", "coloc"}
    assert written["credible_sets"]["lead"].tolist() == bm.get.credible_sets(mdata)["lead"].tolist()
    assert written["coloc"]["trait"].unique().tolist() == ["shared", "'=cmd"]
    for name in ("coloc", "credible_sets_y"):
        assert written[name]["symbol"].tolist() == written[name]["feature"].str.replace("g", "GENE").tolist()

    bm.tl.fine_map(again, coverage=0.5)
    assert "coloc" not in again.uns["bsp"]


def test_a_run_with_no_bimodule_has_empty_tables(tmp_path):
    mdata = linked_data.study()
    bm.tl.bsp(mdata, covariates="age", mask_var={"rna": np.arange(20) >= 10})
    assert bm.tl.coloc(mdata, "shared").empty
    mdata.write_h5mu(tmp_path / "run.h5mu")
    assert bm.get.credible_sets(mudata.read_h5mu(tmp_path / "run.h5mu")).shape == (0, 11)


@pytest.mark.parametrize("release", ["a0631d0", "180a818"])
def test_a_run_of_an_earlier_release_is_mapped_like_a_new_one(release, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "releases" / release / "stored.tar.xz") as files:
        files.extract("./run.h5mu", tmp_path, filter="data")
    old = mudata.read_h5mu(tmp_path / "run.h5mu")
    new = old.copy()
    bm.tl.rerun(new)
    for mdata in (old, new):
        bm.tl.fine_map(mdata)
    assert len(bm.get.credible_sets(old))
    assert_same_sets(old, new)


@pytest.mark.parametrize(
    "call", [bm.tl.fine_map, lambda mdata: bm.tl.coloc(mdata, "age"), lambda mdata: bm.pl.locus(mdata, 0)]
)
def test_other_data_is_told_why_not(call):
    other, swapped = planted(), fine_mapped()
    bm.tl.bsp(other)
    with pytest.raises(ValueError, match=r"holds genotypes, and 'x' does not seem to.*kind="):
        call(other)
    swapped.uns["bsp"]["params"]["mods"] = np.array(["rna", "snps"], dtype=object)
    del swapped.uns["bsp"]["kinds"]
    with pytest.raises(ValueError, match=r"mods=\('snps', 'rna'\)"):
        call(swapped)


def test_changed_values_are_refused_and_leave_the_result():
    mdata = fine_mapped()
    mdata["rna"].X = mdata["rna"].X[::-1].copy()
    with pytest.raises(ValueError, match="data changed"):
        bm.tl.fine_map(mdata, coverage=0.5)
    assert_same_sets(mdata, fine_mapped())
