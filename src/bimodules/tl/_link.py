"""Bimodules of several runs that describe one programme."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._analyses.activity.scores import compute_scores
from .._messages import count, logger, quote
from .._mudata.features import current_names
from .._mudata.store import read_mods
from .._run.rows import members_of
from .._run.selection import select_ids
from .._validate import check_fraction

_MIN_SAMPLES = 10
_SAME_AXIS = 0.85
_COLUMNS = {
    "key_a": object,
    "bimodule_a": np.int64,
    "key_b": object,
    "bimodule_b": np.int64,
    "modality": object,
    "n_shared": np.int64,
    "score_cor": np.float64,
}


class _Side(NamedTuple):
    """A run's bimodules in one modality."""

    members: pd.DataFrame
    scores: pd.DataFrame
    """Samples by bimodules."""


def link(mdata: MuData, keys: Sequence[str], *, min_cor: float = 0.7) -> pd.DataFrame:
    """Join the bimodules of several runs into programmes that span three modalities or more.

    Run :func:`bsp` on pairs of modalities, each under its own ``key_added``. Two bimodules agree if, in a
    modality that their runs share, they have a feature in common, their scores correlate, and each is the
    other's best such match. From a correlation of 0.85, it is enough that one is. Only representatives are
    compared, in the samples that both runs used.

    Parameters
    ----------
    keys
        The runs' ``key_added``. Each must share a modality with another.
    min_cor
        The least absolute correlation of scores. At 0.7, one explains half the variance of the other.

    Returns
    -------
    A row for each pair of bimodules that agree, by programme and then strongest first. Nothing is stored.

    ``key_a``, ``bimodule_a``, ``key_b``, ``bimodule_b``
        The two bimodules.
    ``modality``, ``n_shared``, ``score_cor``
        Where they agree, their common features there, and the correlation of their scores there (see
        :func:`score`). Runs that share both modalities must agree in both, and the weaker is shown.
    ``programme``
        A number for each group of bimodules that these rows connect, from the largest group down.

    Examples
    --------
    >>> import anndata, mudata, numpy as np, bimodules as bm
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(size=(3, 100, 40)) + rng.normal(size=(100, 1)) * (np.arange(40) < 8)
    >>> mdata = mudata.MuData(dict(zip(["atac", "rna", "prot"], map(anndata.AnnData, values))))
    >>> bm.tl.bsp(mdata, mods=("atac", "rna"), key_added="atac_rna")
    >>> bm.tl.bsp(mdata, mods=("rna", "prot"), key_added="rna_prot")
    >>> bm.tl.link(mdata, ["atac_rna", "rna_prot"])[["modality", "n_shared", "programme"]]
      modality  n_shared  programme
    0      rna         8          0
    """
    check_fraction("min_cor", min_cor, zero=True)
    mods = _mods_of_runs(mdata, keys)
    sides = {key: _sides(mdata, key) for key in mods}
    tables = [pd.DataFrame(columns=list(_COLUMNS))]
    for a, b in combinations(mods, 2):
        if not (shared := [mod for mod in mods[a] if mod in mods[b]]) or not (sides[a] and sides[b]):
            continue
        if (
            n := len(sides[a][shared[0]].scores.index.intersection(sides[b][shared[0]].scores.index))
        ) < _MIN_SAMPLES:
            raise ValueError(
                f"The runs {a!r} and {b!r} share {count(n, 'sample')}, too few to compare their scores. To "
                "test a run's bimodules in other samples, use bm.tl.replicate."
            )
        pairs = pd.concat([_compare(sides[a][mod], sides[b][mod]).assign(modality=mod) for mod in shared])
        pairs = pairs[pairs["score_cor"].abs() >= min_cor].sort_values("score_cor", key=np.abs, kind="stable")
        by_pair = pairs.groupby(["bimodule_a", "bimodule_b"])
        agree = (by_pair["modality"].transform("size") == len(shared)) & (by_pair.cumcount() == 0)
        pairs = pairs[agree.to_numpy()]
        # Related programmes correlate too, and any link between them would chain them into one.
        is_best = [~pairs[f"bimodule_{end}"].duplicated(keep="last").to_numpy() for end in "ab"]
        # But one run may split an axis that the other keeps whole.
        is_part = (is_best[0] | is_best[1]) & (pairs["score_cor"].abs().to_numpy() >= _SAME_AXIS)
        tables.append(pairs[(is_best[0] & is_best[1]) | is_part].assign(key_a=a, key_b=b))
    table = pd.concat([part[list(_COLUMNS)].astype(_COLUMNS) for part in tables], ignore_index=True)
    table = table.sort_values("score_cor", key=np.abs, ascending=False, kind="stable")
    table["programme"] = _programmes(table)
    logger.info(f"Found {count(len(table), 'link')}, in {count(table['programme'].nunique(), 'programme')}.")
    return table.sort_values("programme", kind="stable", ignore_index=True)


