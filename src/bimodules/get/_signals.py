"""Lead variants."""

import pandas as pd
from mudata import MuData

from .._analyses.signals import signal_tables
from .._mudata.features import current_names
from .._mudata.store import read_mods
from .._run.positions import run_positions
from .._run.selection import Selection, Which, select_ids


def signals(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the independent signals among each bimodule's x features, each with its lead.

    The x member with the highest ``strength`` is a lead, and those with r² of 0.1 or more to it join its
    signal, as variants in linkage disequilibrium do. The strongest that is left leads the next signal. This
    reads the members' values again. A bimodule that lost one to a filter is left out, with a message.

    Returns
    -------
    One row a signal, by bimodule and increasing p-value.

    ``bimodule``, ``lead``, ``n_members``
        The bimodule, the name of the lead, and the x features in the signal, the lead among them.
    ``log10_p``
        Of the lead with all the bimodule's y features. These were chosen for it, so it ranks, not tests.
    ``supported``
        Whether the lead still passes the search's test when each signal counts as one discovery. A signal
        that does not is likely to have come in by chance.
    ``chrom``, ``position``, ``start``, ``end``
        Where the lead starts, and the extent of the signal on that chromosome. Missing without positions.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> first = bm.get.signals(mdata, 0).iloc[0]
    >>> bool(first["supported"] and first["start"] <= first["position"] <= first["end"])
    True
    """
    table, members = signal_tables(mdata, key, select_ids(mdata, bimodule, key=key, which=which))
    places = run_positions(mdata, key, needed=0)[0]
    leads, of_member, of_lead = (
        places.reindex(names).reset_index(drop=True)
        for names in (table["lead"], members["feature"], members["lead"])
    )
    beside = members.join(of_member)[of_member["normal_chrom"] == of_lead["normal_chrom"]]
    extent = beside.groupby(["bimodule", "lead"]).agg({"start": "min", "end": "max"})
    table = table.assign(chrom=leads["chrom"].astype(object), position=leads["start"])
    table = table.join(extent, on=["bimodule", "lead"])
    return table.assign(lead=current_names(mdata, read_mods(mdata, key)[0], table["lead"]))
