"""Flags that say how to read the input, and input that must neither stop a run nor come to harm."""

import mudata
import numpy as np
import pytest
from support.eqtl_files import save, small_study

import bimodules as bm

FILES = "--genotypes snps.vcf --phenotypes rna.bed"


def write_h5mu(change=lambda mdata: None):
    change(mdata := bm.io.read_eqtl("snps.vcf", "rna.bed"))
    mdata.write_h5mu("study.h5mu")
    return "study.h5mu"


@pytest.mark.parametrize("source", [lambda: FILES, write_h5mu], ids=["files", "h5mu"])
def test_genes_that_an_annotation_lacks_keep_their_positions(source, run, tmp_path):
    lines = (
        f'1\t.\tgene\t{900_000 * i + 1}\t{900_000 * i + 50}\t.\t+\t.\tgene_id "g{i}";\n' for i in range(9)
    )
    save(tmp_path / "part.gtf", "".join(lines))
    assert run(f"{source()} --gene-positions part.gtf -o out.h5mu").status == 0
    genes = mudata.read_h5mu("out.h5mu")["rna"].var
    assert list(genes["end"] - 900_000 * np.arange(12)) == [50] * 9 + [1] * 3
    assert set(genes["chrom"]) == {"1"}


def test_units_and_covariates_are_chosen_by_flags(run, tmp_path):
    small_study()[0].T.to_csv("snps.csv", index_label="snp")
    save(tmp_path / "map.csv", "snp,chr,Mb\n" + "".join(f"v{i},1,{20_000 + i}\n" for i in range(30)))
    flags = (
        "--genotypes snps.csv --phenotypes rna.bed --variant-positions map.csv --covariates covariates.txt"
    )
    assert "If these are bases, rename the column 'pos', or pass unit=bp" in run(f"{flags} -o out.h5mu").err
    assert run(f"{flags} --variant-columns unit=bp --covariate-columns PC1 -o out.h5mu").status == 0
    saved = mudata.read_h5mu("out.h5mu")
    assert (saved["snps"].var["start"].iloc[1], list(saved.obsm["covariates"])) == (20_001, ["PC1"])


@pytest.mark.parametrize("start", [0.5, -7, "12 cM"])
def test_positions_that_cannot_be_read_are_left_out_with_a_note(start, run, tmp_path):
    def spoil(mdata):
        mdata["snps"].var = mdata["snps"].var.assign(start=start).drop(columns="end")

    done = run(f"{write_h5mu(spoil)} --resolve --graphml out.graphml -o out.h5mu")
    assert done.status == 0
    assert "Positions are left out" in done.err
    with pytest.warns(UserWarning, match="Positions are left out"):
        assert len(bm.get.overview(mudata.read_h5mu("out.h5mu"))) == 1


@pytest.mark.parametrize(("related", "output"), [("k.grm.bin", "k.grm.id"), ("k", "k.grm.bin")])
@pytest.mark.usefixtures("no_search")
def test_no_file_of_a_kinship_is_replaced(related, output, run, tmp_path):
    for name in ("k.grm.id", "k.grm.bin"):
        save(tmp_path / name, "kept")
    assert "is an input of this run" in run(f"{FILES} --related {related} --gmt {output} --force").err
