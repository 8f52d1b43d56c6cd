"""Small inputs and comparisons that many tests share."""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

import bimodules as bm

TABLES = ("bimodules", "members", "edges")


def modality(values, prefix, samples=None):
    samples = [f"s{i}" for i in range(values.shape[0])] if samples is None else samples
    features = [f"{prefix}{i}" for i in range(values.shape[1])]
    return AnnData(values, obs=pd.DataFrame(index=samples), var=pd.DataFrame(index=features))


def two_modalities(x, y):
    return MuData({"x": modality(x, "x"), "y": modality(y, "y")})


def planted_arrays(seed=0, n=60, p=70, q=30, n_factors=4):
    """Features that load on a few overlapping factors, so that searches merge, cycle and overlap."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((n, n_factors))
    return tuple(
        factors @ (rng.normal(0, 1.2, (n_factors, m)) * (rng.random((n_factors, m)) < 0.15))
        + rng.standard_normal((n, m))
        for m in (p, q)
    )


def planted(seed=0, **sizes):
    return two_modalities(*planted_arrays(seed, **sizes))


def found_sets(mdata, key="bsp", which="all"):
    """List (x names, y names) in the order of the table of bimodules."""
    mods = mdata.uns[key]["params"]["mods"]
    return [
        tuple(frozenset(members["feature"][members["modality"] == mod]) for mod in mods)
        for _, members in bm.get.members(mdata, key=key, which=which).groupby("bimodule")
    ]


def tables(mdata, key="bsp"):
    return {name: getattr(bm.get, name)(mdata, key=key, which="all") for name in TABLES}


def assert_same_tables(first, second, *, atol=0.0):
    """Equal to the last bit, or with `atol` where the input itself differs by rounding."""
    assert len(first["bimodules"]), "nothing was found, so the comparison would prove nothing"
    for name in TABLES:
        tolerance = {"rtol": 100 * atol, "atol": atol} if atol else {"check_exact": True}
        pd.testing.assert_frame_equal(first[name], second[name], check_categorical=False, **tolerance)


def run(mdata, **options):
    bm.tl.bsp(mdata, **options)
    return tables(mdata, options.get("key_added", "bsp"))
