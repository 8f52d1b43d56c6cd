"""The members of the reported bimodules, and as many of their names as a page can hold."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ... import get
from ..._mudata.features import locate
from ..._mudata.store import read_mods
from ..._run.feature_names import feature_labels

_BYTES_OF_NAMES = 6_000_000


class Names(NamedTuple):
    """The members of one side whose weights have one sign."""

    heading: str
    n_all: int
    labels: list[str]
    ids: list[str]
    """The names in ``var_names`` that differ from their labels, for the search to find."""


def member_table(mdata: MuData, key: str, numbers: pd.Index) -> pd.DataFrame:
    """Return the members by falling strength, with ``side``, ``label``, ``is_gone`` and ``listed``."""
    sides, members = [], get.members(mdata, numbers, key=key)
    for side, mod in enumerate(read_mods(mdata, key)):
        own = members[members["modality"] == mod]
        codes, names = pd.factorize(own["feature"])
        labels, is_gone = feature_labels(mdata, mod, names), locate(mdata, mod, names) < 0
        sides.append(own.assign(side=side, label=labels[codes], is_gone=is_gone[codes]))
    table = pd.concat(sides, ignore_index=True).sort_values("strength", ascending=False, kind="stable")

    # Every side of every bimodule is cut to one length, so that only the longest lists lose names.
    ranks = table.groupby(["bimodule", "side"]).cumcount().to_numpy()
    costs = [
        len(label.encode()) + 2 + (len(name.encode()) + 2) * (name != label)
        for label, name in zip(table["label"], table["feature"], strict=True)
    ]
    longest = max(1, int((np.bincount(ranks, costs, 1).cumsum() <= _BYTES_OF_NAMES).sum()))
    return table.assign(listed=ranks < longest)


def name_lists(side: pd.DataFrame) -> list[Names]:
    """Part one side of one bimodule by the sign of the weights."""
    weights, labels, ids, listed = (
        side[name].to_numpy() for name in ("weight", "label", "feature", "listed")
    )
    parts = {"Up with the score": weights >= 0, "Down with the score": weights < 0, "All": np.isnan(weights)}
    return [
        Names(heading, int(own.sum()), list(labels[own & listed]), list(ids[own & listed & (ids != labels)]))
        for heading, own in parts.items()
        if own.any()
    ]
