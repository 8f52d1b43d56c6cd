"""Which disease."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._advice import argument, either
from .._analyses.activity.outcomes import read_outcome
from .._analyses.follow_up.colocalisation import COLUMNS, colocalise
from .._analyses.follow_up.sharing import Priors
from .._analyses.follow_up.signals import COVERAGE, StoredSignals, savable, signal_tables
from .._analyses.follow_up.study import check_genotypes, placed_features
from .._analyses.follow_up.summary_statistics import check_table, published_trait
from .._analyses.follow_up.traits import Trait, measured_trait
from .._messages import count, logger, quote
from .._mudata.store import read_mods, read_run, update_run
from .._run.feature_names import feature_labels
from .._run.selection import Which, select_ids
from .._run.weights import intact
from .._validate import check_fraction, is_number
from ..core.arrays import Mask, Y
from ..get._credible_sets import colocalisations


def coloc(
    mdata: MuData,
    trait: str | pd.Series | pd.DataFrame,
    *,
    name: str | None = None,
    n_samples: float | None = None,
    case_share: float | None = None,
    p_threshold: float = 1e-5,
    priors: Priors | None = None,
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Ask at each peak of a trait which eQTLs have the same causal variant, and which are only linked to it.

    Each signal of :func:`~bimodules.tl.fine_map`, which runs first if it has not, is compared with the peak
    as in Giambartolomei et al. (2014, PLoS Genet 10:e1004383). So is each local gene whose eQTL is in no
    signal there. A peak takes in the variants within 500 kb of its lead or in linkage with it, and is taken
    to have one causal variant. So the trait's linkage is not needed, but a second cause at a peak is missed.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with genotypes as its first modality.
    trait
        An ``obs`` column or a Series by sample, which is mapped with the run's covariates and whitening, and
        ranked if its genes were. Noise that it shares with the genes is not allowed for.

        Or summary statistics, as :func:`~bimodules.io.read_gwas` returns them. ``chrom``, ``start`` and
        ``log10_p`` are enough. They are matched by position, and by allele on either strand. Another genome
        build is an error.
    name
        What the trait is stored as, beside earlier ones. By default the column's name, or ``"gwas"``.
    n_samples, case_share
        The size of the GWAS and, for a disease, its share of cases, in place of the table's ``n`` and
        ``case_share``. They set the prior of an effect as in coloc. Without them it is fitted at each peak.
    p_threshold
        The p-value that a peak must reach.
    priors
        That a given variant is causal for the gene alone, for the trait alone, and for both. By default
        coloc's ``(1e-4, 1e-4, 1e-5)``. With under 1,000 variants at a peak, as in a cross, they grow so that
        shared and distinct keep even odds.

    Returns
    -------
    A row for each peak and eQTL: the strongest peak first, and there the likeliest shared. It is also stored,
    for the report and :func:`~bimodules.io.write_tables`.

    ``trait``, ``trait_lead``, ``chrom``, ``start``, ``log10_p``
        The name, and the peak's best variant among those of the run, with its -log10 p.
    ``bimodule``, ``signal``, ``feature``
        The signal and its strongest gene. A gene that is in no signal there has only ``feature``.
    ``p_shared``, ``p_distinct``
        The posterior probabilities of one causal variant (H4) and of two (H3). If both are low, the data
        cannot tell.
    ``direction``
        1 if the allele that raises the gene raises the trait, and -1 if it lowers it. NaN without effects
        and alleles. Of two categories, the second is the higher.
    ``overlap``
        The probability that the eQTL's causal variant is among those at which the trait was tested. If it is
        low, the result rests on proxies.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> gene = bm.get.edges(mdata, 3)["y"].iloc[0]
    >>> mdata.obs["trait"] = mdata["rna"].to_df()[gene]
    >>> int(bm.tl.coloc(mdata, "trait").at[0, "bimodule"])
    3
    """
    numbers = select_ids(mdata, None, key=key, which=which)
    check_genotypes(mdata, key, "Colocalisation")
    check_fraction("p_threshold", p_threshold)
    _check_priors(priors)
    trait, features, least = (
        _with_size(trait, n_samples, case_share),
        placed_features(mdata, key),
        float(-np.log10(p_threshold)),
    )
    along = read_trait(mdata, key, trait, features, least)
    along = along._replace(name=along.name if name is None else str(name))

    run, fine_mapped = read_run(mdata, key), {}
    if (tables := run.get("credible_sets")) is None:
        tables = signal_tables(mdata, key, intact(mdata, key, numbers, "credible sets"), COVERAGE)
        fine_mapped = {"credible_sets": tables, "credible_sets_params": {"coverage": COVERAGE}}
    elif which == "all" and len(unmapped := numbers.difference(tables["signal"]["bimodule"].unique())):
        logger.warning(
            f"Bimodules {quote(unmapped)} have no signals. Run bm.tl.fine_map(mdata, which='all')."
        )
    signals = StoredSignals.in_tables(tables).still_there(*features, numbers)
    table, n_peaks = colocalise(mdata, key, along, signals, features, least, priors)
    earlier = run.get("coloc", table)
    rows = [
        row for part in (earlier[earlier["trait"] != along.name], table) for row in part.itertuples(False)
    ]
    update_run(mdata, key, coloc=savable(rows, COLUMNS), **fine_mapped)

    shared = table[table["p_shared"] >= 0.8]
    genes = feature_labels(mdata, read_mods(mdata, key)[Y], shared["feature"].unique())
    if n_peaks:
        logger.info(
            f"{along.name!r} has {count(n_peaks, 'peak')}. With a probability of 0.8 or more, it shares a "
            f"variant with {quote(genes, 5) or 'no gene'}."
        )
    else:
        advice = either(f" To test weaker ones, raise {argument('p_threshold')}.", "")
        logger.warning(f"{along.name!r} has no peak of p <= {p_threshold:g} at the run's variants.{advice}")
    stored = colocalisations(mdata, key=key)
    return stored[stored["trait"] == along.name].reset_index(drop=True)


