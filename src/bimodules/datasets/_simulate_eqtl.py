"""A simulated eQTL study."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from .._analyses.recovery.truth import truth_entry
from .._mudata.build import build_mudata
from .._mudata.savable import text_column
from .._validate import check_count

Array = np.ndarray[Any, Any]

_SPACING = 5000
_BLOCK_SIZES = (4, 25)
_HOTSPOT_SIZES = (8, 25)


def simulate_eqtl(
    n_obs: int = 300,
    n_snps: int = 6000,
    n_genes: int = 400,
    *,
    n_chromosomes: int = 4,
    n_local: int | None = None,
    n_hotspots: int = 3,
    n_covariates: int = 4,
    rng: int | np.random.Generator | None = 0,
) -> MuData:
    """Simulate genotypes in LD blocks and genes with local effects, distal hotspots and covariates.

    Variants lie about 5 kb apart in blocks of 4 to 24, each a noisy copy of its block's haplotype. A local
    effect ties a gene to the block that it lies in. A hotspot ties 8 to 24 genes, anywhere, to one block.

    Parameters
    ----------
    n_obs, n_snps, n_genes
        The numbers of samples, variants and genes.
    n_chromosomes
        The number of chromosomes, all about equally long.
    n_local
        The number of genes with a local effect. By default 15% of the genes, or as many as there is room for.
    n_hotspots
        The number of hotspots.
    n_covariates
        The number of covariates. Together they explain about a tenth of a gene's variance.
    rng
        The seed.

    Returns
    -------
    The modalities ``"snps"`` (int8 counts; ``var`` has ``chrom``, ``start``, ``end``) and ``"rna"`` (``var``
    has ``strand`` too), with ``obsm["covariates"]``. ``uns["truth"]`` holds the planted bimodules for
    :func:`~bimodules.tl.recovery`, each a whole block with its genes, of ``kind`` local or hotspot.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> mdata["snps"].X.dtype, mdata["rna"].shape
    (dtype('int8'), (300, 400))
    """
    for name, value in (("n_snps", n_snps), ("n_genes", n_genes), ("n_chromosomes", n_chromosomes)):
        check_count(name, value, least=1)
    for name, value in (
        ("n_local", n_local or 0),
        ("n_hotspots", n_hotspots),
        ("n_covariates", n_covariates),
    ):
        check_count(name, value, least=0)
    check_count("n_obs", n_obs, least=2)
    rng = np.random.default_rng(rng)
    starts = np.concatenate(([0], np.cumsum(rng.integers(*_BLOCK_SIZES, n_snps // _BLOCK_SIZES[0] + 1))))
    starts = np.append(starts[starts < n_snps], n_snps)
    n_blocks = len(starts) - 1
    if n_local is None:
        n_local = max(0, min(round(0.15 * n_genes), n_blocks - n_hotspots, n_genes - n_hotspots))
    if n_local + n_hotspots > min(n_blocks, n_genes):
        raise ValueError(
            f"{n_local} local effects and {n_hotspots} hotspots need a block and a gene each, and there are "
            f"{n_blocks} blocks and {n_genes} genes. Ask for fewer, or raise n_snps and n_genes."
        )
    block_of = np.repeat(np.arange(n_blocks), np.diff(starts))
    genotypes, founders, fidelity = _genotypes(n_obs, block_of, rng)
    snps = _variant_table(block_of * n_chromosomes // n_blocks, rng)

    blocks = rng.choice(n_blocks, n_local + n_hotspots, replace=False)
    anchors = np.concatenate((starts[blocks[:n_local]], rng.integers(n_snps, size=n_genes - n_local)))
    order = np.argsort(anchors, kind="stable")
    genes, place = _gene_table(snps.iloc[anchors[order]], rng), np.argsort(order)
    sizes = np.minimum(rng.integers(*_HOTSPOT_SIZES, n_hotspots), (n_genes - n_local) // max(n_hotspots, 1))
    targets = np.split(place, np.cumsum(np.concatenate((np.ones(n_local, dtype=np.int64), sizes))))[:-1]

    expression = rng.standard_normal((n_obs, n_genes), dtype=np.float32)
    planted, strength = [], []
    for block, hit in zip(blocks, targets, strict=True):
        effect = rng.uniform(0.3, 0.7, len(hit)) * rng.choice((-1, 1), len(hit))
        expression[:, hit] = np.sqrt(1 - effect**2) * expression[:, hit] + effect * founders[:, [block]]
        variants = np.arange(starts[block], starts[block + 1])
        planted.append((variants, np.sort(hit)))
        strength.append(np.sqrt(np.mean(effect**2) * np.mean(fidelity[variants] ** 2)))
    covariates = rng.standard_normal((n_obs, n_covariates))
    expression += covariates @ rng.normal(0, np.sqrt(0.1 / max(n_covariates, 1)), (n_covariates, n_genes))

    obs = pd.DataFrame(index=[f"sample{i}" for i in range(n_obs)])
    mdata = build_mudata(
        {"snps": AnnData(genotypes, obs.copy(), snps), "rna": AnnData(expression, obs.copy(), genes)}
    )
    mdata.obsm["covariates"] = pd.DataFrame(covariates, index=mdata.obs_names).add_prefix("covariate")
    columns = {
        "strength": np.array(strength),
        "kind": text_column(["local"] * n_local + ["hotspot"] * n_hotspots),
    }
    mdata.uns["truth"] = truth_entry(("snps", "rna"), (snps.index, genes.index), planted, columns)
    return mdata


def _genotypes(n_obs: int, block_of: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return the counts, each block's standardised dosage, and each variant's correlation with its block."""
    frequency = rng.uniform(0.1, 0.5, block_of[-1] + 1).astype(np.float32)
    fidelity = rng.uniform(0.6, 0.95, len(block_of)).astype(np.float32)
    genotypes = np.zeros((n_obs, len(block_of)), dtype=np.int8)
    dosage = np.zeros((n_obs, len(frequency)), dtype=np.float32)
    # A variant copies its block's allele with probability `fidelity`, and is otherwise drawn afresh.
    afresh = (1 - fidelity) * frequency[block_of]
    for sample in np.repeat(np.arange(n_obs), 2):
        haplotype = rng.random(len(frequency), dtype=np.float32) < frequency
        dosage[sample] += haplotype
        genotypes[sample] += (
            rng.random(len(block_of), dtype=np.float32) < afresh + fidelity * haplotype[block_of]
        )
    return genotypes, (dosage - 2 * frequency) / np.sqrt(2 * frequency * (1 - frequency)), fidelity


def _variant_table(chromosome: Array, rng: np.random.Generator) -> pd.DataFrame:
    rank = np.arange(len(chromosome)) - np.searchsorted(chromosome, chromosome)
    position = 100_000 + rank * _SPACING + rng.integers(_SPACING, size=len(chromosome))
    names = pd.Index([f"chr{i + 1}" for i in range(chromosome[-1] + 1)], dtype=object)
    return pd.DataFrame(
        {"chrom": pd.Categorical.from_codes(chromosome, names), "start": position, "end": position},
        index=[f"snp{i}" for i in range(len(chromosome))],
    )


def _gene_table(anchors: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Start a gene's transcription near each of these variants."""
    tss = anchors["start"].to_numpy() + rng.integers(-20_000, 20_000, len(anchors))
    length, is_plus = rng.integers(1000, 50_000, len(anchors)), rng.random(len(anchors)) < 0.5
    return pd.DataFrame(
        {
            "chrom": anchors["chrom"].array,
            "start": np.where(is_plus, tss, tss - length),
            "end": np.where(is_plus, tss + length, tss),
            "strand": text_column(np.where(is_plus, "+", "-")),
        },
        index=[f"gene{i}" for i in range(len(anchors))],
    )
