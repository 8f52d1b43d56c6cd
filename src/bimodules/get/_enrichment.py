"""Enriched terms."""

from typing import Literal

import pandas as pd
from mudata import MuData

from .._mudata.store import read_run, read_table
from .._run.feature_names import labels_of_lists
from .._run.selection import Selection, Which, select_rows


def go_enrichment(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the significant terms that :func:`bimodules.tl.go_enrichment` found.

    Returns
    -------
    A copy, by bimodule and increasing p-value: ``bimodule``, ``term``, ``name``, ``n_genes`` (of the bimodule
    in the term), ``term_size`` (in the background), ``fold_enrichment``, ``p_value``, ``q_value``, and
    ``genes``: the names that the run has for them, joined by ``", "``. Where ``var`` has gene symbols,
    ``symbols`` lists the same genes by these. After ``by_direction=True``, ``direction`` is ``"up"`` or
    ``"down"``, and rows go by that before their p-value.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.yeast()  # doctest: +SKIP
    >>> bm.tl.bsp(mdata, resolve=True)  # doctest: +SKIP
    >>> bm.tl.go_enrichment(mdata, *bm.datasets.gene_ontology("yeast"))  # doctest: +SKIP
    >>> bm.get.go_enrichment(mdata).groupby("bimodule").head(1)  # doctest: +SKIP
    """
    return _terms(mdata, "go_enrichment", bimodule, key, which)


def gene_set_enrichment(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the significant sets that :func:`bimodules.tl.gene_set_enrichment` found.

    Returns
    -------
    A copy, with the columns of :func:`go_enrichment`. Both ``term`` and ``name`` hold the set's name.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> genes = bm.get.members(mdata, 0).query("modality == 'rna'")["feature"]
    >>> bm.tl.gene_set_enrichment(mdata, {"my pathway": genes}, min_genes=1, min_term_size=1)
    >>> bm.get.gene_set_enrichment(mdata, 0)["term"].tolist()
    ['my pathway']
    """
    return _terms(mdata, "gene_set_enrichment", bimodule, key, which)


def enrichment_summary(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    kind: Literal["go", "gene_set"] = "go",
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Get one row for each bimodule that was tested for enrichment, with the control on random gene sets.

    Parameters
    ----------
    kind
        The result of :func:`bimodules.tl.go_enrichment`, or of :func:`bimodules.tl.gene_set_enrichment`.

    Returns
    -------
    A copy, with ``bimodule``, ``n_genes`` (its genes in the background) and ``n_terms`` (significant ones).
    For the random sets of that size, ``random_share_enriched`` is the share with any significant term and
    ``random_n_terms`` their mean number. These two are NaN but for representatives with ``n_random``.
    After ``by_direction=True`` there is a row for each ``direction`` that was tested.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> genes = bm.get.members(mdata, 0).query("modality == 'rna'")["feature"]
    >>> bm.tl.gene_set_enrichment(mdata, {"my pathway": genes}, min_genes=1, min_term_size=1)
    >>> bm.get.enrichment_summary(mdata, 0, kind="gene_set")["n_terms"].tolist()
    [1]
    """
    if kind not in ("go", "gene_set"):
        raise ValueError(f"kind must be 'go' or 'gene_set', not {kind!r}.")
    table = read_table(mdata, key, f"{kind}_enrichment_summary", made_by=f"bm.tl.{kind}_enrichment")
    return select_rows(mdata, table, bimodule, key=key, which=which)


def _terms(mdata: MuData, name: str, bimodule: Selection, key: str, which: Which) -> pd.DataFrame:
    table = read_table(mdata, key, name, made_by=f"bm.tl.{name}")
    table = select_rows(mdata, table, bimodule, key=key, which=which)
    table = table.astype(dict.fromkeys(("term", "name", "genes"), object))
    symbols = labels_of_lists(mdata, str(read_run(mdata, key)[f"{name}_params"]["mod"]), table["genes"])
    return table.assign(symbols=symbols) if pd.notna(symbols).any() else table
