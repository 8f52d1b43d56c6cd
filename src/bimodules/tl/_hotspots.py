"""Weak effects that many genes share."""

import pandas as pd
from mudata import MuData

from .. import get
from .._analyses.follow_up.study import check_genotypes
from .._analyses.hotspots.tables import hotspot_entry
from .._genome.locality import check_window
from .._messages import count, logger
from .._mudata.store import read_mods, update_run
from .._run.feature_kinds import Kind, kinds_of_run
from .._run.session import Machinery
from .._validate import check_fraction


def hotspots(
    mdata: MuData,
    *,
    alpha: float = 0.05,
    fdr: float = 0.1,
    window: int = 1_000_000,
    key: str = "bsp",
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
) -> pd.DataFrame:
    """Find the loci that affect distal genes, also where no single gene shows it.

    The search keeps a gene only if it is significant on its own, so it misses a variant that nudges
    hundreds. This tests each variant once, on the sums of its 1, 2, 4, ... largest r² with distal genes.
    It does so on the genes as they are, and with their co-expression damped, so it needs no expression
    factors. As covariates they hide real hotspots and make false ones of local eQTLs. Those from
    :func:`~bimodules.pp.add_factors` are therefore set aside; **search without any others, such as PEER's**.

    The threshold comes from shuffled variants, with the run's covariates, ranks, whitening and seed. It holds
    for relatives only if the run had ``related``. Linked variants that pass are one locus, unless they still
    pass given its lead.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with genotypes as its first modality.
    alpha
        The probability of reporting any locus in a genome that has none.
    fdr
        The expected share of false genes among those listed for a locus. Genes are co-expressed, so the
        errors come in bursts: most lists have fewer, and a rare one is mostly false.
    window
        Genes within so many bases of a variant do not count towards it, and each gene's best local variant
        is regressed out first. For a yeast cross, take about 50,000. Without positions all genes count.

    Returns
    -------
    The table of :func:`bimodules.get.hotspots`, which is also stored. :func:`bimodules.pl.eqtl_map` then
    shows the score along the genome.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()  # with three hotspots and 60 local eQTLs
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> len(bm.tl.hotspots(mdata, window=100_000))
    3
    """
    check_fraction("alpha", alpha)
    check_fraction("fdr", fdr)
    window = check_window(window, "body")
    if Kind.VARIANTS not in kinds_of_run(mdata, key):
        raise ValueError(
            f"Hotspots need a run whose first modality holds genotypes, and {read_mods(mdata, key)[0]!r} "
            "does not seem to. Other features share cell types and batches with the genes, so nearly all "
            "would pass. For those, the bimodules are the answer."
        )
    check_genotypes(mdata, key, "The search for hotspots")
    entry = hotspot_entry(mdata, key, float(alpha), float(fdr), window, Machinery(n_jobs, max_memory))
    update_run(mdata, key, hotspots=entry)
    loci = entry["loci"]
    new = f", {loci['bimodule'].isna().sum():,} of them in no bimodule" if len(loci) else ""
    logger.info(f"Found {count(len(loci), 'locus', 'loci')} with distal effects{new}.")
    return get.hotspots(mdata, key=key)
