"""Filtering variants by frequency and missing calls."""

import numpy as np
from anndata import AnnData
from mudata import MuData

from .._advice import argument
from .._analyses.variants.filtering import Genotypes
from .._genome.alleles import DOSAGE_ROUNDING, allele_frequencies, check_ploidy
from .._messages import count, logger, quote

# 1 - 0.9 is a little under 0.1, and must pass a limit of 0.1.
_ROUNDING = 1e-9


def filter_variants(
    data: MuData | AnnData,
    *,
    mod: str | None = None,
    min_maf: float = 0.05,
    max_missing: float = 0.1,
    ploidy: float | None = None,
    key_added: str | None = None,
) -> None:
    """Drop variants that are rare or often missing, in place.

    Both are measured on the samples that `data` has now. The counts are logged, and stored with the settings
    in the modality's ``uns["filter_variants"]``: ``n_before``, ``n_missing``, ``n_rare`` (of those left after
    the first filter) and ``n_kept``.

    Parameters
    ----------
    data
        Genotypes, or a MuData that holds them. ``X`` counts an allele, with NaN where a call is missing.
    mod
        The modality of a MuData. By default ``"snps"``.
    min_maf
        The lowest minor allele frequency to keep. The paper uses 0.1.
    max_missing
        The highest share of missing calls to keep.
    ploidy
        The number of alleles in a call. By default ``var["ploidy"]``, or else 2.
    key_added
        Drop nothing, but mark the variants to keep in this column of ``var``, for ``mask_var``. Variants that
        the column already marks as dropped stay so.

    Examples
    --------
    >>> import anndata, numpy as np, bimodules as bm
    >>> snps = anndata.AnnData(np.array([[0, 0, 1], [0, 1, np.nan], [0, 2, 1], [0, 1, 0]]))
    >>> bm.pp.filter_variants(snps)
    >>> list(snps.var_names)
    ['1']
    """
    if not 0 <= min_maf <= 0.5:
        raise ValueError(f"min_maf must be between 0 and 0.5, not {min_maf!r}.")
    if not 0 <= max_missing <= 1:
        raise ValueError(f"max_missing must be a share between 0 and 1, not {max_missing!r}.")
    check_ploidy(ploidy)
    genotypes = Genotypes.find(data, mod, key_added)
    var, candidates = genotypes.adata.var, genotypes.candidates()
    copies = ploidy or np.nan_to_num(np.asarray(var.get("ploidy", 2), dtype=float), nan=2)
    frequency, n_missing = allele_frequencies(genotypes.matrix(), copies)
    impossible = (frequency < 0) | (frequency * copies > np.ceil(copies) + DOSAGE_ROUNDING)
    if impossible.any():
        raise ValueError(
            f"The mean of {quote(var.index[impossible])} is not between 0 and the ploidy, so X does not "
            "count alleles. Filter before scaling, with NaN for missing calls; for a polyploid, pass "
            f"{argument('ploidy')}."
        )

    missing = candidates & (
        np.isnan(frequency) | (n_missing > max_missing * genotypes.adata.n_obs + _ROUNDING)
    )
    rare = candidates & ~missing & (np.minimum(frequency, 1 - frequency).clip(0) < min_maf - _ROUNDING)
    keep = candidates & ~missing & ~rare
    masks = {"n_before": candidates, "n_missing": missing, "n_rare": rare, "n_kept": keep}
    counts = {name: int(mask.sum()) for name, mask in masks.items()}
    reasons = (
        f"{counts['n_missing']:,} have over {max_missing * 100:g}% of calls missing, and "
        f"{counts['n_rare']:,} have a minor allele frequency under {min_maf:g}"
    )
    if not keep.any():
        raise ValueError(
            f"No variant would be left: {reasons}. Lower {argument('min_maf')}, or raise "
            f"{argument('max_missing')}."
        )
    genotypes.apply(keep, "filter_variants", {"min_maf": min_maf, "max_missing": max_missing, **counts})
    logger.info(f"Kept {counts['n_kept']:,} of {count(counts['n_before'], 'variant')}: {reasons}.")
