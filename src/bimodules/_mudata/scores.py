"""Scores in ``obsm``."""

from collections.abc import Mapping

import pandas as pd
from mudata import MuData

from .store import all_or_nothing, make_writable


def write_scores(mdata: MuData, key: str, scores: Mapping[str, pd.DataFrame]) -> None:
    """Store each modality's table in its own ``obsm``, and all of them in the global one."""
    make_writable(mdata)
    name = f"{key}_scores"
    tables = [(mdata.mod[mod], table) for mod, table in scores.items()]
    tables.append((mdata, pd.concat(scores.values(), axis=1)))
    with all_or_nothing(*((holder.obsm, name) for holder, _ in tables)):
        for holder, table in tables:
            holder.obsm[name] = table.reindex(holder.obs_names)
