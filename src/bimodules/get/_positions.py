"""Where features and bimodules lie."""

import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.savable import text_column
from .._mudata.store import read_mods, read_table
from .._run.positions import run_positions
from .._run.selection import Selection, Which, select_rows


def positions(mdata: MuData, bimodule: Selection = None, *, key: str = "bsp") -> pd.DataFrame:
    """Get the positions of the features that a run tested.

    They are found in today's ``var``, as :func:`~bimodules.pp.add_positions` finds them.

    Parameters
    ----------
    bimodule
        Only the features of this bimodule, or of these. By default all that were tested.

    Returns
    -------
    One row a feature, x first: ``modality``, ``feature``, ``chrom`` (as given), ``start`` and ``end``
    (1-based, closed), ``strand``, and ``normal_chrom``. That is spelled alike in both modalities, and is a
    categorical in natural order. All five are missing for a feature that has no position, or is gone.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.get.positions(mdata, 0).query("modality == 'snps'")["chrom"].nunique()
    1
    """
    members = select_rows(mdata, read_table(mdata, key, "members"), bimodule, key=key, which="all")
    sides = []
    for mod, table in zip(read_mods(mdata, key), run_positions(mdata, key, needed=1), strict=True):
        if bimodule is not None:
            table = table[table.index.isin(members.loc[members["modality"] == mod, "feature"])]
        names = pd.DataFrame(
            {"modality": mod, "feature": current_names(mdata, mod, table.index)}, dtype=object
        )
        sides.append(names.join(table.astype({"chrom": object}).reset_index(drop=True)))
    both = pd.concat(sides, ignore_index=True)
    return both.assign(modality=text_column(both["modality"]), chrom=text_column(both["chrom"]))


def spans(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the stretches of chromosomes that :func:`~bimodules.tl.chromosome_spans` found.

    Returns
    -------
    A copy, with the columns ``bimodule``, ``modality``, ``chrom``, ``start``, ``end`` (1-based, closed) and
    ``n_features``. Within a bimodule x comes first, and chromosomes are in natural order.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.chromosome_spans(mdata)
    >>> len(bm.get.spans(mdata, 0).query("modality == 'rna'"))  # a hotspot reaches every chromosome
    4
    """
    table = read_table(mdata, key, "spans", made_by="bm.tl.chromosome_spans")
    return select_rows(mdata, table, bimodule, key=key, which=which)
