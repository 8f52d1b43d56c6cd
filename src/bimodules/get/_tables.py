"""The three tables of every run."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.store import read_mods, read_table
from .._run.feature_names import check_name_column, feature_symbols
from .._run.selection import Selection, Which, name_pairs, select_edges, select_ids
from .._run.weights import members_as_far_as_known


def bimodules(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the table of bimodules.

    Returns
    -------
    A copy, one row a bimodule: ``n_x``, ``n_y``, ``log10_p``, ``rms_cor``, ``connectivity_threshold``,
    ``n_edges``, ``tree_multiplicity``, ``n_seeds``, ``group``, ``representative``, ``minimal``, and the
    columns that later tools added.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.get.bimodules(mdata, [0, 2]).index.tolist()
    [0, 2]
    """
    return read_table(mdata, key, "bimodules").loc[select_ids(mdata, bimodule, key=key, which=which)]


def members(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    key: str = "bsp",
    which: Which = "representative",
    name_column: str | None = None,
) -> pd.DataFrame:
    """Get the features of each bimodule.

    Parameters
    ----------
    name_column
        The column of ``var`` that holds symbols. By default the usual ones, such as ``gene_name``.

    Returns
    -------
    A copy, with the columns ``bimodule``, ``modality``, ``feature``, and:

    ``weight``
        Its signed share in the bimodule's score: its loading on the first singular vectors of the
        cross-correlations. Features of one sign rise together, and those of the other sign then fall.
    ``strength``
        Its mean r² with the bimodule's features of the other modality.
    ``symbol``
        Only where ``var`` has symbols for some of them, or with `name_column`.

    For a run that did not store weights and strengths they come from the data, or are NaN if it changed.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> genes = bm.get.members(mdata, 0).query("modality == 'rna'")
    >>> round(float((genes["weight"] ** 2).sum()), 3)
    1.0
    """
    check_name_column(mdata, name_column, key)
    table = members_as_far_as_known(mdata, key, select_ids(mdata, bimodule, key=key, which=which).unique())
    names, symbols = np.array(table["feature"], dtype=object), np.full(len(table), None)
    for mod in read_mods(mdata, key):
        rows = (table["modality"] == mod).to_numpy()
        symbols[rows] = feature_symbols(mdata, mod, names[rows], name_column)
        names[rows] = current_names(mdata, mod, names[rows])
    mods = pd.Categorical.from_codes(
        table["modality"].cat.codes, table["modality"].cat.categories.astype(object)
    )
    table = table.assign(modality=mods, feature=names)
    return table.assign(symbol=symbols) if name_column or pd.notna(symbols).any() else table


def edges(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the essential edges: the pairs whose correlation reaches their bimodule's connectivity threshold.

    Returns
    -------
    A copy, with the columns ``bimodule``, ``x``, ``y`` and ``r``, and those that later tools added.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> list(bm.get.edges(mdata, 0).columns)
    ['bimodule', 'x', 'y', 'r']
    """
    table = select_edges(mdata, bimodule, key=key, which=which)
    return name_pairs(mdata, table, key=key)
