import mudata
import numpy as np
import pytest

import bimodules as bm


def test_the_data_holds_what_the_truth_says():
    mdata = bm.datasets.simulate_eqtl(4000, 600, 80, n_covariates=0)
    snps, rna, truth = mdata["snps"], mdata["rna"], mdata.uns["truth"]
    assert snps.X.dtype == np.int8
    assert set(np.unique(snps.X)) == {0, 1, 2}
    assert snps.var["chrom"].nunique() == 4
    assert set(rna.var["strand"]) == {"+", "-"}
    r = np.corrcoef(snps.X.T, rna.X.T)[:600, 600:]
    planted = np.zeros(r.shape, dtype=bool)
    for number, members in truth["members"].groupby("planted"):
        x, y = (adata.var_names.isin(members["feature"]) for adata in (snps, rna))
        planted[np.ix_(x, y)] = True
        assert np.sqrt((r[np.ix_(x, y)] ** 2).mean()) == pytest.approx(
            truth["bimodules"]["strength"][number], abs=0.05
        )
        assert np.corrcoef(snps.X[:, x].T).min() > 0.3
        if truth["bimodules"]["kind"][number] == "local":
            assert set(snps.var["chrom"][x]) == set(rna.var["chrom"][y])
            assert abs(snps.var["start"][x].min() - rna.var["start"][y].item()) < 100_000
    assert np.abs(r[~planted]).max() < 0.09


def test_covariates_drive_genes_and_the_seed_decides_all():
    first, again, other = (bm.datasets.simulate_eqtl(rng=rng) for rng in (1, 1, 2))
    np.testing.assert_array_equal(first["rna"].X, again["rna"].X)
    assert not np.array_equal(first["snps"].X, other["snps"].X)
    r = np.corrcoef(first.obsm["covariates"].T, first["rna"].X.T)[:4, 4:]
    assert 0.07 < (r**2).sum(axis=0).mean() < 0.14


@pytest.mark.parametrize("sizes", [(5, 1, 1), (10, 50, 3)])
def test_tiny_sizes_save(sizes, tmp_path):
    bm.datasets.simulate_eqtl(*sizes, n_hotspots=0).write_h5mu(tmp_path / "tiny.h5mu")
    assert mudata.read_h5mu(tmp_path / "tiny.h5mu")["snps"].shape == sizes[:2]


def test_too_many_effects():
    with pytest.raises(ValueError, match="Ask for fewer"):
        bm.datasets.simulate_eqtl(50, 40, 100, n_local=50)
