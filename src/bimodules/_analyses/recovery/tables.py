"""Tables of found and planted bimodules, turned into memberships and compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._messages import quote
from .agreement import Membership, agreement


def compare_with_truth(
    run: Mapping[str, Any], mods: tuple[str, str], truth: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the columns to add to the table of bimodules, and a table of the planted ones."""
    found, edges, planted = run["bimodules"], run["edges"], truth["bimodules"]
    columns = ["bimodule", "modality", "feature"]
    found_members = run["members"][columns]
    true_members = truth["members"].assign(bimodule=planted.index.get_indexer(truth["members"]["planted"]))[
        columns
    ]
    # A bridge is truly correlated with every x feature of the bimodules that it links.
    bridges = truth["bridges"]
    bridged = pd.DataFrame(
        dict(zip(columns, (bridges["planted"], str(truth["mods"][1]), bridges["y"]), strict=True))
    )
    every = pd.concat(
        [
            table.astype({"modality": object, "feature": object})
            for table in (found_members, true_members, bridged)
        ]
    )
    names = [pd.Index(every["feature"][every["modality"] == mod].unique()) for mod in mods]

    def membership(members: pd.DataFrame, n_bimodules: int) -> Membership:
        sides = []
        for mod, features in zip(mods, names, strict=True):
            side_members = members[members["modality"] == mod].drop_duplicates()
            cells = (
                side_members["bimodule"].to_numpy(dtype=np.int64),
                features.get_indexer(side_members["feature"].astype(object)),
            )
            sides.append(
                sparse.csr_array((np.ones(len(side_members)), cells), shape=(n_bimodules, len(features)))
            )
        return Membership(*sides)

    all_found, all_planted = membership(found_members, len(found)), membership(true_members, len(planted))
    is_true = membership(every.iloc[len(found_members) :], len(planted)).holds(
        *(index.get_indexer(edges[side].astype(object)) for index, side in zip(names, "xy", strict=True))
    )
    of_found = agreement(all_found, all_planted)
    added = pd.DataFrame(
        {
            "jaccard": of_found.jaccard,
            "n_planted": of_found.n_overlapping,
            "edge_error": np.bincount(edges["bimodule"], ~is_true, len(found)) / found["n_edges"].to_numpy(),
        },
        index=found.index,
    )
    n_representatives = int(found["representative"].sum())  # they come first
    of_planted = agreement(all_planted, Membership(*(side[:n_representatives] for side in all_found)))
    best = pd.array(of_planted.match, dtype="Int64")
    best[of_planted.match < 0] = pd.NA
    # The simulators' column has kept its first name, although strength is a mean r² everywhere else.
    if "strength" in planted:
        planted = planted.assign(rms_cor=planted["strength"])
    return added, planted.assign(
        bimodule=best,
        jaccard=of_planted.jaccard,
        recall=of_planted.recall,
        edge_error=np.append(added["edge_error"], np.nan)[of_planted.match],
    )


def check_truth(run: Mapping[str, Any], mods: tuple[str, str], truth: Mapping[str, Any]) -> None:
    """Refuse a truth about other data, which would pass for a run that recovered nothing."""
    if set(truth["mods"]) != set(mods):
        raise ValueError(f"The truth is about {quote(truth['mods'])}, but the run is about {quote(mods)}.")
    members = truth["members"]
    for side, mod in zip("xy", mods, strict=True):
        planted, tested = members["feature"][members["modality"] == mod], run["tested"][side]
        if len(planted) and not planted.isin(tested).any():
            raise ValueError(
                f"The run tested no planted feature of {mod!r}. The truth has {quote(planted)}; the run has "
                f"{quote(tested)}. Name the features as they were named in the run."
            )


def truth_from_members(members: pd.DataFrame, mods: tuple[str, str]) -> dict[str, Any]:
    """Make a truth, with no bridges, from a table like that of ``bm.get.members``."""
    if not isinstance(members, pd.DataFrame):
        raise TypeError(f"truth must be a table like that of bm.get.members, not {type(members).__name__}.")
    if "planted" not in members:
        members = members.rename(columns={"bimodule": "planted"})
    columns = ["planted", "modality", "feature"]
    if not set(columns) <= set(members):
        raise ValueError(
            "truth needs the columns 'bimodule', 'modality' and 'feature', as bm.get.members has."
        )
    if (incomplete := members[columns].isna().any(axis=1)).any():
        raise ValueError(f"truth has empty cells in the rows {quote(members.index[incomplete])}. Drop them.")
    members = members[columns].astype(object).infer_objects().astype({"feature": str})
    members = members.drop_duplicates(ignore_index=True)
    sizes = pd.crosstab(members["planted"], members["modality"])
    if set(sizes) != set(mods) or not sizes.all(axis=None):
        raise ValueError(
            f"Each bimodule of truth needs features of {mods[0]!r} and of {mods[1]!r}, and of no other "
            "modality."
        )
    table = pd.DataFrame({"n_x": sizes[mods[0]], "n_y": sizes[mods[1]]})
    if table.index.dtype.kind not in "iu":
        table.index = pd.Index(table.index.astype(str), dtype=object, name="planted")
        members = members.astype({"planted": str})
    bridges = pd.DataFrame({"planted": np.empty(0, dtype=np.int64), "y": np.empty(0, dtype=object)})
    return {"mods": mods, "bimodules": table, "members": members, "bridges": bridges}
