"""Hotspots, against planted truth, plain sums and plain shuffles."""

import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from support import hotspot_data, real_data, related_data
from support.helpers import planted
from support.mediation_data import HOTSPOT, N_MARKERS, cross

import bimodules as bm
from bimodules._analyses.hotspots.local import unit_rows
from bimodules._analyses.hotspots.null import simulate_null
from bimodules._analyses.hotspots.sums import Genes
from bimodules._analyses.hotspots.variants import Variants
from bimodules._runtime.threads import start_threads
from bimodules.cli import main
from bimodules.core.covariates import ResidualSpace

WEAK, NUDGED = N_MARKERS + 20, [f"other{i}" for i in range(60)]


@pytest.fixture(scope="module")
def found():
    """A strong hotspot among strong local eQTLs, a weak one on chromosome 2, and a confounded batch."""
    mdata = cross(0, n=200, n_others=300)
    snps, rna = mdata["snps"], mdata["rna"]
    rna.var.loc[NUDGED, "chrom"] = "3"
    rna.X[:, rna.var_names.isin(NUDGED)] += 0.2 * np.outer(snps.X[:, WEAK], np.resize([1, -1], len(NUDGED)))
    mdata.obs["batch"] = snps.X[:, N_MARKERS] + np.random.default_rng(0).normal(0, 0.5, mdata.n_obs)
    rna.X += mdata.obs[["batch"]].to_numpy()
    bm.tl.bsp(mdata, covariates="batch")
    bm.tl.hotspots(mdata)
    return mdata


def test_it_finds_the_strong_and_the_weak_hotspot_and_nothing_else(found):
    loci = bm.get.hotspots(found).sort_values("chrom")
    truth = found["snps"].var.iloc[[HOTSPOT, WEAK]]
    assert list(loci["chrom"]) == ["1", "2"]
    assert (loci["start"].to_numpy() <= truth["start"]).all()
    assert (loci["end"].to_numpy() >= truth["start"]).all()
    strong, weak = (set(genes.split(", ")) for genes in loci["genes"])
    assert {f"target{i}" for i in range(10)} <= strong
    assert not strong & {"mediator", "strong", "same_variant"}
    assert len(weak & set(NUDGED)) >= 0.7 * len(weak)
    assert "target0" in bm.get.members(found, loci["bimodule"].iloc[0])["feature"].values


def test_local_eqtls_count_only_without_positions(caplog):
    mdata = bm.datasets.simulate_eqtl(150, 600, 60, n_local=12, n_hotspots=0)
    bm.tl.bsp(mdata, covariates="covariates")
    assert bm.tl.hotspots(mdata, window=100_000).empty
    mdata["rna"].var = mdata["rna"].var[[]]
    with caplog.at_level("INFO", "bimodules"):
        assert len(bm.tl.hotspots(mdata)) >= 8
    assert "Without positions all genes count" in caplog.text


def test_expression_factors_among_the_covariates_are_set_aside(found):
    mdata = found.copy()
    bm.pp.add_factors(mdata, "rna", 8)
    bm.tl.bsp(mdata, covariates=["batch", "factors"], seeds=["strong"])
    columns = ["lead", "genes"]
    pd.testing.assert_frame_equal(bm.tl.hotspots(mdata)[columns], bm.get.hotspots(found)[columns])


def test_the_runs_whitening_applies():
    mdata = related_data.donors(0, p=200, q=60)
    n_loci = []
    for related in (None, "group"):
        bm.tl.bsp(mdata, related=related, seeds=["y0"])
        n_loci.append(len(bm.tl.hotspots(mdata)))
    assert n_loci[0] > 10
    assert n_loci[1] == 0


