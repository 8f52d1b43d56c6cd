"""The standard eQTL analysis, to compare the bimodules with."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import pandas as pd
from mudata import MuData

from .._analyses.eqtl.files import read_pairs
from .._analyses.eqtl.scans import data_of_run, features_to_scan, match_pairs, run_scan, split_pairs
from .._analyses.eqtl.tables import eqtl_entries
from .._genome.locality import Anchor, check_window
from .._messages import count, logger
from .._mudata.store import read_mods, read_run, update_run
from .._run.feature_kinds import gene_side
from .._run.positions import anchor_side, run_loci
from .._run.session import Machinery
from .._text import FilePath
from .._validate import check_alpha, check_choice

Pairs: TypeAlias = FilePath | pd.DataFrame


def pairwise_eqtl(
    mdata: MuData,
    *,
    window: int = 1_000_000,
    anchor: Anchor = "tss",
    alpha: float = 0.05,
    scan: Literal["both", "cis", "trans"] = "both",
    pairs: Pairs | Sequence[Pairs] | None = None,
    columns: Mapping[str, str | None] | None = None,
    mod: str | None = None,
    key: str = "bsp",
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
) -> None:
    """Run the standard cis and trans eQTL scans, and compare their pairs with the bimodules.

    Each pair gets the t-test of a linear model, on the run's samples, features, covariates and transform.
    The cis scan tests the local pairs. The trans scan tests all pairs, local ones too. Each scan controls
    its own false discovery rate, by Benjamini-Hochberg over its pairs.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with the values that it had then.
    window, anchor
        What is local, as for :func:`~bimodules.tl.annotate_locality`.
    alpha
        The false discovery rate of each scan.
    scan
        Which scans to run. ``"trans"`` needs no positions, and no chromosome in common.
    pairs
        Your own eQTLs, in place of the scans: a table from tensorQTL, MatrixEQTL, QTLtools or the eQTL
        Catalogue, as a file or a DataFrame, or a list of these. Rows with a q-value over `alpha` are left
        out. Where there is none, Benjamini-Hochberg is applied to a permutation pass's p-values.
        Local pairs count as the cis scan's, and the others as the trans scan's.
    columns
        The columns of `pairs`, where their names are unusual: a dict with any of the keys ``"x"``, ``"y"``
        (the run's first and second modality), ``"p_value"`` and ``"q_value"``. With ``{"q_value": None}``
        every row counts as an eQTL.
    mod
        The modality that holds the genes. By default it is told by the modalities' names and ``var``.

    Returns
    -------
    Stores the tables of :func:`bimodules.get.eqtls` and :func:`bimodules.get.eqtl_summary`, and the settings
    in ``mdata.uns[key]["eqtl_params"]``. Adds to :func:`bimodules.get.edges`:

    ``missed_by_eqtl``
        Whether no scan found this pair.

    Adds to :func:`bimodules.get.bimodules`, for the scans that ran:

    ``connected_by_cis``, ``connected_by_trans``, ``connected_by_both``
        Whether that scan's pairs, or those of the two together, join all its features into one graph.

    These are missing where a feature was filtered away.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> bm.tl.pairwise_eqtl(mdata)
    >>> list(bm.get.eqtl_summary(mdata).index)
    ['cis', 'trans', 'both']
    """
    read_run(mdata, key)
    window = check_window(window, anchor)
    check_alpha(alpha)
    check_choice("scan", scan, ("both", "cis", "trans"))
    if pairs is not None and scan != "both":
        raise ValueError("pairs takes the place of the scans, so scan cannot be given with it.")
    if columns is not None and pairs is None:
        raise ValueError("columns names the columns of pairs, but no pairs were given.")
    side = anchor_side(mdata, key, anchor, mod)
    genes, needed = read_mods(mdata, key)[side], 2 if pairs is None and scan != "trans" else 0
    x, y = run_loci(mdata, key, anchor, needed=needed, mod=genes, window=None if scan == "trans" else window)
    given = None
    if pairs is not None:
        sources = pairs if isinstance(pairs, list | tuple) and pairs else [pairs]
        tables = [read_pairs(source, alpha, columns, gene_side(mdata, key, mod)) for source in sources]
        given = match_pairs(mdata, key, tables)

    with data_of_run(mdata, key, features_to_scan(mdata, key), Machinery(n_jobs, max_memory)) as data:
        if given is None:
            reaches = {"cis": (x, y.widened(window)), "trans": None}
            found = {
                name: run_scan(data, name, alpha, reaches[name]) for name in reaches if scan in (name, "both")
            }
        else:
            found = split_pairs(data, given, (x, y), window)
        entries = eqtl_entries(mdata, key, data, found, (x, y), window, side)

    params = {
        "window": window,
        "anchor": anchor,
        "mod": genes,
        "alpha": float(alpha),
        "scan": scan,
        "from_table": given is not None,
    }
    update_run(mdata, key, **entries, eqtl_params=params)
    summary, edges = entries["eqtl_summary"], entries["edges"]
    shown = entries["bimodules"].loc[edges["bimodule"], "representative"].to_numpy()
    totals = " and ".join(count(summary.at[name, "n_eqtls"], f"{name} eQTL") for name in found)
    logger.info(
        f"Found {totals}. They miss "
        f"{edges.loc[shown, 'missed_by_eqtl'].sum():,} of {count(int(shown.sum()), 'essential edge')}."
    )
