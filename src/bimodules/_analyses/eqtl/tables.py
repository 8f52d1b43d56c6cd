"""Significant pairs, and how they compare with the bimodules, as entries of a stored run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.locality import Loci, classify, distances
from ..._mudata.savable import named_rows
from ..._mudata.store import read_table
from ..._run.rows import Rows, edge_rows, member_rows, tested_features
from .coverage import compare
from .kernel import p_values
from .scans import ScanInput, ScanPairs

_SCANS = ("cis", "trans", "both")


def eqtl_entries(
    mdata: MuData,
    key: str,
    data: ScanInput,
    found: Mapping[str, ScanPairs],
    loci: tuple[Loci, Loci],
    window: int,
    anchor_side: int,
) -> dict[str, pd.DataFrame]:
    """Return `eqtls` and `eqtl_summary`, and `bimodules` and `edges` with their new columns."""
    tested = tested_features(mdata, key)
    shape = len(tested[0]), len(tested[1])
    flat = {name: np.ravel_multi_index(scan.pairs, shape) for name, scan in found.items()}
    distinct, first = np.unique(np.concatenate(list(flat.values())), return_index=True)
    pairs = Rows(*np.unravel_index(distinct, shape))
    kinds = {name: np.isin(distinct, places) for name, places in flat.items()}
    if len(kinds) == 2:
        kinds["both"] = np.ones(len(distinct), dtype=bool)

    table, edges, members = (
        read_table(mdata, key, "bimodules"),
        read_table(mdata, key, "edges"),
        member_rows(mdata, key),
    )
    representative = table["representative"].to_numpy()
    coverage = compare(*pairs, np.column_stack(list(kinds.values())), members, representative, shape)
    whole = np.array(
        [min(data.slots[0][x].min(), data.slots[1][y].min()) >= 0 for x, y in members], dtype=bool
    )
    table = table.drop(columns=[f"connected_by_{name}" for name in _SCANS], errors="ignore")
    for name, connected in zip(kinds, coverage.connected.T, strict=True):
        table[f"connected_by_{name}"] = pd.arrays.BooleanArray(connected.copy(), ~whole)
    ends = edge_rows(mdata, key)
    missed = ~np.isin(np.ravel_multi_index(ends, shape), distinct)
    edges["missed_by_eqtl"] = pd.arrays.BooleanArray(missed, ~data.holds(ends))

    r, x, y = data.correlations(pairs), loci[0].take(pairs.x), loci[1].take(pairs.y)
    given = np.concatenate([scan.p_values for scan in found.values()])[first]
    eqtls = pd.DataFrame(
        {
            "x": named_rows(tested[0], pairs.x),
            "y": named_rows(tested[1], pairs.y),
            "r": r,
            "p_value": np.where(np.isnan(given), p_values(r, data.session.problem.df), given),
            "distance": distances(x, y) if anchor_side else distances(y, x),
            "locality": classify(x, y, window),
            **{f"{name}_scan": kinds.get(name, np.zeros(len(r), dtype=bool)) for name in ("cis", "trans")},
            "in_bimodule": coverage.inside,
        }
    )
    order = np.lexsort((eqtls["y"].cat.codes, eqtls["x"].cat.codes, -np.abs(r)))
    summary = pd.DataFrame(
        {
            "n_tests": pd.array(
                [found[name].n_tests if name in found else None for name in kinds], dtype="Int64"
            ),
            "n_eqtls": [int(flags.sum()) for flags in kinds.values()],
            "r_threshold": [found[name].threshold if name in found else np.nan for name in kinds],
            "share_in_bimodule": [_share(coverage.inside[flags]) for flags in kinds.values()],
            "share_connected": [_share(flags[representative & whole]) for flags in coverage.connected.T],
        },
        index=pd.Index(list(kinds), dtype=object, name="scan"),
    )
    eqtls = eqtls.iloc[order].reset_index(drop=True)
    return {"eqtls": eqtls, "eqtl_summary": summary, "bimodules": table, "edges": edges}


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if len(flags) else np.nan
