"""What one call of ``bsp(auto=True)`` finds in real studies, and in their shuffled copies.

python benchmarks/auto.py FOLDER [STUDY ...] [--shuffles N]

FOLDER holds the real data. Each study is searched as it is stored, with its known covariates alone.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData
from sklearn.metrics import roc_auc_score

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import real_data, studies

Q = 0.1
# Each locus, with a gene that it is known to act on from afar.
HOTSPOTS = {
    "AMN1": (2, 556_543, "DSE1"),
    "LEU2": (3, 91_324, "LEU1"),
    "MAT": (3, 200_438, "STE2"),
    "URA3": (5, 116_167, "URA1"),
    "GPA1": (8, 113_494, "FUS1"),
    "HAP1": (12, 646_417, "HMG1"),
    "MKT1": (14, 467_133, "MRPL3"),
    "IRA2": (15, 171_070, "HSP12"),
}


def search(mdata: MuData, **settings: Any) -> list[str]:
    """Search, and return how each warning starts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        bm.tl.bsp(mdata, auto=True, **settings)
    return [str(each.message).partition(":")[0] for each in caught if each.category is UserWarning]


def significant(mdata: MuData, key: str = "bsp") -> pd.DataFrame:
    return bm.get.bimodules(mdata, key=key).query(f"q_value <= {Q}")


def members(mdata: MuData) -> pd.DataFrame:
    table = bm.get.members(mdata).astype({"feature": str})
    return table[table["bimodule"].isin(significant(mdata).index)]


def holders(mdata: MuData, *features: str) -> list[int]:
    """Return the significant bimodules that hold all these features."""
    table = members(mdata)
    return sorted(set.intersection(*(set(table["bimodule"][table["feature"] == name]) for name in features)))


def by_symbol(mdata: MuData, symbol: str) -> str:
    return mdata["rna"].var_names[mdata["rna"].var["symbol"] == symbol][0]


def follows(mdata: MuData, n: int = 3) -> list[str]:
    table = bm.get.overview(mdata, significant(mdata).index[:n])
    return [f"{row.follows} ({row.follows_r2:.2f})" for row in table.itertuples()]


def geuvadis(mdata: MuData) -> dict[str, Any]:
    genes = members(mdata).query("modality == 'rna'")["feature"].nunique()
    return {"genes": genes, "mismatched": int(bm.tl.match_samples(mdata)["mismatched"].sum())}


def yeast(mdata: MuData) -> dict[str, Any]:
    var, found = mdata["snps"].var, {}
    for name, (chrom, position, gene) in HOTSPOTS.items():
        marker = (var["pos"][var["chrom"] == chrom] - position).abs().idxmin()
        found[name] = holders(mdata, marker, by_symbol(mdata, gene))
    numbers = [number for each in found.values() for number in each]
    return {**found, "each its own": all(found.values()) and len(set(numbers)) == len(numbers)}


def cll(mdata: MuData) -> dict[str, Any]:
    nutlin = [name for name in mdata["drugs"].var_names if name.lower().startswith(("nutlin", "d_010"))]
    with_nutlin = sorted({number for drug in nutlin for number in holders(mdata, "TP53", drug)})
    return {
        "IGHV": holders(mdata, "IGHV"),
        "trisomy 12": holders(mdata, "trisomy12"),
        "TP53, nutlin": with_nutlin,
    }


def liver(mdata: MuData) -> dict[str, Any]:
    enzymes = [name for name in mdata[list(mdata.mod)[1]].var_names if name.startswith(("ALT", "AST"))]
    return {"ALT with AST": holders(mdata, *enzymes), "follows": follows(mdata)}


def cite(mdata: MuData) -> dict[str, Any]:
    table = members(mdata).query("modality == 'adt'")
    return {
        name: [
            f"{row.bimodule}{'-+'[int(row.weight > 0)]}"
            for row in table[table["feature"] == name].itertuples()
        ]
        for name in ("CD3", "CD14", "CD19")
    }


def kim(mdata: MuData) -> dict[str, Any]:
    tested, found = mdata.uns["bsp"]["stats"]["n_tested"], bm.get.bimodules(mdata)
    transform = bm.get.choices(mdata).set_index("setting")["value"]["transform"]
    return {
        "transform": transform,
        "largest shares": [round(found[f"n_{s}"].max() / tested[s], 2) for s in "xy"],
    }


