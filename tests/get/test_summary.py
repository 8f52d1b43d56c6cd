import mudata
import numpy as np
import pytest
from support.helpers import two_modalities
from support.reading import searched

import bimodules as bm


def test_it_tells_of_each_tool_that_ran_also_once_saved(tmp_path):
    mdata = bm.datasets.simulate_eqtl(n_snps=800, n_genes=120)
    bm.tl.bsp(mdata, covariates="covariates", transform={"rna": "rank"}, background_cor=0.01)
    before = bm.get.summary(mdata)
    assert repr(before) == str(before)
    assert "800 snps by 120 rna features in 300 samples, 4 covariates" in before
    assert "alpha=0.03, transform={'rna': 'rank'}, background_cor=0.01, flavor='standard'" in before
    assert f"{len(bm.get.bimodules(mdata))} bimodules" in before
    assert f"{len(bm.get.edges(mdata)):,} essential edges" in before
    assert "cis" not in before

    bm.tl.annotate_locality(mdata, 50_000)
    bm.tl.permutation_null(mdata, 2)
    bm.tl.pairwise_eqtl(mdata)
    edges, after = bm.get.edges(mdata), bm.get.summary(mdata)
    assert (
        f"{(edges['locality'] == 'cis').sum():,} cis and {(edges['locality'] == 'distal').sum():,} distal"
        in after
    )
    assert (
        f"{(bm.get.bimodules(mdata)['q_value'] <= 0.1).sum()} at 0.1 or less, from 2 shuffled runs" in after
    )
    assert f"miss {edges['missed_by_eqtl'].sum():,} essential" in after
    mdata.write_h5mu(tmp_path / "run.h5mu")
    assert bm.get.summary(mudata.read_h5mu(tmp_path / "run.h5mu")) == after


def test_nothing_found():
    mdata = two_modalities(*np.random.default_rng(0).standard_normal((2, 30, 5)))
    bm.tl.bsp(mdata)
    assert "Found:     no bimodule" in bm.get.summary(mdata)


def test_it_repeats_the_warning_of_heavy_tails_with_its_cure():
    rng = np.random.default_rng(0)
    mdata = two_modalities(*(rng.standard_cauchy((80, 1)) + rng.standard_normal((2, 80, 70))))
    with pytest.warns(UserWarning, match="Heavy tails") as said:
        bm.tl.bsp(mdata)
    (line,) = (line for line in bm.get.summary(mdata).splitlines() if "Warning:   Heavy tails." in line)
    assert "transform={'y': 'rank'}" in line
    assert "transform={'y': 'rank'}" in str(said[0].message)


def test_the_cure_of_a_giant_is_resolve():
    rng = np.random.default_rng(0)
    factors = np.repeat(rng.standard_normal((300, 2)), 40, axis=1) + 0.55 * rng.standard_normal((300, 1))
    mdata = two_modalities(*(factors + rng.standard_normal((2, 300, 80))))
    with pytest.warns(UserWarning, match="Giant"):
        bm.tl.bsp(mdata)
    lines = [line for line in bm.get.summary(mdata).splitlines() if "Giant" in line or "Merged" in line]
    assert ["Warning" in line and "resolve=True" in line for line in lines] == [True]
    bm.tl.rerun(mdata, resolve=True)
    assert "resolve=0.7" in bm.get.summary(mdata)
    assert "separate signals" in bm.get.summary(mdata)
    assert "were split by resolve. Their parts are in bimodules 0, 1" in bm.get.explain(mdata, "y0")


def test_it_says_how_many_permutations_are_needed():
    mdata = searched()
    bm.tl.permutation_null(mdata, 1)
    assert "n_permutations=7 or more" in bm.get.summary(mdata)
    bm.tl.permutation_null(mdata, 7)
    assert "q-values" in bm.get.summary(mdata).partition("Passed:")[2].splitlines()[0]
