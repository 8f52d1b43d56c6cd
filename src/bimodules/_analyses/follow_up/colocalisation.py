"""The peaks of a trait, each against the signals and the local genes that lie there."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.locality import Loci, to_loci
from ..._messages import progress_bar
from ...core.arrays import Counts, Floats, X, Y
from .sharing import Priors, Sharing, sharing, sharing_with_genes
from .signals import StoredSignals, savable
from .study import N_LINKED, REACH, Study, around, each_study, stretches
from .summary_statistics import z_of
from .traits import Trait

COLUMNS: dict[str, Any] = {
    "trait": object,
    "trait_lead": object,
    "chrom": object,
    "start": "Int64",
    "log10_p": float,
    "bimodule": "Int64",
    "signal": "Int64",
    "feature": object,
    "p_shared": float,
    "p_distinct": float,
    "direction": float,
    "overlap": float,
}


def colocalise(
    mdata: MuData,
    key: str,
    trait: Trait,
    signals: StoredSignals,
    features: tuple[pd.DataFrame, pd.DataFrame],
    least: float,
    priors: Priors | None,
) -> tuple[pd.DataFrame, int]:
    """Return the table as it is stored, and the number of peaks that reach a -log10 p of `least`."""
    variants, genes = features
    regions = stretches(variants, around(variants, np.flatnonzero(trait.log10_p >= least), N_LINKED))
    loci, lead_rows = to_loci(genes), variants.index.get_indexer(signals.leads)

    def signals_at(rows: Counts) -> pd.Series:
        return signals.leads[np.isin(lead_rows, rows)]

    def needs(region: Counts) -> tuple[list[str], list[str]]:
        leads, members = signals.needs(signals_at(region).index.unique("bimodule"))
        local = genes.index[_is_local(loci, variants, region)]
        # A study needs a gene, and a region may have none.
        return [*variants.index[region], *leads], [*local, *members, genes.index[0]]

    rows, n_peaks = [], 0
    with (
        closing(each_study(mdata, key, map(needs, regions))) as studies,
        progress_bar("Colocalising", len(regions)) as advance,
    ):
        for region, study in zip(regions, studies, strict=True):
            for top, locus, log_bf in _peaks(study, variants, region, trait, least):
                place = variants["chrom"].iat[top], variants["start"].iat[top]
                peak = trait.name, variants.index[top], *place, trait.log10_p[top]
                local = genes.index[_is_local(loci, variants, locus)]
                x = study.take(X, variants.index[locus])
                found = _compare(
                    study, x, log_bf, trait.sign[locus], signals, signals_at(locus), local, priors
                )
                rows += [(*peak, *row) for row in found]
                n_peaks += 1
            advance(1)
    table = savable(rows, COLUMNS)
    order = table.sort_values(["log10_p", "trait_lead", "p_shared"], ascending=False, kind="stable")
    return order.reset_index(drop=True), n_peaks


def _is_local(genes: Loci, variants: pd.DataFrame, rows: Counts) -> Any:
    """Mark the genes along a locus, or within half its usual reach beyond either end."""
    first, last = variants["place"].to_numpy()[[rows.min(), rows.max()]]
    return genes.known & (genes.last >= first - REACH // 2) & (genes.first <= last + REACH // 2)


def _peaks(
    study: Study, variants: pd.DataFrame, region: Counts, trait: Trait, least: float
) -> Iterator[tuple[int, Counts, Floats]]:
    """Yield each peak's lead, the rows of its locus, and the trait's log Bayes factors there."""
    free = region[trait.log10_p[region] >= least]
    x, z = study.take(X, variants.index[free]), z_of(trait.log10_p[free])
    is_free, taken = np.ones(len(free), dtype=bool), np.empty(0, dtype=np.int64)
    while is_free.any():
        best = int(np.argmax(z * is_free))
        locus = study.linked(variants, free[best])
        log_bf = trait.log_bf(locus)
        # The evidence within a stronger peak belongs to that one.
        yield free[best], locus, np.where(np.isin(locus, taken), np.minimum(log_bf, 0), log_bf)
        # A strong peak has significant shoulders even in weak linkage with it.
        is_free &= ~np.isin(free, locus) & (z - np.abs(x @ x[best]) * z[best] >= z_of(least) - 1)
        taken = np.union1d(taken, locus)


def _compare(
    study: Study,
    x: Floats,
    log_bf: Floats,
    sign: Floats,
    signals: StoredSignals,
    here: pd.Series,
    local: pd.Index,
    priors: Priors | None,
) -> Iterator[tuple[Any, ...]]:
    """Yield a row for each signal at a peak, and for each other gene that likelier has an eQTL than not."""
    for (bimodule, signal), lead in here.items():
        genes, evidence = signals.genes_of(bimodule, signal), signals.log_bf(study, x, bimodule, signal)
        gene, effect = genes[["feature", "effect"]].iloc[0]
        direction = _direction(evidence + log_bf, sign * effect * (x @ study.take(X, [lead])[0]))
        yield bimodule, signal, gene, *_columns(sharing(evidence, log_bf, priors), direction)
        local = local.difference(genes["feature"], sort=False)
    if len(local):
        found, alone = sharing_with_genes(log_bf, x, study.take(Y, local), study.df, priors)
        for i in np.flatnonzero(found.first_alone + found.distinct + found.shared >= 0.5):
            r = x @ alone[i]
            direction = _direction(study.df * r**2 / 2 + log_bf, sign * r)
            yield None, None, local[i], *_columns(Sharing(*(column[i] for column in found)), direction)


def _columns(found: Sharing, direction: float) -> tuple[float, ...]:
    return float(found.shared), float(found.distinct), direction, float(found.overlap)


def _direction(log_bf: Floats, products: Floats) -> float:
    """Return the sign of the product of the two effects, at the likeliest shared variant that has one."""
    known = np.isfinite(log_bf * products) & (products != 0)
    # A variant that is this much less likely need not be in linkage with the cause.
    known &= log_bf >= np.nanmax(log_bf) - max(5, np.nanmax(log_bf) / 2)
    return float(np.sign(products[known][log_bf[known].argmax()])) if known.any() else np.nan