def tcga(mdata: MuData) -> dict[str, Any]:
    search(mdata, mods=("mirna", "mrna"), key_added="mirna")
    links = bm.tl.link(mdata, ["bsp", "mirna"])
    subtype = (
        bm.get.overview(mdata).query("follows.str.startswith('subtype', na=False)")["follows_r2"].idxmax()
    )
    joined = (
        links.query(f"key_a == 'bsp' and bimodule_a == {subtype}").sort_values("score_cor", key=abs).iloc[-1]
    )
    other = bm.get.overview(mdata, [joined["bimodule_b"]], key="mirna").iloc[0]
    return {"follows": follows(mdata), "linked to": f"{other.follows} (r = {joined['score_cor']:.2f})"}


def b6btbr(mdata: MuData) -> dict[str, Any]:
    table, fixes = bm.tl.match_samples(mdata), studies.mixups(mdata.uns["folder"])
    unsure = fixes["truth"].str.startswith("maybe") | (
        (fixes["tissue"] == "islet") & (fixes["truth"] == "omit")
    )
    known = table.index.intersection(fixes["label"][~unsure]).difference(fixes["label"][unsure])
    flagged = table.index[table["mismatched"]]
    return {
        "mix-ups found": f"{len(known.intersection(flagged))} of {len(known)}",
        "others": len(flagged.difference(fixes["label"])),
    }


def relabelled(mdata: MuData) -> dict[str, Any]:
    return {gene: holders(mdata, by_symbol(mdata, gene)) for gene in ("Scn2b", "Ctss", "Tie1", "Mfap1a")}


def bxd_eye(mdata: MuData) -> dict[str, Any]:
    table = bm.get.overview(mdata)
    largest = table.loc[table["n_y"].idxmax()]
    return {"largest follows": f"{largest.follows} ({largest.follows_r2:.2f})"}


def cortex(mdata: MuData) -> dict[str, Any]:
    bm.tl.score(mdata)
    scores, types = np.asarray(mdata.obsm["bsp_scores"])[:, significant(mdata).index], mdata.obs["cell_type"]
    aucs = {
        name: max(abs(roc_auc_score(types == name, score) - 0.5) + 0.5 for score in scores.T)
        for name in types.unique()
    }
    return {"cell types with an AUC of 0.8": sorted(name for name, auc in aucs.items() if auc >= 0.8)}


_MICE = {"covariates": ["sex", "islet_batch"]}
STUDIES: dict[Callable[[MuData], dict[str, Any]], tuple[Callable[[Path], MuData], dict[str, Any]]] = {
    geuvadis: (real_data.geuvadis, {"covariates": "covariates"}),
    yeast: (real_data.yeast, {}),
    cll: (lambda folder: studies.omics(folder, "cll"), {}),
    liver: (lambda folder: studies.omics(folder, "liver"), {}),
    cite: (lambda folder: studies.omics(folder, "cite"), {"mods": ("rna", "adt")}),
    kim: (lambda folder: studies.omics(folder, "kim"), {}),
    tcga: (studies.tcga, {"mods": ("mrna", "protein")}),
    b6btbr: (studies.b6btbr, _MICE),
    relabelled: (lambda folder: studies.b6btbr(folder, relabelled=True), _MICE),
    bxd_eye: (studies.bxd_eye, {}),
    cortex: (studies.cortex, {}),
}


def by_chance(make: Callable[[int], MuData], n_draws: int, **settings: Any) -> float:
    """Return the mean number of significant bimodules in data that has none."""
    counts = []
    for seed in range(n_draws):
        search(mdata := make(seed), **settings)
        counts.append(len(significant(mdata)))
    return float(np.mean(counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[*(read.__name__ for read in STUDIES), "counts"])
    parser.add_argument("--shuffles", type=int, default=10)
    args = parser.parse_args()
    bm.settings.verbosity, bm.settings.progress = "error", False
    for read, (load, settings) in STUDIES.items():
        if read.__name__ not in args.names:
            continue
        stored = load(args.folder)
        warned = search(mdata := stored.copy(), **settings)
        mdata.uns["folder"] = args.folder
        row = {"q <= 0.1": len(significant(mdata)), "warnings": warned, **read(mdata)}
        if args.shuffles:
            x = mdata.uns["bsp"]["params"]["mods"][0]
            row["shuffled"] = by_chance(partial(studies.shuffled, stored, x), args.shuffles, **settings)
        print(read.__name__, row, flush=True)
    if "counts" in args.names:
        for name, shape in {
            "cells": {},
            "very unequal cells": {"spread": 1.0},
            "antibodies": {"q": 30, "levels": (0.3, 30), "mods": ("rna", "adt")},
            "bulk": {"n": 100, "levels": (200, 200), "mods": ("mirna", "rna")},
        }.items():
            print(f"null counts, {name}", by_chance(partial(studies.null_counts, **shape), args.shuffles))


if __name__ == "__main__":
    main()
