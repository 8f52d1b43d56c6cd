"""What is known about the samples: the columns of ``obs`` that can be tested, and sequencing depth."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from mudata import MuData

from ..._mudata.matrices import stored_matrix
from ..._run.depth import Depth
from ..._run.feature_kinds import Kind, draw_values
from ..._run.problem import Problem
from ..._runtime.checkpoint import digest
from .outcomes import Outcome, code_outcome

_MIN_SAMPLES = 10
_MAX_CATEGORIES = 256  # more than an atlas has cell types
MIN_GROUP = 5  # the usual least cell of a table that may be published
_SCORE = re.compile(r".+_\d+_(.+)")
_IDENTIFIER = re.compile(
    r"(?<![a-z])(id|ident|identifier|barcode|name|mouse|rat|line|pid|iid|fid|eid|mrn)s?(?![a-z])"
    r"|donor|patient|subject|individual|participant|person|sample|specimen|animal|famil|strain"
)
_CLASS = re.compile(r"type|class|cluster|leiden|louvain|state|stage|batch|dose|time|day|group|condition")


def obs_columns(mdata: MuData, samples: pd.Index) -> dict[str, pd.Series]:
    """Return the known values of each column of every ``obs``. Copies and our scores are left out."""
    columns: dict[str, pd.Series] = {}
    seen = set()
    pulled = {f"{mod}:{name}" for mod, adata in mdata.mod.items() for name in adata.obs}
    for mod, holder in [("", mdata), *mdata.mod.items()]:
        if not holder.obs_names.is_unique:
            continue
        rows = holder.obs_names.get_indexer(samples)
        for name, column in holder.obs.items():
            is_score = (match := _SCORE.fullmatch(str(name))) and match[1] in mdata.mod
            values = column.iloc[rows[rows >= 0]].dropna().infer_objects()
            if is_score or name in pulled or len(values) < _MIN_SAMPLES:
                continue
            try:
                checksum = checksum_of({"": values})
            except (TypeError, ValueError):  # lists and the like
                continue
            if checksum not in seen:
                seen.add(checksum)
                is_shared = sum(name in other.obs for other in (mdata, *mdata.mod.values())) > 1
                columns[f"{mod}:{name}" if mod and is_shared else str(name)] = values
    return columns


def checksum_of(columns: Mapping[str, pd.Series]) -> str:
    """Sum up columns, so that a change to their names or values is noticed."""
    names = sorted(columns)
    return digest(
        names, *(pd.util.hash_pandas_object(columns[name], index=False).to_numpy() for name in names)
    )


def depths(mdata: MuData, problem: Problem) -> dict[str, pd.Series]:
    """Return log depth in each modality of counts: their sum or, once they are normalised, those detected."""
    found = {}
    for side in problem.sides:
        adata, rows = mdata.mod[side.mod], side.matrix.rows
        if side.kind == Kind.VARIANTS:
            continue
        drawn = np.nan_to_num(draw_values(adata, side.mod, side.layer, rows, np.arange(adata.n_vars)))
        # Not scores on a short scale, nor a panel of mutations.
        is_counts = (drawn == np.rint(drawn)).all() and drawn.max() > 12
        is_sparse = adata.n_vars >= 100 and np.mean(drawn == 0) >= 0.25
        if drawn.min() < 0 or not (is_counts or is_sparse):
            continue
        depth = Depth.of(stored_matrix(adata, side.mod, side.layer))
        total = depth.total if is_counts else depth.detected
        found[f"{side.mod} depth"] = pd.Series(np.log1p(total[rows]), problem.samples)
    return found


def usable_outcomes(columns: Mapping[str, pd.Series]) -> Iterator[Outcome]:
    """Code the columns, passing over those that are constant, dates, or names of single samples."""
    for name, values in columns.items():
        try:
            if values.dtype.kind in "iuf" or values.nunique() <= _MAX_CATEGORIES:
                yield code_outcome(name, values)
        except (TypeError, ValueError):
            continue


def may_be_identifiers(outcome: Outcome, problem: Problem) -> bool:
    """Say whether the categories could name samples or donors, and so must not be shown."""
    label = _words(outcome.name)
    related = problem.fitted.names.get("related", "") if problem.fitted else ""
    if outcome.name.rpartition(":")[2] == related.rpartition(":")[2]:
        return True
    if np.median(outcome.sizes) < MIN_GROUP:
        return True
    if _CLASS.search(label):
        return False
    are_numbered = all(re.search(r"\d", category) for category in outcome.categories)
    levels = np.array(outcome.categories)[outcome.codes[:1000]]
    in_names = all(level in sample for level, sample in zip(levels, outcome.columns.index, strict=False))
    return bool(_IDENTIFIER.search(label)) or are_numbered or in_names


def repeating_donors(mdata: MuData, outcome: Outcome) -> str | None:
    """Name a column of donors, if there is one whose repeated samples always have the same outcome."""
    for name, donors in obs_columns(mdata, outcome.columns.index).items():
        if _IDENTIFIER.search(_words(name)) and not _CLASS.search(_words(name)):
            groups = outcome.columns.loc[donors.index].groupby(donors, observed=True)
            is_repeated = max(2, len(outcome.categories)) < groups.ngroups <= len(donors) / 1.5
            if is_repeated and name != outcome.name and groups.min().equals(groups.max()):
                return name
    return None


def _words(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name.rpartition(":")[2]).lower()
