"""The evidence for a bimodule's signals along the chromosome, for plots."""

import numpy as np
import pandas as pd
from mudata import MuData

from ..._mudata.store import read_mods, read_run
from ..._run.rows import members_of
from ..._run.weights import intact
from ...core.arrays import X
from .signals import COVERAGE, StoredSignals, signal_tables
from .study import N_FLANKING, around, open_study, placed_features, stretches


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
    if signals.leads.empty:
        raise KeyError(f"mdata no longer has all features of bimodule {bimodule}. Use the object as it was.")
    members, sets = members_of(mdata, key, number), tables["x"].query("bimodule == @bimodule")
    names = [*members["feature"][members["modality"] == read_mods(mdata, key)[X]], *signals.leads]
    rows = variants.index.get_indexer(names)
    marked, parts = around(variants, rows[rows >= 0], N_FLANKING), []
    with open_study(mdata, key, variants.index[marked], signals.needs(number)[1]) as study:
        for (_, signal), lead in signals.leads.items():
            locus = next(rows for rows in stretches(variants, marked) if lead in variants.index[rows])
            x, acted_on = study.take(X, variants.index[locus]), signals.genes_of(bimodule, signal)["feature"]
            pips = sets[sets["signal"] == signal].astype({"feature": object}).set_index("feature")["pip"]
            part = variants.iloc[locus][["chrom", "start"]].assign(
                signal=signal,
                gene=acted_on.iloc[0],
                n_y=len(acted_on),
                row=locus,
                log10_bf=signals.log_bf(study, x, bimodule, signal) / np.log(10),
                r2=np.minimum((x @ study.take(X, [lead])[0]) ** 2, 1),
                pip=pips.reindex(variants.index[locus]),
            )
            parts.append(part.rename_axis("feature").reset_index())
    return pd.concat(parts, ignore_index=True)
