"""The inputs of the speed benchmarks, each with the arguments of its search."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData, read_h5mu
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


def _log_normalise(adata: AnnData) -> None:
    counts = sparse.csr_matrix(adata.X, dtype=np.float32)
    scales = 1e4 / np.maximum(np.asarray(counts.sum(axis=1)).ravel(), 1)
    counts.data = np.log1p(counts.data * np.repeat(scales, np.diff(counts.indptr)))
    adata.X = counts


def _raw_cortex(shared: Path) -> MuData:
    return read_h5mu(shared / "data/multiome/snare_cortex.h5mu")


def cortex(shared: Path) -> Input:
    mdata = _raw_cortex(shared)
    _log_normalise(mdata["rna"])
    return mdata, {"transform": {"rna": "rank"}}


def cortex_resolved(shared: Path) -> Input:
    mdata, options = cortex(shared)
    return mdata, {**options, "resolve": True}


def metacells(shared: Path) -> Input:
    mdata = bm.pp.metacells(_raw_cortex(shared), by="rna", size=25)
    for adata in mdata.mod.values():
        _log_normalise(adata)
    return mdata, {"transform": {"rna": "rank"}}


def sparse_large(_: Path, n_cells: int = 100_000, n_peaks: int = 100_000, n_genes: int = 2000) -> Input:
    """Simulate open peaks (2% of all) and detected genes (7%), in two batches that differ in both.

    Each of 20 programmes is active in 3% of the cells, and there switches on 100 peaks and 10 genes.
    """
    rng = np.random.default_rng(0)
    programmes = [np.flatnonzero(rng.random(n_cells) < 0.03) for _ in range(20)]
    obs = pd.DataFrame(index=[f"cell{i}" for i in range(n_cells)])
    half = n_cells // 2

    def modality(name: str, n_features: int, density: float, n_members: int) -> AnnData:
        columns = []
        for i, rate in enumerate(density * rng.lognormal(-0.18, 0.6, n_features)):
            drawn = [
                first
                + rng.integers(0, half, rng.poisson(half * rate * rng.uniform(0.8, 1.2)), dtype=np.int32)
                for first in (0, half)
            ]
            if i < n_members * len(programmes):
                active = programmes[i // n_members]
                drawn.append(active[rng.random(len(active)) < 0.25].astype(np.int32))
            cells = np.sort(np.concatenate(drawn))
            columns.append(cells[np.diff(cells, prepend=-1) > 0])
        columns = [columns[i] for i in rng.permutation(n_features)]
        starts = np.cumsum([0, *map(len, columns)])
        cells, columns = np.concatenate(columns), []
        values = sparse.csc_matrix((np.ones(len(cells), np.float32), cells, starts), (n_cells, n_features))
        return AnnData(
            values.tocsr(), obs.copy(), pd.DataFrame(index=[f"{name}{i}" for i in range(n_features)])
        )

    mdata = MuData({"atac": modality("peak", n_peaks, 0.02, 100), "rna": modality("gene", n_genes, 0.07, 10)})
    mdata["rna"].X.data += rng.random(mdata["rna"].X.nnz, dtype=np.float32)
    mdata.obs["batch"] = pd.Categorical(np.where(np.arange(n_cells) < half, "a", "b"))
    return mdata, {"covariates": "batch", "transform": {"rna": "rank"}, "max_memory": "4.5GB"}


def sparse_tenth(shared: Path) -> Input:
    return sparse_large(shared, n_cells=10_000)


INPUTS: dict[str, Callable[[Path], Input]] = {
    make.__name__: make
    for make in (
        gtex_like,
        paper,
        geuvadis,
        yeast,
        cells,
        cortex,
        cortex_resolved,
        metacells,
        sparse_tenth,
        sparse_large,
    )
}
REAL = {"geuvadis", "yeast", "cortex", "cortex_resolved", "metacells"}
