"""MuData objects with a run written by hand, so that the tools after the search are tested on known input."""

import gzip

import mudata
import numpy as np
import pandas as pd
from anndata import AnnData

from bimodules._mudata.savable import text_array, text_column
from bimodules._mudata.store import write_run


def with_var(x, y, mods=("snps", "rna")):
    """Two modalities of zeros. Each `var` is a DataFrame, or a list of names."""
    tables = [var if isinstance(var, pd.DataFrame) else pd.DataFrame(index=list(var)) for var in (x, y)]
    obs = pd.DataFrame(index=["a", "b", "c"])
    return mudata.MuData(
        {
            mod: AnnData(np.zeros((3, len(var))), obs.copy(), var.copy())
            for mod, var in zip(mods, tables, strict=True)
        }
    )


def plant(mdata, bimodules, n_representatives=None):
    """Store these (x names, y names) as the run, with every pair as an edge and every feature as tested."""
    mods = list(mdata.mod)
    members = pd.DataFrame(
        [
            (i, mod, name)
            for i, sides in enumerate(bimodules)
            for mod, names in zip(mods, sides, strict=True)
            for name in names
        ],
        columns=["bimodule", "modality", "feature"],
    )
    edges = pd.DataFrame(
        [(i, x, y) for i, (xs, ys) in enumerate(bimodules) for x in xs for y in ys],
        columns=["bimodule", "x", "y"],
    )
    members, edges = (
        pd.DataFrame(
            {"bimodule": t["bimodule"].astype("int64"), **{c: text_column(t[c]) for c in t.columns[1:]}}
        )
        for t in (members, edges)
    )
    n = len(bimodules)
    table = pd.DataFrame(
        {
            "n_edges": np.array([len(xs) * len(ys) for xs, ys in bimodules], dtype=np.int64),
            "representative": np.arange(n) < (n if n_representatives is None else n_representatives),
        },
        index=pd.Index(np.arange(n), name="bimodule"),
    )
    run = {
        "format": 2,
        "params": {"mods": text_array(mods)},
        "tested": {side: text_array(mdata[mod].var_names) for side, mod in zip("xy", mods, strict=True)},
        "bimodules": table,
        "members": members,
        "edges": edges.assign(r=0.5),
    }
    write_run(mdata, "bsp", run, None)
    return mdata


def saved_copies(mdata, folder):
    """The same object after a trip through h5mu, and through zarr."""
    mdata.write_h5mu(folder / "saved.h5mu")
    mdata.write_zarr(folder / "saved.zarr")
    return mudata.read_h5mu(folder / "saved.h5mu"), mudata.read_zarr(folder / "saved.zarr")


def assert_same_table(actual, expected):
    """Compare values, but not which of pandas' types holds the text."""
    assert list(actual.columns) == list(expected.columns)
    assert list(actual.index) == list(expected.index)
    for column in expected:
        ours, theirs = ([None if pd.isna(v) else v for v in t[column]] for t in (actual, expected))
        assert ours == theirs, column


def write_file(folder, name, text, encoding="utf-8"):
    """Write an input file, compressed if its name says so."""
    data = text.encode(encoding)
    (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return folder / name
