import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mudata import MuData
from numpy import nan
from scipy import sparse
from support.eqtl_files import run_program

import bimodules as bm


def genotypes(values, **var):
    values = np.asarray(values).T
    return anndata.AnnData(values, var=pd.DataFrame(var, index=[f"v{i}" for i in range(values.shape[1])]))


def seven():
    return genotypes(
        [
            [0] * 10,
            [2] * 9 + [1],  # 0.05
            [2] * 9 + [0],  # 0.1, on the limit
            [0, 1] * 5,
            [nan] + [0, 1, 2] * 3,  # missing on the limit
            [nan, nan] + [0] * 8,
            [nan] * 10,
        ]
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_each_filter_has_its_count(form, caplog):
    snps = seven()
    snps.X = form(snps.X)
    bm.pp.filter_variants(snps, min_maf=0.1, max_missing=0.1)
    assert list(snps.var_names) == ["v2", "v3", "v4"]
    counts = {"n_before": 7, "n_missing": 2, "n_rare": 2, "n_kept": 3}
    assert snps.uns["filter_variants"] == {"min_maf": 0.1, "max_missing": 0.1, **counts}
    assert "Kept 3 of 7 variants: 2 have over 10% of calls missing, and 2 have" in caplog.text


def test_a_mudata_stays_whole():
    mdata = MuData({"snps": seven(), "rna": anndata.AnnData(np.ones((10, 2)))})
    mdata.varp["bsp_edges"] = sparse.csr_matrix(([0.5, 0.5], ([3, 8], [8, 3])), shape=(9, 9))
    bm.pp.filter_variants(mdata, min_maf=0.1)
    assert list(mdata.var_names) == ["v2", "v3", "v4", "0", "1"]
    assert mdata.varp["bsp_edges"].todok().items() == {(1, 4): 0.5, (4, 1): 0.5}.items()


def test_marks_of_both_filters_add_up_in_a_backed_file(tmp_path):
    values = [[0] * 9 + [1], [0] * 8 + [1, 2], [0] * 8 + [1, 2], [0, 1] * 5]
    genotypes(values, chrom="1", start=[1, 2, 3, 4]).write_h5ad(tmp_path / "x.h5ad")
    snps = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    with pytest.raises(ValueError, match="Pass key_added"):
        bm.pp.filter_variants(snps)
    bm.pp.filter_variants(snps, min_maf=0.1, key_added="keep")
    bm.pp.ld_prune(snps, key_added="keep")
    assert list(snps.var["keep"]) == [False, True, False, True]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_both_filters_on_dask(form):
    dask_array = pytest.importorskip("dask.array")
    values = np.array([[0] * 9 + [1], [0] * 8 + [1, 2], [0] * 8 + [1, 2], [0, 1] * 4 + [1, nan]])
    snps = genotypes(values, chrom="1", start=[1, 2, 3, 4])
    snps.X = dask_array.from_array(snps.X, chunks=(4, 4)).map_blocks(form)
    try:
        snps.X.compute()
    except ValueError:
        pytest.skip("this dask cannot join sparse arrays")
    bm.pp.filter_variants(snps, min_maf=0.1)
    bm.pp.ld_prune(snps)
    assert list(snps.var_names) == ["v1", "v3"]
    assert snps.X.compute().shape == (10, 2)


@pytest.mark.parametrize("form", ["chr1:{}", "1:{}", "1:{}:A:G", "chr1_{}_A_G"])
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pruning_by_names_that_were_made_unique(form, whole):
    snps = genotypes([[0, 1, 2, 1]] * 3)
    snps.var_names = names = [form.format(position) for position in (100, 200, 9000)]
    mdata = MuData({"dna": snps, "rna": snps.copy()})
    mdata.var_names_make_unique()
    bm.pp.ld_prune(mdata if whole else mdata["dna"], mod="dna", window=1000)
    assert list(mdata["dna"].var_names) == [f"dna:{names[0]}", f"dna:{names[2]}"]


def test_ploidy():
    snps = genotypes([[4, 4, 4, 4], [4, 4, 3, 2]])
    with pytest.raises(ValueError, match="pass ploidy"):
        bm.pp.filter_variants(snps)
    bm.pp.filter_variants(snps, ploidy=4)
    assert list(snps.var_names) == ["v1"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda snps: bm.pp.filter_variants(snps, min_maf=5), "between 0 and 0.5"),
        (lambda snps: bm.pp.filter_variants(snps, min_maf=0.5, max_missing=0), "No variant would be left"),
        (lambda snps: bm.pp.filter_variants(snps[:5]), "view"),
        (lambda snps: bm.pp.filter_variants(MuData({"dna": snps})), "mod is one of 'dna'"),
        (lambda snps: bm.pp.ld_prune(snps), "needs positions"),
        (lambda snps: bm.pp.ld_prune(snps, max_r=70), "max_r must be"),
    ],
)
def test_a_refusal_changes_nothing(call, message):
    snps = seven()
    with pytest.raises(ValueError, match=message):
        call(snps)
    assert (snps.n_vars, dict(snps.uns)) == (7, {})