def read_trait(
    mdata: MuData, key: str, trait: Any, features: tuple[pd.DataFrame, pd.DataFrame], wanted: Mask | float
) -> Trait:
    """Take a trait in either form along the `wanted` variants, or all that matter for this -log10 p."""
    variants, genes = features
    if isinstance(trait, pd.DataFrame):
        check_table(trait)
        return published_trait(mdata, key, "gwas", trait, variants, wanted)
    if not isinstance(trait, str | pd.Series) or (
        isinstance(trait, str) and Path(trait).is_file() and trait not in mdata.obs
    ):
        raise TypeError(
            f"trait must be an obs column, a Series by sample, or a table of summary statistics, not "
            f"{str(trait)[:80]!r}. Read a file with bm.io.read_gwas."
        )
    outcome = read_outcome(mdata, trait, pd.Index(read_run(mdata, key)["samples"], dtype=object))
    rows = np.arange(len(variants)) if isinstance(wanted, float) else np.flatnonzero(wanted)
    return measured_trait(mdata, key, outcome.name, outcome.columns, variants, rows, genes.index[0])


def _with_size(trait: Any, n_samples: float | None, case_share: float | None) -> Any:
    if n_samples is not None and not (is_number(n_samples) and 2 < n_samples < np.inf):
        raise ValueError(f"n_samples must be the number of people in the GWAS, not {n_samples!r}.")
    if case_share is not None:
        check_fraction("case_share", case_share)
    given = {name: value for name, value in (("n", n_samples), ("case_share", case_share)) if value}
    if given and not isinstance(trait, pd.DataFrame):
        raise ValueError("n_samples and case_share describe summary statistics. Leave them out for a column.")
    return trait.assign(**given) if given else trait


def _check_priors(priors: Any) -> None:
    if priors is not None:
        if not isinstance(priors, tuple | list) or len(priors) != 3:
            raise ValueError(f"priors must be three probabilities, as (1e-4, 1e-4, 1e-5), not {priors!r}.")
        for prior in priors:
            check_fraction("Each of priors", prior)
