"""Thinning variants that are in linkage disequilibrium."""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from .._advice import either
from .._analyses.variants.filtering import Genotypes
from .._analyses.variants.ld import prune_chromosome
from .._docs import parameters_as_in
from .._genome.chromosomes import normal_forms
from .._messages import count, logger, progress_bar, quote
from ._filter_variants import filter_variants


@parameters_as_in(filter_variants)
def ld_prune(
    data: MuData | AnnData,
    *,
    mod: str | None = None,
    max_r: float = 0.7,
    window: int = 500_000,
    key_added: str | None = None,
) -> None:
    """Drop variants, in place, until no two within a window are strongly correlated.

    The defaults are the paper's. Along each chromosome, a variant is kept unless it is correlated with one
    that was kept before it, so every dropped variant has a kept one that stands for it. Missing calls count
    as the variant's mean. Variants with no position are kept. The settings, ``n_before`` and ``n_kept`` are
    stored in the modality's ``uns["ld_prune"]``.

    Parameters
    ----------
    max_r
        Every pair that is left within a window has an absolute correlation under this. It is r, and PLINK's
        threshold is r squared: 0.7 here is 0.49 there.
    window
        The greatest distance, in bases, between two variants that are compared.

    Examples
    --------
    >>> import anndata, numpy as np, bimodules as bm
    >>> snps = anndata.AnnData(np.array([[0, 2, 1], [1, 1, 0], [2, 0, 1], [1, 1, 2]]))
    >>> snps.var_names = ["chr1:100", "chr1:200", "chr1:300"]
    >>> bm.pp.ld_prune(snps)
    >>> list(snps.var_names)
    ['chr1:100', 'chr1:300']
    """
    if not 0 < max_r <= 1:
        raise ValueError(f"max_r must be above 0 and at most 1, not {max_r!r}.")
    if not window >= 0:
        raise ValueError(f"window must be a number of bases, not {window!r}.")
    genotypes = Genotypes.find(data, mod, key_added)
    var, candidates = genotypes.adata.var, genotypes.candidates()
    found = genotypes.positions()
    if found is None:
        raise ValueError(
            f"{either('ld_prune', '--ld-prune')} needs positions, but var has no columns for chromosome and "
            f"start, and names such as {quote(var.index)} are not like 'chr1:100'. Add them with "
            f"{either('bm.pp.add_positions', '--variant-positions')}."
        )
    placed = candidates & found["chrom"].notna().to_numpy()
    # Names break ties, so that the order of the features does not matter.
    sites = pd.DataFrame(
        {
            "chrom": normal_forms(found["chrom"])[0],
            "start": found["start"].array,
            "name": var.index.to_numpy(),
        }
    )[placed].sort_values(["start", "name"])

    keep, matrix = candidates & ~placed, genotypes.matrix()
    if keep.any():
        logger.info(
            f"Keeping {count(int(keep.sum()), 'variant')} with no position: {quote(var.index[keep])}."
        )
    with progress_bar("Pruning", len(sites)) as advance:
        for _, chromosome in sites.groupby("chrom", observed=True):
            variants, positions = chromosome.index.to_numpy(), chromosome["start"].to_numpy(dtype=np.int64)
            keep[
                prune_chromosome(matrix, variants, positions, max_r=max_r, window=window, advance=advance)
            ] = True
    n_before, n_kept = int(candidates.sum()), int(keep.sum())
    genotypes.apply(
        keep, "ld_prune", {"max_r": max_r, "window": window, "n_before": n_before, "n_kept": n_kept}
    )
    logger.info(
        f"Kept {n_kept:,} of {count(n_before, 'variant')}, with |r| under {max_r:g} within {window:,} bases."
    )
