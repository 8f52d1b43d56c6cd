"""The inputs of the speed benchmarks, each with the arguments of its search."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import sparse

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import real_data

Input = tuple[MuData, dict[str, Any]]


def gtex_like(_: Path, n_snps: int = 556_304, n_genes: int = 26_054, n_local: int | None = None) -> Input:
    """Simulate a study like GTEx's thyroid in size, and in the number of bimodules that the paper found."""
    mdata = bm.datasets.simulate_eqtl(
        574, n_snps, n_genes, n_chromosomes=22, n_local=n_local, n_hotspots=n_genes // 500, n_covariates=68
    )
    return mdata, {"covariates": "covariates"}


def paper(_: Path) -> Input:
    return bm.datasets.simulate(200, 140_000, 26_000, 1000), {"alpha": 0.02}


def geuvadis(shared: Path) -> Input:
    return real_data.geuvadis(shared), {"covariates": "covariates"}


def yeast(shared: Path) -> Input:
    return real_data.yeast(shared), {}


def cells(_: Path, n_cells: int = 10_000, n_proteins: int = 150, n_genes: int = 2000) -> Input:
    """Simulate log-normalised CITE-seq of ten cell types, each with its markers, and of varying depth."""
    rng = np.random.default_rng(0)
    cell_type = rng.choice(10, n_cells, p=rng.dirichlet(np.full(10, 2)))
    depth = rng.lognormal(0, 0.35, (n_cells, 1))

    def counts(n_features: int, log_mean: float, marker_share: float) -> np.ndarray:
        markers = rng.normal(0, 1, (10, n_features)) * (rng.random((10, n_features)) < marker_share)
        means = depth * np.exp(rng.normal(log_mean, 1, n_features) + markers[cell_type])
        return rng.poisson(means * rng.gamma(4, 1 / 4, means.shape)).astype(np.float32)

    rna, protein = counts(n_genes, -2.2, 0.2), np.log1p(counts(n_proteins, 3, 0.3))
    rna = np.log1p(rna * (1e3 / rna.sum(axis=1, keepdims=True)))
    matrices = {"prot": protein - protein.mean(axis=1, keepdims=True), "rna": sparse.csr_matrix(rna)}
    obs = pd.DataFrame(index=[f"cell{i}" for i in range(n_cells)])
    return MuData(
        {
            mod: AnnData(
                values, obs.copy(), pd.DataFrame(index=[f"{mod}{i}" for i in range(values.shape[1])])
            )
            for mod, values in matrices.items()
        }
    ), {}


INPUTS: dict[str, Callable[[Path], Input]] = {
    make.__name__: make for make in (gtex_like, paper, geuvadis, yeast, cells)
}
REAL = {"geuvadis", "yeast"}
