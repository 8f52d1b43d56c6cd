"""The genomics tools on real data, against known biology and other programs."""

import gzip
import shutil
import subprocess

import anndata
import h5py
import mudata
import numpy as np
import pandas as pd
import pytest
from anndata.io import read_elem
from scipy import stats
from support import real_data
from support.stored_runs import plant

import bimodules as bm

YEAST_GO = ("gene_ontology.1_2.obo.gz", "gene_association.sgd.gz")


@pytest.fixture(scope="module")
def yeast(shared):
    mdata = real_data.yeast(shared)
    bm.tl.bsp(mdata)
    bm.tl.annotate_locality(mdata, window=50_000)
    bm.tl.chromosome_spans(mdata)
    bm.tl.go_enrichment(mdata, *(shared / "data/go" / name for name in YEAST_GO), n_random=10)
    return mdata


@pytest.mark.parametrize(
    ("chrom", "position", "term"),
    [("12", 646_417, "GO:0008202"), ("14", 467_133, "GO:0032543"), ("3", 91_324, "GO:0008652")],
    ids=["HAP1", "MKT1", "LEU2"],
)
def test_yeast_hotspots(yeast, chrom, position, term):
    spans = bm.get.spans(yeast).query("modality == 'snps' and chrom == @chrom and start <= @position <= end")
    best = (
        bm.get.go_enrichment(yeast, spans["bimodule"]).query("term == @term").nsmallest(1, "q_value").iloc[0]
    )
    row = bm.get.bimodules(yeast).loc[best["bimodule"]]
    print(row[["locus", "n_edges", "n_distal_edges"]].tolist(), best[["name", "q_value"]].tolist())
    assert best["q_value"] < 1e-6
    assert row["n_distal_edges"] > row["n_edges"] / 2


def test_random_yeast_genes_give_next_to_nothing(yeast):
    summary = bm.get.enrichment_summary(yeast)
    print(len(summary), (summary["n_terms"] > 0).sum(), summary.sum().to_dict())
    assert summary["random_share_enriched"].mean() < 0.05
    assert summary["random_n_terms"].sum() < 0.01 * summary["n_terms"].sum()


def test_p_and_q_values_are_those_of_goatools(shared, tmp_path):
    from goatools.anno.gaf_reader import GafReader
    from goatools.go_enrichment import GOEnrichmentStudy
    from goatools.obo_parser import GODag

    packed = [shared / "data/go" / name for name in YEAST_GO]
    obo, gaf = (tmp_path / path.stem for path in packed)
    for source, target in zip(packed, (obo, gaf), strict=True):
        target.write_bytes(gzip.decompress(source.read_bytes()))
    mdata = real_data.yeast(shared)
    ids = mdata["rna"].var["sgd_id"].dropna()
    chosen = ids[ids.index.str.match("ERG|HMG|LEU|YAL")]
    plant(mdata, [(mdata["snps"].var_names[:1], chosen.index)])
    bm.tl.go_enrichment(mdata, *packed, id_column="sgd_id", min_term_size=1, alpha=1)
    ours = bm.get.go_enrichment(mdata).set_index("term")

    dag = GODag(str(obo), optional_attrs={"relationship"}, prt=None)
    annotations = GafReader(str(gaf), godag=dag, prt=None).get_id2gos("BP", prt=None)
    population = set(ids) & set(annotations)
    study = GOEnrichmentStudy(
        population,
        annotations,
        dag,
        relationships={"part_of"},
        methods=["fdr_bh"],
        alternative="greater",
        log=None,
    )
    results = study.run_study(set(chosen) & population, prt=None)
    theirs = pd.DataFrame(
        {r.GO: (r.study_count, r.pop_count, r.p_uncorrected, r.p_fdr_bh) for r in results if r.study_count}
    ).T
    assert set(ours.index) == set(theirs.index)
    columns = ["n_genes", "term_size", "p_value", "q_value"]
    print(
        len(ours),
        "terms; largest relative difference",
        np.abs(ours[columns] / theirs.loc[ours.index].to_numpy() - 1).max().max(),
    )
    np.testing.assert_allclose(ours[columns], theirs.loc[ours.index], rtol=1e-9)


@pytest.fixture(scope="module")
def geuvadis(shared):
    mdata = real_data.geuvadis(shared, every=8)
    bm.pp.add_positions(mdata, "rna", shared / "data/geuvadis/genes.50percent.chr22.bed.gz")
    return mdata


def qtltools_nominal(folder, scratch, *options):
    bed, out = scratch / "genes.bed.gz", scratch / "nominal.txt"
    shutil.copyfile(folder / "genes.50percent.chr22.bed.gz", bed)
    subprocess.run(["tabix", "-p", "bed", bed], check=True)
    command = ["QTLtools", "cis", "--nominal", "1", "--region", "chr22:17000000-18300000", *options]
    files = ["--vcf", folder / "genotypes.chr22.vcf.gz", "--bed", bed, "--out", out]
    subprocess.run(command + files, check=True, capture_output=True)
    columns = {0: "y", 4: "strand", 6: "distance", 7: "x", 11: "p_value"}
    return pd.read_csv(out, sep=" ", header=None, usecols=list(columns)).rename(columns=columns)


