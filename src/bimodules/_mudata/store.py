"""Runs in ``mdata.uns``: reading them, and writing them all at once."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
from anndata import ImplicitModificationWarning
from mudata import MuData
from scipy import sparse

from .._advice import argument, either
from .._messages import quote, warn

FORMAT = 3
"""The newest format that is read. A run is written in the oldest format that can hold it."""


def check_mudata(mdata: object) -> None:
    """Refuse anything but a MuData."""
    if not isinstance(mdata, MuData):
        raise TypeError(
            f"Expected a MuData, not {type(mdata).__name__}. "
            "Put both modalities in one: mudata.MuData({'snps': snps, 'rna': rna})."
        )


def _is_run(entry: object) -> bool:
    return isinstance(entry, Mapping) and "format" in entry and "params" in entry


def check_key(mdata: MuData, key: object) -> None:
    """Refuse a key that could not be saved, or that holds something other than a run."""
    if not isinstance(key, str) or key in ("", ".", "..") or set(key) & set("/\\\0") or key.startswith("__"):
        raise ValueError(
            f"{argument('key_added', key)} cannot be saved to h5mu or zarr. Use a plain name such as 'bsp'."
        )
    if key in mdata.uns and not _is_run(mdata.uns[key]):
        raise ValueError(
            f"mdata.uns[{key!r}] holds something that is not a bimodules result. "
            "Choose another key_added, or delete that entry."
        )


def read_run(mdata: MuData, key: str) -> Mapping[str, Any]:
    """Return the stored run itself, not a copy. Change it only through `update_run`."""
    check_mudata(mdata)
    run = mdata.uns.get(key)
    if not _is_run(run):
        others = [name for name, entry in mdata.uns.items() if _is_run(entry)]
        hint = f", or pass as {argument('key')} one of {quote(others)}" if others else ""
        call = either("bm.tl.bsp(mdata)", "'bimodules run'")
        raise KeyError(f"No result under mdata.uns[{key!r}]. Run {call} first{hint}.")
    _check_format(run, key)
    return run


def _check_format(entry: Mapping[str, Any], name: str) -> None:
    if entry["format"] > FORMAT:
        raise ValueError(
            f"mdata.uns[{name!r}] has format {entry['format']}, but this version of bimodules reads formats "
            f"up to {FORMAT}. Update bimodules."
        )


def read_mods(mdata: MuData, key: str) -> tuple[str, str]:
    """Return the names of the run's x and y modalities."""
    x, y = read_run(mdata, key)["params"]["mods"]
    return str(x), str(y)


def read_table(mdata: MuData, key: str, name: str, *, made_by: str = "bm.tl.bsp") -> pd.DataFrame:
    """Return a copy of a stored table, or say which call makes it."""
    run = read_run(mdata, key)
    if name not in run:
        raise KeyError(f"mdata.uns[{key!r}] has no {name!r} yet. Run {made_by}(mdata) first.")
    return run[name].copy()


def read_study(mdata: MuData, key: str, name: str, *, made_by: str) -> pd.DataFrame:
    """Return a copy of the table that `write_study` stored last."""
    check_mudata(mdata)
    if (entry := mdata.uns.get(f"{key}_{name}")) is not None:
        _check_format(entry, f"{key}_{name}")
        return entry["table"].copy()
    if key not in mdata.uns:
        raise KeyError(f"mdata.uns has no {name!r} for {key!r} yet. Run {made_by}(mdata) first.")
    return read_table(mdata, key, name, made_by=made_by)


@contextmanager
def all_or_nothing(*slots: tuple[MutableMapping[str, Any], str]) -> Iterator[None]:
    """Put these entries back as they were if the block fails or is interrupted."""
    before = [(mapping, name, mapping.get(name)) for mapping, name in slots]
    try:
        yield
    except BaseException:
        for mapping, name, value in before:
            if value is not None:
                mapping[name] = value
            elif name in mapping:
                del mapping[name]
        raise


def make_writable(mdata: MuData) -> None:
    """Turn a view into an object of its own, with a warning, as anndata does."""
    if mdata.is_view:
        warn(
            "mdata is a view, so the result does not reach its parent. Call .copy() on it first; "
            "to search some samples or features of the parent, use mask_obs or mask_var.",
            ImplicitModificationWarning,
        )
        mdata._init_as_actual(mdata.copy())


def write_run(mdata: MuData, key: str, run: Mapping[str, Any], adjacency: sparse.csr_matrix | None) -> None:
    """Store a run in place of any earlier one under `key`, and of all that hung on that one."""
    make_writable(mdata)
    attached = [(mdata.varp, f"{key}_edges")]
    if key in mdata.uns:
        attached += [(holder.obsm, f"{key}_scores") for holder in (mdata, *mdata.mod.values())]
    if "alpha_tuning" in run:
        attached.append((mdata.uns, f"{key}_alpha_tuning"))
    with all_or_nothing((mdata.uns, key), *attached):
        for mapping, name in attached:
            if name in mapping:
                del mapping[name]
        if adjacency is not None:
            mdata.varp[f"{key}_edges"] = adjacency
        mdata.uns[key] = dict(run)


def update_run(mdata: MuData, key: str, **entries: Any) -> None:
    """Add or replace entries of a stored run in one step. An entry given as `None` is removed."""
    run = {**read_run(mdata, key), **entries}
    make_writable(mdata)
    mdata.uns[key] = {name: entry for name, entry in run.items() if entry is not None}


def write_study(mdata: MuData, key: str, name: str, table: pd.DataFrame, *, of_run: bool) -> None:
    """Store a table that helps to choose a setting: in the run that it is about, or else beside it."""
    make_writable(mdata)
    with all_or_nothing((mdata.uns, key), (mdata.uns, f"{key}_{name}")):
        if of_run:
            update_run(mdata, key, **{name: table})
            mdata.uns.pop(f"{key}_{name}", None)
        else:
            mdata.uns[f"{key}_{name}"] = {"format": 1, "table": table}
