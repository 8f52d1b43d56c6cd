from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.helpers import planted

from bimodules.cli._run_checks import TABLES

FILES = "--genotypes snps.vcf --phenotypes rna.bed --covariates covariates.txt --tables out"


def write_gwas(shift=0):
    p = np.where(np.isin(np.arange(30), [3, 4]), 1e-20, 0.4)
    table = pd.DataFrame(
        {"CHR": 1, "BP": 1000 * np.arange(1, 31) + shift, "A1": "A", "A2": "G", "OR": 1.3, "P": p}
    )
    table.to_csv("disease.txt", sep=" ", index=False)


def test_from_files_to_a_gene_and_its_direction(run):
    write_gwas()
    done = run(f"{FILES} --auto --gwas disease.txt --n-samples 9000 --case-share 0.3 --hotspots")
    assert (done.status, "earlier run" in done.err) == (0, False)
    assert {*TABLES[TABLES.index("choices") :]} <= {path.stem for path in Path("out").iterdir()} <= {*TABLES}
    best = pd.read_csv("out/coloc.tsv", sep="\t").iloc[0]
    # The risk allele is REF, and ALT raises the genes.
    assert (best["trait"], best["bimodule"], best["direction"]) == ("disease.txt", 0, -1)
    assert best["p_shared"] > 0.8
    assert pd.read_csv("out/credible_sets.tsv", sep="\t").at[0, "lead"] == "v3"
    choices = pd.read_csv("out/choices.tsv", sep="\t", index_col="setting")
    assert choices.at["transform", "value"] == "{'rna': 'rank'}"


def test_fine_mapping_alone(run):
    assert run(f"{FILES} --fine-map").status == 0
    assert set(pd.read_csv("out/credible_sets_y.tsv", sep="\t")["feature"]) == {"g0", "g1", "g2"}
    assert not Path("out/coloc.tsv").exists()
    assert "still has 'credible_sets.tsv', 'credible_sets_x.tsv'" in run(f"{FILES} --force").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{FILES} --gwas disease.txt", "disease.txt: The trait seems to be on another genome build"),
        (f"{FILES} --gwas absent.txt", "absent.txt"),
        (f"{FILES} --n-samples 10", "--n-samples needs --gwas"),
        ("other.h5mu --tables out --fine-map", "need genotypes as the first modality"),
    ],
)
@pytest.mark.usefixtures("no_search")
def test_what_cannot_work_is_refused_before_the_search(run, flags, message):
    write_gwas(shift=345)
    if flags.startswith("other"):
        planted().write_h5mu("other.h5mu")
    result = run(flags)
    assert (result.status != 0, message in result.err) == (True, True), result.err