@pytest.mark.skipif(not all(map(shutil.which, ["QTLtools", "tabix"])), reason="needs QTLtools and tabix")
@pytest.mark.parametrize("covariates", [None, "covariates"])
def test_distances_and_p_values_are_those_of_qtltools(shared, geuvadis, tmp_path, covariates):
    folder, mdata = shared / "data/geuvadis", geuvadis
    options = ["--cov", folder / "genes.covariates.pc50.txt.gz"] if covariates else []
    theirs = qtltools_nominal(folder, tmp_path, *options)
    bm.tl.bsp(mdata, covariates=covariates, mask_var={"rna": mdata["rna"].var_names.isin(theirs["y"])})
    bm.tl.pairwise_eqtl(mdata, scan="cis", alpha=1)
    bm.tl.annotate_locality(mdata)

    theirs = theirs[theirs["x"].isin(mdata["snps"].var_names)].set_index(["x", "y"])
    ours = bm.get.eqtls(mdata).set_index(["x", "y"])
    assert set(ours.index) == set(theirs.index)
    assert set(theirs["strand"]) == {"+", "-"}
    for table in (ours, bm.get.edges(mdata).query("locality == 'cis'").set_index(["x", "y"])):
        assert len(table) > 0
        np.testing.assert_array_equal(table["distance"], theirs.loc[table.index, "distance"])

    p, expected = ours["p_value"].to_numpy(), theirs.loc[ours.index, "p_value"].to_numpy()
    print(len(p), "pairs; correlation of log p", np.corrcoef(np.log(p), np.log(expected))[0, 1])
    if covariates:
        # QTLtools takes the covariates out of the genes only, and not off the degrees of freedom.
        x, n = mdata["snps"].to_df().astype(float), mdata.n_obs
        design = np.column_stack([np.ones(n), mdata.obsm["covariates"]])
        left = (x - design @ np.linalg.lstsq(design, x)[0]).std() / x.std()
        r = ours["r"].to_numpy() * left[ours.index.get_level_values("x")].to_numpy()
        p = 2 * stats.t.sf(np.abs(r) * np.sqrt((n - 2) / (1 - r**2)), n - 2)
    print("largest relative difference", np.abs(p / expected - 1).max())
    np.testing.assert_allclose(p, expected, rtol=1e-3)


def read_multiome(path):
    """mudata 0.4 cannot open a file as old as test_rna_atac.h5mu, but anndata reads its parts."""
    with h5py.File(path) as file:
        return mudata.MuData(
            {
                mod: anndata.AnnData(
                    **{part: read_elem(file["mod"][mod][part]) for part in ("X", "obs", "var")}
                )
                for mod in ("atac", "rna")
            }
        )


def test_10x_multiome_needs_no_positions_added(shared):
    mdata = read_multiome(shared / "data/multiome/test_rna_atac.h5mu")
    bm.tl.bsp(mdata, transform={"rna": "rank"})
    bm.tl.annotate_locality(mdata)
    assert bm.get.positions(mdata)["chrom"].notna().all()
    edges = bm.get.edges(mdata, which="all")
    print(edges["locality"].value_counts().to_dict())
    assert set(edges["locality"]) == {"cis", "distal"}
    intervals = mdata["rna"].var.loc[edges["y"], "interval"]
    same = [x.split(":")[0] == y.split(":")[0] for x, y in zip(edges["x"], intervals, strict=True)]
    assert edges["distance"].notna().tolist() == same


def test_snare_seq_peaks_meet_a_table_of_genes(shared):
    mdata = read_multiome(shared / "data/multiome/snare_chen.h5mu")
    table = shared / "data/multiome/human_gene_positions_hg38.tsv.gz"
    bm.pp.add_positions(mdata, "rna", table)
    common = {mod: np.asarray((mdata[mod].X > 0).sum(axis=0)).ravel() >= 20 for mod in mdata.mod}
    bm.tl.bsp(mdata, mask_var=common, transform={"rna": "rank"})
    bm.tl.annotate_locality(mdata)
    placed = (
        bm.get.positions(mdata).groupby("modality", observed=True)["chrom"].agg(lambda c: c.notna().mean())
    )
    edges = bm.get.edges(mdata, which="all")
    print(placed.to_dict(), edges["locality"].value_counts().to_dict())
    assert placed["atac"] == 1
    assert placed["rna"] > 0.85
    chroms = mdata["rna"].var.loc[edges["y"], "chrom"].astype(object)
    assert (edges["locality"] == "unknown").tolist() == chroms.isna().tolist()
    assert edges["distance"].notna().tolist() == [
        x.startswith(f"chr{c}-") for x, c in zip(edges["x"], chroms, strict=True)
    ]
