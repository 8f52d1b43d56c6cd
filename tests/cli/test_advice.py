"""Messages name flags that work, and leave the user's text alone."""

import re

import mudata
import numpy as np
import pytest
from support.eqtl_files import save
from support.helpers import modality


@pytest.mark.parametrize(
    "name",
    [
        "min_maf.vcf",
        "max_size",
        "alpha=0.05.vcf",
        "my max_memory runs/a.vcf",
        "missing=0/a.vcf",
        "it's n_jobs",
    ],
)
def test_a_path_stays_as_it_was_typed(run, name):
    done = run(f'--genotypes snps.vcf --phenotypes "{name}" -o r.h5mu')
    assert (done.status, f"There is no file {name}" in done.err) == (1, True)


def test_text_from_a_file_stays_as_it_is(run, tmp_path):
    save(tmp_path / "covariates.txt", "id\tage\nrun min_maf\t1\nalpha=1\t2\nbm.tl.permutation_null\t4\n")
    done = run("--genotypes snps.vcf --phenotypes rna.bed --covariates covariates.txt -o r.h5mu")
    assert "'run min_maf', 'alpha=1', 'bm.tl.permutation_null'" in done.err


@pytest.mark.parametrize("mods", [("rna", "atac"), ("atac", "rna"), ("my rna", "atac")])
def test_following_the_advice_on_heavy_tails_ranks_the_genes(run, mods):
    rng = np.random.default_rng(0)
    values = {"atac": (rng.random((60, 400)) < 0.04).astype(float), "rna": rng.lognormal(0, 2, (60, 300))}
    mudata.MuData({mod: modality(values[mod.split()[-1]], mod) for mod in mods}).write_h5mu("in.h5mu")
    advice = re.search(
        r"Heavy tails.* Pass --auto, or (--transform .*?)\.\n", run("in.h5mu --seeds 0.01 -o a.h5mu").err
    )[1]
    again = run(f"in.h5mu --seeds 0.01 -o b.h5mu {advice}")
    assert (again.status, "Heavy tails" in again.err) == (0, False)
    transform = mudata.read_h5mu("b.h5mu").uns["bsp"]["params"]["transform"]
    assert [transform.get(side) for side in "xy"] == [None if mod == "atac" else "rank" for mod in mods]
