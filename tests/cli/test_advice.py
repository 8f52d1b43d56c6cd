"""Messages name flags that work, and leave the user's text alone."""

import re
from pathlib import Path

import mudata
import numpy as np
import pytest
from support.eqtl_files import save
from support.helpers import modality

from bimodules.cli._advice import FLAGS, in_flags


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
        r"Heavy tails.* as in (--transform .*?)\. ", run("in.h5mu --seeds 0.01 -o a.h5mu").err
    )[1]
    again = run(f"in.h5mu --seeds 0.01 -o b.h5mu {advice}")
    assert (again.status, "Heavy tails" in again.err) == (0, False)
    transform = mudata.read_h5mu("b.h5mu").uns["bsp"]["params"]["transform"]
    assert [transform.get(side) for side in "xy"] == [None if mod == "atac" else "rank" for mod in mods]


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        (
            "Pass missing='mean' to fill in each feature's mean",
            "Pass --missing 'mean' to fill in each feature's mean",
        ),
        ("Try resolve=True, or resolve=0.7.", "Try --resolve, or --resolve 0.7."),
        ("Run bm.tl.permutation_null with n_permutations=20.", "Run again with --permutations 20."),
        ("with mods=(x, y), layer={'a': ...} or window=", "with --mods X Y, --layer a=NAME or --window"),
        ("The ploidy is 4. Pass ploidy if all have it.", "The ploidy is 4. Pass --ploidy if all have it."),
        ("pass related=; or sample_weights='auto'.", "pass --related; or --sample-weights 'auto'."),
        ("pass missing_code=-9. Or decimal=','.", "pass --missing-code -9. Or --decimal ','."),
        ("as in missing={'a': 'mean', 'b c': 'mean'}", "as in --missing a=mean --missing 'b c=mean'"),
        ("only: transform={modality: 'rank'}.", "only: --transform MOD=rank."),
        ("see transform='rank' and bm.tl.permutation_null", "see --transform MOD=rank and --permutations 10"),
        ("Run bm.tl.permutation_null(mdata, 40).", "Run --permutations 40."),
        ("with mods=('atac', 'rna'), or anchor='body'", "with --mods atac rna, or --anchor 'body'"),
        ("The searches' sets: raise max_memory, see 'x'", "The searches' sets: raise --max-memory, see 'x'"),
        ("leave them out with mask_var.", "leave them out with Python's mask_var."),
        ("Call bm.tl.replicate(mdata, other, layer='a').", None),
        ("Read min_maf.bim, x.min_maf, max_size/a and alpha=0.1.txt.", None),
        ("A missing window is no field.", None),
    ],
)
def test_advice_in_flags(python, flags):
    assert in_flags(python, [Path("alpha"), Path("a/min")]) == (flags or python)


def test_every_flag_that_advice_can_name_exists(run):
    assert set(FLAGS.values()) <= set(re.findall(r"--[\w-]+", run("--help").out))
