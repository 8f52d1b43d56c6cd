"""The inputs of the speed benchmarks, each with the arguments of its search."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad
from mudata import MuData, read_h5mu
from scipy import sparse, stats

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import real_data

Input = tuple[MuData, dict[str, Any]]
PLANTED = ["bimodule", "modality", "feature"]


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


def geuvadis_files(shared: Path) -> list[Path]:
    names = "genotypes.chr22.vcf.gz", "genes.50percent.chr22.bed.gz", "genes.covariates.pc50.txt.gz"
    return [shared.resolve() / "data/geuvadis" / name for name in names]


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
    half, truth = n_cells // 2, []

    def modality(mod: str, name: str, n_features: int, density: float, n_members: int) -> AnnData:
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
        order = rng.permutation(n_features)
        columns = [columns[i] for i in order]
        for place in np.flatnonzero(order < n_members * len(programmes)):
            truth.append((order[place] // n_members, mod, f"{name}{place}"))
        starts = np.cumsum([0, *map(len, columns)])
        cells, columns = np.concatenate(columns), []
        values = sparse.csc_matrix((np.ones(len(cells), np.float32), cells, starts), (n_cells, n_features))
        return AnnData(
            values.tocsr(), obs.copy(), pd.DataFrame(index=[f"{name}{i}" for i in range(n_features)])
        )

    atac, rna = modality("atac", "peak", n_peaks, 0.02, 100), modality("rna", "gene", n_genes, 0.07, 10)
    mdata = MuData({"atac": atac, "rna": rna})
    mdata.uns["planted"] = pd.DataFrame(truth, columns=PLANTED)
    mdata["rna"].X.data += rng.random(mdata["rna"].X.nnz, dtype=np.float32)
    mdata.obs["batch"] = pd.Categorical(np.where(np.arange(n_cells) < half, "a", "b"))
    return mdata, {"covariates": "batch", "transform": {"rna": "rank"}, "max_memory": "4.5GB"}


def sparse_tenth(shared: Path) -> Input:
    return sparse_large(shared, n_cells=10_000)


def cohort(_: Path, n_samples: int = 20_000, n_snps: int = 40_000, n_genes: int = 1500) -> Input:
    mdata = bm.datasets.simulate_eqtl(
        n_samples, n_snps, n_genes, n_local=n_genes // 5, n_hotspots=n_genes // 50, n_covariates=20
    )
    return mdata, {"covariates": "covariates", "auto": True}


def write_biobank(folder: Path, n_samples: int = 30_000, n_snps: int = 200_000, n_genes: int = 3000) -> None:
    """Write a .bed, and the rest as an .h5ad, without ever holding the genotypes.

    Variants are in LD blocks of 20. A fifth of the genes have a local effect, and there is a hotspot of 5 to
    30 genes for every hundred. Each gene's r with its block is from 0.05 to 0.3.
    """
    rng, n_blocks, truth = np.random.default_rng(0), n_snps // 20, []
    covariates = rng.standard_normal((n_samples, 20), dtype=np.float32)
    expression = rng.standard_normal((n_genes, n_samples), dtype=np.float32)
    sizes = np.r_[np.ones(n_genes // 5, dtype=int), rng.integers(5, 31, n_genes // 100)]
    hit = np.split(rng.permutation(n_genes), sizes.cumsum())[:-1]
    targets = dict(zip(rng.choice(n_blocks, len(sizes), replace=False), hit, strict=True))
    with (folder / "biobank.bed").open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for block in range(n_blocks):
            frequency, fidelity = rng.uniform(0.1, 0.5), rng.uniform(0.6, 0.95, (20, 1, 1))
            haplotypes = (rng.random((2, n_samples), dtype=np.float32) < frequency).view(np.uint8)
            chance = (255 * (1 - fidelity) * frequency).astype(np.uint8) + (255 * fidelity).astype(
                np.uint8
            ) * haplotypes
            draws = rng.bit_generator.random_raw(chance.size // 8).view(np.uint8).reshape(chance.shape)
            first, second = (draws < chance).view(np.uint8).transpose(1, 0, 2)
            codes = 3 - (first | second) - 2 * (first & second)  # PLINK's 3, 2 and 0 count 0, 1 and 2
            bed.write(
                (codes[:, ::4] + 4 * codes[:, 1::4] + 16 * codes[:, 2::4] + 64 * codes[:, 3::4]).tobytes()
            )
            if (genes := targets.get(block)) is not None:
                r = rng.uniform(0.05, 0.3, (len(genes), 1)) * rng.choice((-1, 1), (len(genes), 1))
                expression[genes] = np.sqrt(1 - r**2) * expression[genes] + r * stats.zscore(
                    haplotypes.sum(axis=0)
                )
                truth += [(block, "snps", f"snp{20 * block + i}") for i in range(20)]
                truth += [(block, "rna", f"gene{gene}") for gene in genes]
    expression += rng.normal(0, 0.07, (n_genes, 20)).astype(np.float32) @ covariates.T
    (folder / "biobank.bim").write_text("".join(f"1 snp{i} 0 {1000 * i + 1} A G\n" for i in range(n_snps)))
    (folder / "biobank.fam").write_text("".join(f"0 s{i} 0 0 0 -9\n" for i in range(n_samples)))
    obs, var = (
        pd.DataFrame(index=[f"{name}{i}" for i in range(n)])
        for name, n in (("s", n_samples), ("gene", n_genes))
    )
    planted = pd.DataFrame(truth, columns=PLANTED)
    AnnData(expression.T, obs, var, uns={"planted": planted}, obsm={"covariates": covariates}).write_h5ad(
        folder / "biobank.h5ad"
    )


def read_biobank(folder: Path) -> Input:
    rna = read_h5ad(folder / "biobank.h5ad")
    mdata = MuData({"snps": bm.io.read_genotypes(folder / "biobank.bed", max_memory="100MB"), "rna": rna})
    mdata.obsm["covariates"], mdata.uns["planted"] = rna.obsm["covariates"], rna.uns["planted"]
    return mdata, {"covariates": "covariates", "auto": True, "max_memory": "4.5GB"}


def cortex_auto(shared: Path) -> Input:
    return _raw_cortex(shared), {"auto": True}


def gtex_auto(shared: Path, n_snps: int = 556_304) -> Input:
    mdata, options = gtex_like(shared, n_snps, n_local=round(3908 * n_snps / 556_304))
    return mdata, {**options, "auto": True}


def sparse_auto(shared: Path, n_cells: int = 100_000, n_peaks: int = 100_000) -> Input:
    return sparse_large(shared, n_cells, n_peaks, min(2000, n_cells // 7))[0], {
        "covariates": "batch",
        "auto": True,
        "max_memory": "4GB",
    }


INPUTS: dict[str, Callable[..., Input]] = {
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
        cohort,
        cortex_auto,
        gtex_auto,
        sparse_auto,
    )
}
REAL = {"geuvadis", "yeast", "cortex", "cortex_resolved", "metacells", "cortex_auto", "command"}
AUTO = {"cohort", "biobank", "cortex_auto", "gtex_auto", "sparse_auto"}
LARGE = {
    **dict.fromkeys(("gtex_like", "gtex_auto"), ("n_snps", 556_304)),
    **dict.fromkeys(("sparse_large", "sparse_auto"), ("n_peaks", 100_000)),
    "cohort": ("n_snps", 40_000),
    "biobank": ("n_snps", 200_000),
}
"""The inputs that are timed once, each with the argument that sizes its x."""
