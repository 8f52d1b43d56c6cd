"""What the nodes of a bimodule's network are: its features or, for variants, their signals."""

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._analyses.signals import signal_tables
from .._messages import logger
from .._mudata.features import current_names
from .._run.feature_kinds import Kind, kinds_of_run
from ._data import modalities

_MOST_SEPARATE_VARIANTS = 30


def signals_to_draw(mdata: MuData, bimodule: int, key: str, by_signal: bool | None) -> pd.DataFrame | None:
    """Return each x member's `lead`, and the `sign` that turns it the lead's way. `None` keeps them apart."""
    x, n_x = modalities(mdata, key)[0], get.bimodules(mdata, bimodule, key=key)["n_x"].item()
    has_many = n_x > _MOST_SEPARATE_VARIANTS and kinds_of_run(mdata, key)[0] == Kind.VARIANTS
    if not (has_many if by_signal is None else by_signal):
        return None
    try:
        members = signal_tables(mdata, key, pd.Index([bimodule]))[1]
        if members.empty:
            raise ValueError(f"Bimodule {bimodule} has lost members, so its signals cannot be found.")
    except (ValueError, KeyError) as error:
        if by_signal:
            raise
        logger.info(f"Drawing each variant apart. {error.args[0]}")
        return None
    names, leads = (current_names(mdata, x, members[column]) for column in ("feature", "lead"))
    weights = get.members(mdata, bimodule, key=key).set_index(["modality", "feature"]).loc[x, "weight"]
    signs = np.copysign(1, weights[names].to_numpy() * weights[leads].to_numpy())
    return pd.DataFrame({"lead": leads, "sign": signs}, index=names)


def between_signals(edges: pd.DataFrame, signals: pd.DataFrame) -> pd.DataFrame:
    """Keep the strongest edge between each signal and y feature, with the sign that the lead would have."""
    of_edges = signals.loc[edges["x"]]
    edges = edges.assign(x=of_edges["lead"].to_numpy(), r=edges["r"] * of_edges["sign"].to_numpy())
    return edges.iloc[np.argsort(-edges["r"].abs().to_numpy(), kind="stable")].drop_duplicates(["x", "y"])


def numbered_nodes(
    edges: pd.DataFrame, mods: tuple[str, str], *, by_degree: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes, by falling degree or else summed r², and the edges between their numbers."""
    sides = {
        mod: edges.assign(r=edges["r"].abs(), r2=edges["r"] ** 2)
        .groupby(side)
        .agg(degree=("r", "size"), r=("r", "mean"), r2=("r2", "sum"))
        for side, mod in zip("xy", mods, strict=True)
    }
    nodes = pd.concat(sides, names=["modality", "feature"])
    nodes = nodes.sort_values(["degree", "r"] if by_degree else "r2", ascending=False).reset_index()
    nodes["rank"] = nodes.groupby("modality").cumcount()
    for side, mod in zip("xy", mods, strict=True):
        of_mod = nodes[nodes["modality"] == mod]
        edges = edges.assign(**{side: of_mod.index[pd.Index(of_mod["feature"]).get_indexer(edges[side])]})
    return nodes, edges
