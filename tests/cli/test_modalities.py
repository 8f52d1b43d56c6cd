"""Flags act on the modality that is meant, whichever comes first."""

import mudata
import numpy as np
import pytest

import bimodules as bm

FILES = "--genotypes snps.vcf --phenotypes rna.bed"


def write_genes_first(variants):
    mdata = bm.io.read_eqtl("snps.vcf", "rna.bed")
    rna, snps = mdata["rna"], mdata["snps"]
    rna.var = rna.var[[]].assign(upper=rna.var_names.str.upper())
    snps.X[:, 9] = np.arange(80) == 0
    mudata.MuData({"rna": rna, variants: snps}).write_h5mu("in.h5mu")


@pytest.mark.parametrize("roles", ["--genes rna", "--variants dna"])
def test_flags_about_genes_and_variants(run, tmp_path, roles):
    write_genes_first("dna")
    flags = "--min-maf 0.05 --gene-positions rna.bed --transform rank --gmt r.gmt --id-column upper"
    assert run(f"in.h5mu {roles} {flags} -o r.h5mu").status == 0
    saved = mudata.read_h5mu("r.h5mu")
    assert (saved["rna"].n_vars, saved["dna"].n_vars, "v9" in saved["dna"].var_names) == (12, 29, False)
    assert saved["rna"].var["chrom"].notna().all()
    assert saved.uns["bsp"]["params"]["transform"]["x"] == "rank"
    assert (tmp_path / "r.gmt").read_text().split()[-3:] == ["G0", "G1", "G2"]


def test_filters_find_snps_and_positions_ask(run):
    write_genes_first("snps")
    assert run("in.h5mu --min-maf 0.05 -o r.h5mu").status == 0
    assert [own.n_vars for own in mudata.read_h5mu("r.h5mu").mod.values()] == [12, 29]
    assert "pass --genes rna." in run("in.h5mu --gene-positions rna.bed -o s.h5mu").err


def test_each_modality_gets_its_own_value(run):
    assert (
        run(f"{FILES} --missing rna=mean --seeds 0.5 --seeds snps=0 --transform rank -o r.h5mu").status == 0
    )
    params = mudata.read_h5mu("r.h5mu").uns["bsp"]["params"]
    chosen = [params[name].get(side) for name in ("missing", "seeds", "transform") for side in "xy"]
    assert chosen == ["mean", "mean", 0, 0.5, None, "rank"]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (
            f"{FILES} --transform genes=rank",
            2,
            "--transform names 'genes', but the modalities are 'snps' and",
        ),
        (f"{FILES} --transform rna=log", 2, "'clr+rank', not 'log'"),
        (f"{FILES} --seeds 0", 2, "above 0"),
        ("in.h5mu --genes rna --variants rna", 2, "different modalities"),
        ("in.h5mu --genes RNA", 1, "--genes names 'RNA', but the modalities are 'rna' and 'dna'"),
    ],
)
@pytest.mark.usefixtures("no_search")
def test_a_wrong_modality_is_refused(run, flags, status, message):
    write_genes_first("dna")
    done = run(f"{flags} -o r.h5mu")
    assert (done.status, message in done.err) == (status, True)
