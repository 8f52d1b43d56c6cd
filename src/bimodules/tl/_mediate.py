"""Through which gene."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from mudata import MuData

from .. import get
from .._analyses.follow_up.mediators import PASSES, Candidates, mediation_table
from .._analyses.follow_up.study import check_genotypes
from .._genome.locality import check_window
from .._messages import count, logger, quote
from .._mudata.features import current_names
from .._mudata.store import read_mods, update_run
from .._run.reload import remaining_features
from .._run.selection import Selection, Which, select_ids
from .._run.weights import intact
from ..core.arrays import Y


def mediate(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    mediators: str | Sequence[str] | None = None,
    targets: str | Sequence[str] | None = None,
    window: int = 1_000_000,
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Ask through which gene a locus acts on its distal genes.

    After :func:`~bimodules.tl.fine_map`, each signal is tested at its lead. Before, a bimodule's x members
    are taken jointly, which suits founder probabilities. The run's covariates, ranks and whitening apply.

    A candidate passes if the genotype acts on it, and if the targets follow it *given* the genotype, in the
    direction that mediation predicts and more than they follow genes elsewhere. A linked eQTL does not,
    however strong, unless it tells the causal genotype better than any marker. **A nearby target of the
    true mediator passes too.** It leaves more of the effect, but comes first if the cause is not among the
    candidates, as where a variant changes a protein and not its transcript.

    Measurement error in a mediator raises its ``share_left`` and weakens its test, so that full mediation
    looks partial. A precisely measured target can then outrank its own noisy cause.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with genotypes as its first modality.
    mediators
        The candidates: features of the run's second modality or of a third, or the name of a modality. By
        default the second. Of a modality, those near the locus are taken; without positions, all of a third
        and the bimodule's own of the second. A third is ranked if the second was, and its gaps get the mean.
    targets
        The genes whose effect is to be explained. By default those of the signal that are not near it.
    window
        A feature is near within so many bases of the span of the members, or of the variants with r² of at
        least 0.1 with the lead. For a yeast cross, take about 50,000.

    Returns
    -------
    The table of :func:`bimodules.get.mediation`, which is also stored in place of any earlier one.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()  # whose hotspots have no mediator
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.fine_map(mdata)
    >>> int((bm.tl.mediate(mdata)["q_value"] <= 0.05).sum())
    0
    """
    numbers = select_ids(mdata, bimodule, key=key, which=which)
    window = check_window(window, "body")
    check_genotypes(mdata, key, "Mediation")
    candidates = _candidates(mdata, key, mediators)
    wanted = None if targets is None else _tested_genes(mdata, key, _listed(targets, "targets"), "targets")
    numbers = intact(mdata, key, numbers.unique(), "mediators")
    table = mediation_table(mdata, key, numbers, candidates, wanted, window)
    update_run(mdata, key, mediation=table)
    if table.empty:
        lacking = "distal genes" if wanted is None else "one of the targets"
        logger.info(f"No signal has both {lacking} and a candidate mediator.")
    else:
        best = table.groupby(["bimodule", "signal"], dropna=False)["q_value"].min()
        logger.info(
            f"Tested {count(len(table), 'candidate')} of {count(len(best), 'signal')}, of which "
            f"{(best <= PASSES).sum():,} had a candidate at q <= {PASSES}."
        )
    return get.mediation(mdata, key=key)


def _listed(names: Any, argument: str) -> pd.Index:
    listed = pd.Index(list(names) if pd.api.types.is_list_like(names) else [names], dtype=object)
    if listed.empty:
        raise ValueError(f"{argument} is empty. Name some features, or leave it out.")
    return listed.unique()


def _candidates(mdata: MuData, key: str, mediators: Any) -> Candidates:
    x, y = read_mods(mdata, key)
    if mediators is None or (isinstance(mediators, str) and mediators in mdata.mod):
        if mediators == x:
            raise ValueError(f"{x!r} holds the genotypes, which cannot be mediators. Name another modality.")
        return Candidates(mediators or y, None)
    names = _listed(mediators, "mediators")
    if not names.isin(mdata.mod[y].var_names).all():
        for mod, adata in mdata.mod.items():
            if mod != x and names.isin(adata.var_names).all():
                return Candidates(mod, names)
    return Candidates(y, _tested_genes(mdata, key, names, "mediators"))


def _tested_genes(mdata: MuData, key: str, names: pd.Index, argument: str) -> pd.Index:
    """Return the stored names of genes that are given by today's."""
    mod, tested = read_mods(mdata, key)[Y], remaining_features(mdata, key)[Y]
    today = pd.Index(current_names(mdata, mod, tested), dtype=object)
    if len(unknown := names[~names.isin(today)]):
        others = f" Or name a modality ({quote(mdata.mod, 10)}), or features of one." * (
            argument != "targets"
        )
        raise KeyError(
            f"{argument} names {quote(unknown)}, which the run did not test in {mod!r}. Use its var_names, "
            f"such as {quote(today)}.{others}"
        )
    return tested[today.get_indexer(names)]
