"""What the page's script searches and exports, as JSON, with as many names as the page has room for."""

import json
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.identifiers import as_text, name_columns
from ..._run.feature_names import tested_var
from ..._text import MISSING
from .features import Features

_BYTES_OF_OTHERS = 1_500_000  # for each side's features that are in no bimodule
_BYTES_A_MEMBER, _BYTES_A_PLACE = 22, 14


class SearchIndex:
    """The members, loci and terms of each bimodule, and the names of the other tested features.

    `terms` has ``bimodule``, ``term`` and ``name``. `is_whole` says that the page lists all that was found.
    """

    def __init__(
        self,
        mdata: MuData,
        key: str,
        features: Features,
        members: pd.DataFrame,
        loci: pd.DataFrame,
        terms: pd.DataFrame,
        *,
        is_whole: bool,
    ) -> None:
        self._features, self._members = features, members
        self._names = [
            _all_names(tested, tested_var(mdata, key, side)) for side, tested in enumerate(features.tested)
        ]
        self._costs = [
            sum(np.fromiter((len(name) + 3 for name in column), int) for column in names)
            for names in self._names
        ]
        self._others = []
        for side, costs in enumerate(self._costs):
            rows = np.setdiff1d(np.arange(len(costs)), members["row"][members["side"] == side])
            self._others.append(rows if costs[rows].sum() <= _BYTES_OF_OTHERS else rows[:0])
        codes, distinct = pd.factorize(
            pd.Series(zip(terms["term"], terms["name"], strict=True), dtype=object)
        )
        self._rest = {
            "isWhole": is_whole,
            "chromosomes": list(features.chromosomes.items()),
            "loci": loci[["bimodule", "chrom", "start", "end"]].to_numpy(int).tolist(),
            "terms": [
                [*distinct[code], numbers.unique().tolist()]
                for code, numbers in terms["bimodule"].groupby(codes)
            ],
        }

    def longest_list(self, room: int) -> int:
        """Return how many members of each side of a bimodule fit. Only the longest lists lose names."""
        members, costs = self._members, np.full(len(self._members), _BYTES_A_MEMBER)
        room -= len(_as_json(self._rest)) + 20 * members["bimodule"].nunique()
        ranks = members.groupby(["bimodule", "side"]).cumcount()
        # A feature's names are written once, and count where it ranks best.
        is_first = ~members.iloc[np.argsort(ranks)].duplicated(["side", "row"]).sort_index()
        for side, (names, others) in enumerate(zip(self._costs, self._others, strict=True)):
            chosen = is_first & (members["side"] == side)
            costs[chosen] += names[members["row"][chosen]] + _BYTES_A_PLACE
            room -= names[others].sum()
        return max(10, int((np.bincount(ranks, costs, 1).cumsum() <= room).sum()))

    def write(self, longest: int) -> str:
        """Return the text, which is safe within a script element."""
        members, sides = self._members.groupby(["bimodule", "side"]).head(longest), []
        for side, tested in enumerate(self._features.tested):
            of_side = members[members["side"] == side]
            codes, rows = pd.factorize(of_side["row"])
            named = np.concatenate([rows, self._others[side]])
            columns = [
                codes,
                *(_three_digits(of_side[name].to_numpy(float)) for name in ("weight", "strength")),
            ]
            sides.append(
                {
                    "modality": self._features.mods[side],
                    "noun": self._features.nouns[side],
                    "names": [column[named].tolist() for column in self._names[side]],
                    "namesAll": len(named) == len(tested),
                    "chrom": tested["chrom"].iloc[rows].tolist(),
                    "start": tested["start"].iloc[rows].fillna(0).astype(int).tolist(),
                    "members": {
                        str(number): [column[at].tolist() for column in columns]
                        for number, at in of_side.groupby("bimodule").indices.items()
                    },
                }
            )
        return _as_json({"sides": sides, **self._rest})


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