def test_window_is_closed_and_stops_at_the_chromosome():
    snps = genotypes([[0, 1, 2, 1]] * 5, chrom=["1", "chr1", "1", "2", None], start=[1, 101, 102, 1, 1])
    bm.pp.ld_prune(snps, window=100)
    assert list(snps.var_names) == ["v0", "v2", "v3", "v4"]


def linked(snps, max_r, window):
    """Which pairs are in LD within the window, by pandas."""
    table = snps.to_df().astype(float)
    r = table.fillna(table.mean()).corr().fillna(0).abs().to_numpy()
    chrom, start = snps.var["chrom"].to_numpy(dtype=object), snps.var["start"].to_numpy()
    near = (chrom[:, None] == chrom) & (abs(start[:, None] - start) <= window)
    return near & (r >= max_r - 1e-9) & ~np.eye(len(r), dtype=bool)


@given(seed=st.integers(0, 1000), max_r=st.floats(0.2, 1), window=st.integers(0, 300))
def test_no_linked_pair_is_left_and_none_goes_without_cause(monkeypatch, seed, max_r, window):
    monkeypatch.setattr("bimodules._analyses.variants.ld._CANDIDATES", 7)
    rng = np.random.default_rng(seed)
    values = rng.binomial(2, 0.3, (8, 30))[rng.integers(8, size=60)]
    values = np.where(rng.random(values.shape) < 0.05, rng.choice([0, 1, 2, nan], values.shape), values)
    values[0] = 1
    snps = genotypes(values, chrom=rng.choice(["1", "2"], 60), start=rng.integers(1, 400, 60))
    pairs, shuffled = linked(snps, max_r, window), snps[:, rng.permutation(60)].copy()

    bm.pp.ld_prune(snps, max_r=max_r, window=window, key_added="keep")
    keep = snps.var["keep"].to_numpy()
    assert not pairs[keep][:, keep].any()
    assert pairs[~keep][:, keep].any(axis=1).all()
    bm.pp.ld_prune(shuffled, max_r=max_r, window=window)
    assert set(shuffled.var_names) == set(snps.var_names[keep])


def test_keeps_about_as_many_as_plink2(shared, tmp_path):
    vcf = shared / "data/geuvadis/genotypes.chr22.vcf.gz"
    run_program(
        "plink2",
        "--vcf",
        vcf,
        "--chr",
        22,
        "--to-bp",
        19_000_000,
        "--indep-pairwise",
        "500kb",
        0.49,
        "--out",
        tmp_path / "x",
    )
    snps = bm.io.read_genotypes(vcf, region="22:1-19000000")
    bm.pp.ld_prune(snps)
    # PLINK keeps somewhat fewer, since it also drops variants for the sake of ones that it drops later.
    assert 1 <= snps.n_vars / len((tmp_path / "x.prune.in").read_text().split()) < 1.15
    assert not linked(snps, 0.7, 500_000).any()
