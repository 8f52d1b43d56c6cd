"""What the page's script searches and exports, as JSON, with as many names as the page has room for."""

import json
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.identifiers import as_text, name_columns
from ..._mudata.store import read_run
from ..._run.feature_names import tested_var
from ..._text import MISSING
from .features import Features

_SHARE_OF_OTHERS = 0.2  # of the room, for each side's features that are in no bimodule
_BYTES_A_MEMBER, _BYTES_A_PLACE, _BYTES_A_BIMODULE = 18, 12, 40
_FEWEST_KEPT = 10
_TRAITS_FAVOURED = 20  # so many genes are kept for each variant or peak


def search_index(
    mdata: MuData,
    key: str,
    features: Features,
    members: pd.DataFrame,
    loci: pd.DataFrame,
    terms: pd.DataFrame,
    room: int,
) -> tuple[str, list[str]]:
    """Return about `room` bytes at most, which are safe within a script element, and notes on what was cut.

    They hold each bimodule's members, loci and `terms` (``bimodule``, ``term``, ``name``), and the names of
    the other tested features.
    """
    found = read_run(mdata, key)["bimodules"].query("representative").index
    codes, distinct = pd.factorize(pd.Series(zip(terms["term"], terms["name"], strict=True), dtype=object))
    index: dict[str, Any] = {
        "isWhole": bool(found.isin(members["bimodule"]).all()),
        "chromosomes": list(features.chromosomes.items()),
        "loci": loci[["bimodule", "chrom", "start", "end"]].to_numpy(int).tolist(),
        "terms": [
            [*distinct[code], numbers.unique().tolist()] for code, numbers in terms["bimodule"].groupby(codes)
        ],
        "sides": [],
    }
    left = room - len(_as_json(index)) - _BYTES_A_BIMODULE * members["bimodule"].nunique()
    # Only the longest lists lose names. A feature's are written once, and count where it ranks best.
    turns = members.groupby(["bimodule", "side"]).cumcount() // np.where(
        members["side"] == features.traits, _TRAITS_FAVOURED, 1
    )
    is_first = ~members.iloc[np.argsort(turns)].duplicated(["side", "row"]).sort_index()
    names, others, costs = [], [], np.full(len(members), _BYTES_A_MEMBER)
    for side, tested in enumerate(features.tested):
        names.append(_all_names(tested, tested_var(mdata, key, side)))
        lengths = np.sum([np.fromiter(map(len, column), int) + 3 for column in names[side]], axis=0)
        chosen = is_first & (members["side"] == side)
        costs[chosen] += lengths[members["row"][chosen]] + _BYTES_A_PLACE
        rows = np.setdiff1d(np.arange(len(tested)), members["row"][chosen])
        others.append(rows if lengths[rows].sum() <= _SHARE_OF_OTHERS * room else rows[:0])
        left -= lengths[others[side]].sum()
    n_turns = max(_FEWEST_KEPT, int((np.bincount(turns, costs, 1).cumsum() <= left).sum()))

    notes = []
    for side in (0, 1):
        of_side = members["side"] == side
        kept = members[of_side & (turns < n_turns)]
        index["sides"].append(_side(features, side, kept, names[side], others[side]))
        if len(kept) < of_side.sum():
            notes.append(
                f"A bimodule names its {kept['bimodule'].value_counts().max():,} strongest "
                f"{features.nouns[side]}s. The search and the downloads lack the others."
            )
    return _as_json(index), notes


def _side(
    features: Features, side: int, members: pd.DataFrame, names: list[np.ndarray], others: np.ndarray
) -> dict[str, Any]:
    tested, (codes, rows) = features.tested[side], pd.factorize(members["row"])
    named = np.concatenate([rows, others])
    columns = [codes, *(_three_digits(members[name].to_numpy(float)) for name in ("weight", "strength"))]
    return {
        "modality": features.mods[side],
        "noun": features.nouns[side],
        "names": [column[named].tolist() for column in names],
        "namesAll": len(named) == len(tested),
        "chrom": tested["chrom"].iloc[rows].tolist(),
        "start": tested["start"].iloc[rows].fillna(0).astype(int).tolist(),
        "members": {
            str(number): [column[at].tolist() for column in columns]
            for number, at in members.groupby("bimodule").indices.items()
        },
    }


def _all_names(tested: pd.DataFrame, var: pd.DataFrame) -> list[np.ndarray]:
    """Return the ids, then the labels, then other names. One that repeats an earlier name is empty."""
    columns = [tested["id"].to_numpy()]
    for column in (tested["label"], *(as_text(var[name]) for name in name_columns(var))):
        is_new = (column.notna() & ~column.isin(MISSING)).to_numpy()
        for earlier in columns:
            is_new = is_new & (column.to_numpy() != earlier)
        columns.append(np.where(is_new, column.to_numpy(), ""))
    has_labels = (columns[1] != "").any()
    others = [column for column in columns[2:] if (column != "").any()]
    return columns[: 1 + bool(has_labels or others)] + others


def _three_digits(values: np.ndarray) -> np.ndarray:
    scales = 10 ** (2 - np.floor(np.log10(np.maximum(np.abs(values), 1e-9))))
    return np.where(np.isnan(values), np.array(None), np.rint(values * scales) / scales)


def _as_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