def _mods_of_runs(mdata: MuData, keys: Sequence[str]) -> dict[str, tuple[str, str]]:
    mods = (
        {key: read_mods(mdata, key) for key in keys}
        if np.iterable(keys) and not isinstance(keys, str)
        else {}
    )
    if len(mods) < 2:
        raise ValueError(f"keys must name two runs or more, as in ['atac_rna', 'rna_prot'], not {keys!r}.")
    for key, pair in mods.items():
        if not any(set(pair) & set(mods[other]) for other in mods if other != key):
            raise ValueError(
                f"The run {key!r}, of {quote(pair)}, shares no modality with the others. Add a run that "
                "pairs one of these with one of theirs."
            )
    return mods


def _sides(mdata: MuData, key: str) -> dict[str, _Side]:
    """Return the run's representatives by modality, or nothing if it has none."""
    if not len(numbers := select_ids(mdata, None, key=key, which="representative")):
        return {}
    members, scores, sides = members_of(mdata, key, numbers), compute_scores(mdata, key, numbers), {}
    for mod, values in zip(read_mods(mdata, key), scores.values, strict=True):
        rows = members.loc[members["modality"] == mod, ["bimodule", "feature"]]
        rows = rows.assign(feature=current_names(mdata, mod, rows["feature"]))
        sides[mod] = _Side(rows, pd.DataFrame(values, scores.problem.samples, numbers))
    return sides


def _compare(a: _Side, b: _Side) -> pd.DataFrame:
    """Return a row for each pair of bimodules with a common feature."""
    common = a.members.merge(b.members, on="feature", suffixes=("_a", "_b"))
    pairs = common.groupby(["bimodule_a", "bimodule_b"]).size().reset_index(name="n_shared")
    of_a, of_b = (
        (scores - scores.mean()) / scores.std(ddof=0) for scores in a.scores.align(b.scores, "inner", axis=0)
    )
    cors = [of_a[i].to_numpy() @ of_b[j].to_numpy() / len(of_a) for i, j, _ in pairs.to_numpy()]
    return pairs.assign(score_cor=np.clip(np.array(cors, dtype=np.float64), -1, 1))


def _programmes(table: pd.DataFrame) -> np.ndarray:
    """Return the connected group of each row, numbered by size and then by first row."""
    if table.empty:
        return np.empty(0, dtype=np.int64)
    ends = pd.concat([table[f"key_{end}"] + "/" + table[f"bimodule_{end}"].astype(str) for end in "ab"])
    nodes = pd.factorize(ends)[0].reshape(2, -1)
    graph = sparse.coo_array((np.ones(len(table)), tuple(nodes)), shape=(nodes.max() + 1,) * 2)
    groups = pd.factorize(connected_components(graph, directed=False)[1][nodes[0]])[0]
    return np.argsort(np.argsort(-np.bincount(groups), kind="stable"))[groups]
