"""The evidence for signals along the chromosome, for plots."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.locality import to_loci
from ..._genome.positions import LONGEST
from ..._messages import quote
from ..._mudata.store import read_mods, read_run
from ..._run.rows import members_of
from ..._run.weights import intact
from ...core.arrays import Counts, Floats, X, Y
from . import bayes_factors as bf
from .intervals import fit_with_gaps
from .locus import credible_set
from .signals import COVERAGE, StoredSignals, signal_tables
from .study import N_FLANKING, REACH, around, open_study, placed_features, stretches


def locus_evidence(mdata: MuData, key: str, bimodule: int) -> pd.DataFrame:
    """Return a row for each signal and each variant of the stretch around it, in the order of the genome.

    The columns are ``signal``, ``gene`` (its strongest), ``n_y``, ``feature``, ``row`` (among
    `placed_features`), ``chrom``, ``start``, ``log10_bf``, ``r2`` with the lead, and ``pip``, which is NaN
    outside the credible set. A bimodule that was not fine-mapped is so now, and nothing is stored.
    """
    number, (variants, genes) = pd.Index([bimodule]), placed_features(mdata, key)
    tables = read_run(mdata, key).get("credible_sets")
    if tables is None or bimodule not in tables["signal"]["bimodule"].to_numpy():
        tables = signal_tables(mdata, key, intact(mdata, key, number, "credible sets"), COVERAGE)
    signals = StoredSignals.in_tables(tables).still_there(variants, genes, number)
    members = members_of(mdata, key, number)
    if signals.leads.empty:
        gone = members["feature"][~members["feature"].isin([*variants.index, *genes.index])]
        raise ValueError(
            f"mdata no longer has all features of bimodule {bimodule}, such as {quote(gone) or 'its lead'}. "
            "Use the object as it was."
        )
    sets = tables["x"].query("bimodule == @bimodule")
    names = [*members["feature"][members["modality"] == read_mods(mdata, key)[X]], *signals.leads]
    rows = variants.index.get_indexer(names)
    marked, parts = around(variants, rows[rows >= 0], N_FLANKING), []
    with open_study(mdata, key, variants.index[marked], signals.needs(number)[1]) as study:
        for (_, signal), lead in signals.leads.items():
            locus = next(rows for rows in stretches(variants, marked) if lead in variants.index[rows])
            x, acted_on = study.take(X, variants.index[locus]), signals.genes_of(bimodule, signal)["feature"]
            pips = sets[sets["signal"] == signal].astype({"feature": object}).set_index("feature")["pip"]
            r2 = (x @ study.take(X, [lead])[0]) ** 2
            log_bf, pip = signals.log_bf(study, x, bimodule, signal), pips.reindex(variants.index[locus])
            parts.append(_rows(variants, locus, signal, list(acted_on), log_bf, r2, pip))
    return pd.concat(parts, ignore_index=True)


def gene_evidence(mdata: MuData, key: str, gene: str) -> pd.DataFrame:
    """Return the same table for the local eQTLs of one gene, given by stored name. The strongest is first."""
    variants, genes = placed_features(mdata, key)
    loci, places = to_loci(genes.loc[[gene]]).widened(REACH // 2), variants["place"].to_numpy()
    near = np.flatnonzero((places >= loci.first) & (places <= loci.last) & loci.known)
    if not len(near) and loci.known[0]:  # as between the markers of a cross
        gaps = np.abs(places - loci.first)
        near = np.flatnonzero((gaps == gaps.min()) & (gaps < LONGEST))
    if not len(near):
        raise ValueError(
            f"{gene!r} has no position, or no tested variant on its chromosome. If it is in a bimodule, "
            "give that bimodule's number."
        )
    locus = np.flatnonzero(around(variants, near, N_FLANKING))
    with open_study(mdata, key, variants.index[locus], [gene]) as study:
        x = study.take(X, variants.index[locus])
        signals = fit_with_gaps(x, places[locus], study.take(Y, [gene]), study.df)
    parts = []
    for k, signal in enumerate(sorted(signals, key=lambda signal: -bf.log_mean(signal.log_bf))):
        pip = bf.posterior(signal.log_bf)
        chosen = credible_set(pip, COVERAGE)
        pip[np.setdiff1d(range(len(pip)), chosen)] = np.nan
        parts.append(_rows(variants, locus, k, [gene], signal.log_bf, (x @ x[chosen[0]]) ** 2, pip))
    return pd.concat(parts, ignore_index=True)


def _rows(
    variants: pd.DataFrame, locus: Counts, signal: int, genes: list[str], log_bf: Floats, r2: Floats, pip: Any
) -> pd.DataFrame:
    table = variants.iloc[locus][["chrom", "start"]].assign(signal=signal, gene=genes[0], n_y=len(genes))
    table = table.assign(row=locus, log10_bf=log_bf / np.log(10), r2=np.minimum(r2, 1), pip=pip)
    return table.rename_axis("feature").reset_index()
