"""The results of fine-mapping."""

from typing import Literal

import pandas as pd
from mudata import MuData

from .._analyses.follow_up.signals import COLUMNS, stored_tables
from .._messages import quote
from .._mudata.features import current_names
from .._mudata.store import read_mods, read_table
from .._run.selection import Selection, Which, select_ids, select_rows
from .._validate import check_choice


def credible_sets(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    level: Literal["signal", "x", "y"] = "signal",
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Get the causal signals that :func:`~bimodules.tl.fine_map` found, their variants or their genes.

    Parameters
    ----------
    level
        A row for each ``"signal"``, for each variant in a credible set (``"x"``), or for each gene that
        likelier belongs to a signal than not (``"y"``).

    Returns
    -------
    A copy. Every level has ``bimodule`` and ``signal``. Signal 0 of a bimodule has the most genes.

    ``lead``, ``pip``
        The likeliest variant, and the probability that it is the causal one. At the level ``"x"``, each
        ``feature`` has its ``pip``.
    ``n_x``, ``n_y``
        The variants in the set, and the signal's genes.
    ``chrom``, ``start``, ``end``
        The extent of the set, widened to the next tested variant on each side. Missing without positions.
    ``purity``
        The least absolute correlation within the set. Under 0.5, the signal is poorly placed.
    ``log10_bf``
        The Bayes factor for the signal against none. Its genes were chosen for it, so it ranks, not tests.
    ``probability``, ``effect``
        At the level ``"y"``: that the signal acts on this ``feature``, and the slope of the gene on the lead
        given its other signals, both in standard deviations. The strongest gene comes first.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.fine_map(mdata)
    >>> list(bm.get.credible_sets(mdata, 0, level="x"))
    ['bimodule', 'signal', 'feature', 'pip']
    """
    check_choice("level", level, COLUMNS)
    stored = stored_tables(mdata, key)[level]
    numbers = select_ids(mdata, bimodule, key=key, which=which)
    if bimodule is not None and len(missing := numbers.difference(stored["bimodule"].unique())):
        raise KeyError(
            f"Bimodule {quote(missing)} was not fine-mapped. If it is no representative, run "
            "bm.tl.fine_map(mdata, which='all')."
        )
    table = select_rows(mdata, stored, None if bimodule is None else numbers, key=key, which=which)
    column, mod = "lead" if level == "signal" else "feature", read_mods(mdata, key)[level == "y"]
    table = table.assign(**{column: current_names(mdata, mod, table[column])})
    return table.astype({"chrom": object}) if level == "signal" else table


def colocalisations(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Return the stored rows of :func:`~bimodules.tl.coloc` for all traits, with today's names."""
    table = read_table(mdata, key, "coloc", made_by="bm.tl.coloc").astype({"trait": object, "chrom": object})
    columns = zip(("trait_lead", "feature"), read_mods(mdata, key), strict=True)
    return table.assign(**{name: current_names(mdata, mod, table[name]) for name, mod in columns})
