"""The results of mediation analysis."""

import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.store import read_table
from .._run.selection import Selection, select_rows


def mediation(mdata: MuData, bimodule: Selection = None, *, key: str = "bsp") -> pd.DataFrame:
    """Get the candidates that :func:`~bimodules.tl.mediate` tested.

    Returns
    -------
    A copy, with a row for each signal and candidate. Within a signal, those with a q-value of at most 0.1
    come first, by ``share_left``, unless ``p_shared`` is under 0.05. The others follow by p-value.

    ``bimodule``, ``signal``
        ``signal`` is missing where the bimodule was not fine-mapped.
    ``mediator``, ``modality``, ``n_y``
        The candidate, and the number of targets other than itself.
    ``share_left``
        The targets' summed LOD given the candidate, over that without. Alone it is no evidence, since any
        strong linked eQTL lowers it.
    ``p_shared``
        The probability that the candidate and the targets have the same causal variant. Needs fine-mapping.
    ``p_value``, ``q_value``
        The test of mediation, and its Benjamini-Hochberg adjustment over the whole table.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> _ = bm.tl.mediate(mdata)
    >>> list(bm.get.mediation(mdata))[:3]
    ['bimodule', 'signal', 'mediator']
    """
    table = read_table(mdata, key, "mediation", made_by="bm.tl.mediate")
    table = select_rows(mdata, table, bimodule, key=key, which="all")
    table = table.astype({"mediator": object, "modality": object})
    if len(table):
        table["mediator"] = current_names(mdata, table["modality"].iloc[0], table["mediator"])
    return table
