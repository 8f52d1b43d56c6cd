"""Repairs of two faults in mudata's handling of ``varp``, made only where a probe shows the fault."""

import functools
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import sparse

from .._messages import count, quote, warn
from ..core.arrays import Counts, Mask
from .build import build_mudata, without_pulling


def repair_mudata() -> None:
    """Make each repair if its probe fails without it and passes with it."""
    for name, works, mended in (
        ("varp", _sets_varp, _mended_varp),
        ("update_var", _keeps_new_rows_empty, _mended_update),
        ("var_names_make_unique", _keeps_new_rows_empty, _mended_update),
    ):
        if name in vars(MuData) and not _passes(works, name):
            theirs = vars(MuData)[name]
            with suppress(AttributeError):
                setattr(MuData, name, mended(theirs))
            if not _passes(works, name):
                setattr(MuData, name, theirs)


def _passes(probe: Callable[[MuData, str], bool], name: str) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"), without_pulling():
            return probe(build_mudata({"a": AnnData(np.zeros((1, 2)))}), name)
    except Exception:  # No change in mudata may keep this package from being imported.
        return False


def _sets_varp(mdata: MuData, name: str) -> bool:
    setattr(mdata, name, {"probe": np.eye(2)})
    return "probe" in mdata.varp


def _keeps_new_rows_empty(mdata: MuData, method: str) -> bool:
    mdata.uns["probe"], mdata.varp["probe_edges"] = {}, sparse.csr_matrix(np.eye(2))
    mdata.mod["b"] = AnnData(np.zeros((1, 1)), var={"var_names": ["new"]})
    getattr(mdata, method)()
    return np.array_equal(mdata.varp["probe_edges"].toarray(), np.diag([1, 1, 0]))


def _mended_varp(theirs: property) -> property:
    """Check against the features. mudata checks against the samples, which ``mu.pp.filter_var`` trips on."""

    def set_varp(mdata: MuData, value: Mapping[str, Any]) -> None:
        from anndata._core.aligned_mapping import PairwiseArrays

        varp = PairwiseArrays(mdata, axis=1, store=dict(value))
        if mdata.is_view:
            mdata._init_as_actual(mdata.copy())
        mdata._varp = varp

    return theirs.setter(set_varp)


def _mended_update(theirs: Callable[[MuData], None]) -> Callable[[MuData], None]:
    """Move our edges along with the features' names.

    mudata fills in the whole rows and columns of new features, and takes any change of names that keeps their
    number for a renaming.
    """

    @functools.wraps(theirs)
    def update(mdata: MuData) -> None:
        if mdata.is_view or not (names := _edge_keys(mdata)):
            return theirs(mdata)
        old_names, old_rows = mdata.var_names.copy(), _rows_by_modality(mdata)
        ours = {name: mdata.varp.pop(name) for name in names}
        try:
            theirs(mdata)
        finally:
            if mdata.var_names.equals(old_names):
                mdata.varp.update(ours)
            else:
                old, renamed = _former_rows(mdata, old_names, old_rows)
                mdata.varp.update({name: _moved(matrix, old) for name, matrix in ours.items()})
                _warn_of_renaming(ours, old_names, renamed)

    return update


def _edge_keys(mdata: MuData) -> list[str]:
    # While mudata 0.3 reads a file uns is still empty, so the name has to do.
    runs = mdata.uns
    return [
        name
        for name, matrix in mdata.varp.items()
        if name.endswith("_edges")
        and (not runs or name.removesuffix("_edges") in runs)
        and sparse.issparse(matrix)
    ]


def _rows_by_modality(mdata: MuData) -> dict[str, Counts]:
    """Return the rows of ``mdata.var`` that each modality had at the last update, in its order."""
    maps = {mod: np.ravel(places) for mod, places in mdata.varmap.items()}
    return {mod: np.argsort(places)[np.count_nonzero(places == 0) :] for mod, places in maps.items()}


def _former_rows(mdata: MuData, old_names: pd.Index, old_rows: Mapping[str, Counts]) -> tuple[Counts, Mask]:
    """Return each feature's former row or -1, and which of the former rows were renamed."""
    old, renamed = np.full(mdata.n_vars, -1), np.zeros(len(old_names), dtype=bool)
    for mod, rows in _rows_by_modality(mdata).items():
        former = old_rows.get(mod, np.arange(len(old_names)))  # a modality may be renamed too
        then, now = (
            pd.Index([str(name).removeprefix(f"{mod}:") for name in names], dtype=object)
            for names in (old_names[former], mdata.var_names[rows])
        )
        single = ~then.duplicated(keep=False)
        old[rows] = np.append(former[single], -1)[then[single].get_indexer(now)]
        # With as many features as before, and each known name in its place, the others are new names.
        if mod in old_rows and len(now) == len(then) and (now == then)[now.isin(then)].all():
            old[rows], renamed[former] = former, now != then
    return old, renamed


def _moved(matrix: Any, old: Counts) -> Any:
    kept = np.flatnonzero(old >= 0)
    ones, shape = np.ones(len(kept), dtype=matrix.dtype), (len(old), matrix.shape[0])
    move = type(matrix)((ones, (kept, old[kept])), shape=shape)
    return type(matrix)(move @ matrix @ move.T)


def _warn_of_renaming(matrices: Mapping[str, Any], old_names: pd.Index, renamed: Mask) -> None:
    for name, matrix in matrices.items():
        if len(members := old_names[renamed & (abs(matrix) @ np.ones(len(renamed)) > 0)]):
            warn(
                f"Taking {count(len(members), 'feature')} of varp[{name!r}] ({quote(members)}) to be "
                "renamed, not replaced, and keeping the edges. The run's tables have the old names, and its "
                "tools need them. Run bm.tl.bsp again, or keep the names and put symbols in var['symbol']."
            )