def test_the_threshold_is_that_of_plain_shuffles():
    """An estimate errs by a factor of about 1.5, and the margin is 1.25."""
    rng, n = np.random.default_rng(0), 60
    x, y = np.repeat(rng.binomial(2, 0.2, (20, n)), 3, axis=0).astype(float), rng.standard_t(5, (24, n))
    space = ResidualSpace.beside(np.full((n, 1), n**-0.5))

    def vectors(rows):
        return unit_rows(space.coordinates(rows).astype(np.float32))

    with start_threads(1) as threads:
        variants = Variants(vectors(x).__getitem__, len(x), space, n - 1, threads)
        null = simulate_null([Genes(vectors(y), np.zeros((len(x), 2), int))], variants, 0.05, rng)
    shuffled = np.vstack([x[::3, rng.permutation(n)] for _ in range(3000)])
    scores = null.scores(vectors(shuffled), np.zeros(len(shuffled), int)).reshape(3000, -1)
    assert 0.02 < np.mean(scores.max(axis=1) > null.threshold(0.05)) < 0.075


@given(st.integers(1, 70), st.integers(0, 2**32))
def test_sums_are_those_of_a_plain_sort(n_genes, seed):
    rng = np.random.default_rng(seed)
    x, y = (unit_rows(rng.standard_normal((n, 20), dtype=np.float32)) for n in (4, n_genes))
    local = np.sort(rng.integers(n_genes + 1, size=(4, 2)))
    squares = (x.astype(float) @ y.T) ** 2
    for row, (start, stop) in zip(squares, local, strict=True):
        row[start:stop] = 1 / 20
    sums = Genes(y, local).sums(x, np.arange(4))
    sizes = [*2 ** np.arange(sums.shape[1] - 1), n_genes]
    expected = np.sort(squares)[:, ::-1].cumsum(axis=1)[:, np.array(sizes) - 1]
    np.testing.assert_allclose(sums, expected, atol=1e-5)


def test_the_command_saves_and_writes_the_same_loci(found, tmp_path):
    found.write(tmp_path / "in.h5mu")
    pd.testing.assert_frame_equal(
        bm.get.hotspots(mudata.read_h5mu(tmp_path / "in.h5mu")), bm.get.hotspots(found)
    )
    arguments = [
        tmp_path / "in.h5mu",
        "--covariate",
        "batch",
        "--hotspots",
        "--tables",
        tmp_path,
        "--key",
        "new",
    ]
    assert main(["run", *map(str, arguments), "-o", str(tmp_path / "out.h5mu")]) == 0
    written, columns = pd.read_csv(tmp_path / "hotspots.tsv", sep="\t"), ["lead", "n_y", "genes"]
    assert written[columns].values.tolist() == bm.get.hotspots(found)[columns].values.tolist()


def test_the_map_shows_the_scores(found):
    ax = bm.pl.eqtl_map(found)
    lines, leads = ax.child_axes[0].collections
    pyplot.close(ax.figure)
    scores = bm.get.hotspots(found, level="x").set_index("feature")["score"]
    np.testing.assert_allclose([segment[1, 1] for segment in lines.get_segments()], scores.clip(lower=0.5))
    np.testing.assert_allclose(
        sorted(leads.get_offsets()[:, 1]), sorted(scores[bm.get.hotspots(found)["lead"]])
    )


def test_other_data_and_bad_rates_are_refused(found):
    with pytest.raises(ValueError, match="fdr must be"):
        bm.tl.hotspots(found, fdr=10)
    mdata = planted()
    bm.tl.bsp(mdata)
    with pytest.raises(ValueError, match="holds genotypes"):
        bm.tl.hotspots(mdata)
    with pytest.raises(KeyError, match=r"Run bm\.tl\.hotspots"):
        bm.get.hotspots(mdata)


def test_the_known_hotspots_of_yeast(shared):
    mdata = real_data.yeast(shared)
    bm.tl.bsp(mdata, seeds=["URA1"], transform={"rna": "rank"})
    loci = bm.tl.hotspots(mdata, window=50_000)
    for chrom, position, targets in hotspot_data.KNOWN_IN_YEAST.values():
        there = loci[(loci["chrom"] == chrom) & (loci["start"] <= position) & (loci["end"] >= position)]
        assert set(targets) <= set(there["genes"].iloc[0].split(", ")), chrom
