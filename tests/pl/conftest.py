import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support.helpers import two_modalities

import bimodules as bm

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def study():
    """A small eQTL study on which every tool has run. Tests leave it as it is."""
    mdata = bm.datasets.simulate_eqtl(n_obs=200, n_snps=900, n_genes=150, n_local=15)
    mdata["rna"].var["symbol"] = [f"S{i}" if i % 2 else None for i in range(150)]
    for adata in mdata.mod.values():
        adata.var["id"] = adata.var_names
        adata.var["lon"], adata.var["lat"] = np.random.default_rng(0).uniform(-50, 50, (2, adata.n_vars))
    bm.tl.bsp(mdata, covariates="covariates")
    bm.tl.annotate_locality(mdata, 100_000)
    bm.tl.pairwise_eqtl(mdata, window=100_000)
    bm.tl.recovery(mdata)
    bm.tl.tune_alpha(mdata, (0.01, 0.05, 0.3), 2)
    bm.tl.scan_background(mdata, (0, 0.05, 0.4))
    bm.tl.permutation_null(mdata, 1)
    genes = bm.get.members(mdata).query("modality == 'rna'").groupby("bimodule")["feature"].agg(list)
    sets = {f"_set ${number}_x$": names for number, names in genes.items()}
    bm.tl.gene_set_enrichment(
        mdata, {**sets, "all": list(mdata["rna"].var_names)}, min_term_size=2, min_genes=2
    )
    return mdata


@pytest.fixture(scope="session")
def extremes():
    """Bimodule 0 is too large to draw whole and 1 is one pair. All names would be bad mathtext."""
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((150, 1))
    x, y = (np.hstack([factor * rng.choice([-1, 1], n), np.zeros((150, n + 20))]) for n in (450, 90))
    x, y = x + rng.standard_normal(x.shape), y + rng.standard_normal(y.shape)
    y[:, -1] += 2 * x[:, -1]
    mdata = two_modalities(x, y)
    mdata = type(mdata)({f"_{mod}$_$": adata for mod, adata in mdata.mod.items()})
    for adata in mdata.mod.values():
        adata.var_names = [f"_${name}__$" for name in adata.var_names]
        adata.var["chrom"] = [f"c$_${number}" for number in rng.integers(1, 60, adata.n_vars)]
        adata.var["start"] = rng.integers(1, 10**7, adata.n_vars)
    mdata.update()
    bm.tl.bsp(mdata, alpha=0.001)
    bm.tl.annotate_locality(mdata)
    assert bm.get.bimodules(mdata)[["n_x", "n_y"]].to_numpy().tolist() == [[450, 90], [1, 1]]
    return mdata
