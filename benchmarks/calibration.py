"""Whether p-values hold their level, warnings fire where they should, and cures work. See docs/validation.md.

python benchmarks/calibration.py [FOLDER] [--only levels gaps tails q_values giants merging]
"""

import argparse
import sys
import warnings
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import misleading_data, null_designs, real_data, studies

Rows = Iterator[dict[str, Any]]

N_DRAWS = 100
N_COHORTS = 8  # of each design, which gives every tool 2,000 null tests or more
LINEAGES = {"B": ("CD19", "MS4A1"), "NK": ("CD56", "GNLY"), "myeloid": ("CD14", "LYZ")}


def search(mdata: MuData, **settings: Any) -> str:
    """Run the search, and return the headings of its warnings."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        bm.tl.bsp(mdata, **settings)
    return (
        ", ".join(str(each.message).split(":")[0] for each in caught if each.category is UserWarning) or "-"
    )


def suggested_background(mdata: MuData) -> float:
    table = bm.tl.scan_background(mdata)
    return table["background_cor"][table["suggested"]].item()


def levels(_: Path, designs: Iterable[str] = null_designs.SETTINGS) -> Rows:
    """Give the percentage of null p-values under 0.05 and 0.01."""
    for design in designs:
        cohorts = [null_designs.searched(design, seed) for seed in range(N_COHORTS)]
        for tool in null_designs.TOOLS:
            p = np.concatenate([tool(*cohort) for cohort in cohorts])
            at_5, at_1 = 100 * np.mean(p <= 0.05), 100 * np.mean(p <= 0.01)
            holds = len(p) >= 2000 and 2.5 <= at_5 <= 7.5 and at_1 <= 2
            yield {
                "design": design,
                "tool": tool.__name__,
                "n": len(p),
                "5%": at_5,
                "1%": at_1,
                "holds": holds,
            }


def gaps(shared: Path) -> Rows:
    """TCGA's mRNA against shuffled proteins, with 40 genes and 30 proteins blank in the same 100 samples."""
    tcga, planted = studies.tcga(shared), slice(-5, None)
    for (has_gaps, has_pairs), settings in product(
        [(False, False), (True, False), (False, True), (True, True)],
        [{"missing": "mean", "resolve": True, "n_permutations": 10}, {"auto": True}],
    ):
        counts = []
        for seed in range(10):
            mdata = studies.shuffled(tcga, "protein", seed)
            x, y = mdata["mrna"], mdata["protein"]
            if has_pairs:
                y.X[:, planted] += x.X[:, planted] / x.X[:, planted].std(axis=0) * y.X[:, planted].std(axis=0)
            if has_gaps:
                x.X[:100, :40], y.X[:100, :30] = np.nan, np.nan
            search(mdata, mods=("mrna", "protein"), **settings)
            table, members = bm.get.bimodules(mdata), bm.get.members(mdata).groupby("bimodule")["feature"]
            pairs = [{*pair} for pair in zip(x.var_names[planted], y.var_names[planted], strict=True)]
            found = sum(any(pair <= set(names) for _, names in members) for pair in pairs)
            counts.append((len(table), (table["q_value"] <= 0.1).sum(), found))
        totals = dict(zip(["in 10 runs", "at q <= 0.1", "of 50 pairs"], np.sum(counts, axis=0), strict=True))
        yield {"gaps": has_gaps, "planted": has_pairs, "auto": "auto" in settings, **totals}


def tails(shared: Path) -> Rows:
    geuvadis, snare = real_data.geuvadis(shared), misleading_data.snare(shared)
    ranked = {"transform": {"rna": "rank"}}
    for name, mdata, settings, n_permutations in (
        ("GEUVADIS", geuvadis, {"covariates": "covariates"}, 5),
        ("GEUVADIS, ranked", geuvadis, {"covariates": "covariates", **ranked}, 20),
        ("SNARE-seq, 2% of seeds", snare, {"seeds": 0.02}, 5),
        ("SNARE-seq, ranked", snare, ranked, 20),
        ("yeast", real_data.yeast(shared), {}, 20),
    ):
        warned = search(mdata, **settings)
        bm.tl.permutation_null(mdata, n_permutations)
        yield {
            "data": name,
            "tail inflation": mdata.uns["bsp"]["stats"]["tail_inflation"],
            "warnings": warned,
            "found": len(bm.get.bimodules(mdata)),
            "q <= 0.1": (bm.get.bimodules(mdata)["q_value"] <= 0.1).sum(),
            "found when shuffled": len(bm.get.null_bimodules(mdata)) / n_permutations,
            "shuffles": n_permutations,
        }


def q_values(_: Path) -> Rows:
    for name, n_planted, batch_effect, settings in (
        ("heavy tails", 8, 0, {}),
        ("and a strong covariate", 8, 20, {"covariates": "batch"}),
        ("nothing planted", 0, 0, {}),
        ("ranked", 8, 0, {"transform": {"y": "rank"}}),
    ):
        draws = []
        for seed in range(N_DRAWS):
            mdata, truth = misleading_data.heavy_tailed(seed, n_planted=n_planted)
            search(misleading_data.with_batches(mdata, batch_effect), **settings)
            bm.tl.permutation_null(mdata)
            if n_planted:
                bm.tl.recovery(mdata, truth)
            table = bm.get.bimodules(mdata)
            is_true = table["n_planted"] > 0 if n_planted else np.zeros(len(table), dtype=bool)
            accepted = table["q_value"] <= 0.1
            share_false = (accepted & ~is_true).sum() / max(accepted.sum(), 1)
            draws.append((len(table), (~is_true).sum(), (accepted & is_true).sum(), share_false))
        table = pd.DataFrame(draws, columns=["found", "false", "true at q <= 0.1", "share false at q <= 0.1"])
        yield {"data": name, **table.mean(), "its standard error": table.iloc[:, -1].sem()}


def giants(shared: Path) -> Rows:
    mdata = misleading_data.citeseq(shared)
    print(f"CITE-seq: {mdata['prot'].n_vars} proteins, {mdata['rna'].n_vars:,} genes")
    for background_cor in (0, suggested_background(mdata)):
        warned = search(mdata, background_cor=background_cor)
        for number, members in bm.get.members(mdata).groupby("bimodule"):
            proteins, genes = (set(members["feature"][members["modality"] == mod]) for mod in mdata.mod)
            yield {
                "background_cor": background_cor,
                "warnings": warned,
                "bimodule": number,
                "genes": len(genes),
                "lineages": " ".join(
                    name for name, (x, y) in LINEAGES.items() if x in proteins and y in genes
                ),
                "proteins": " ".join(sorted(proteins)),
            }


def merging(_: Path) -> Rows:
    for seed in range(3):
        mdata = bm.datasets.simulate(600, 14_000, 2600, 100, rng=seed)
        search(mdata, alpha=0.02)
        suggested = suggested_background(mdata)
        for background_cor in sorted({0, 0.03, suggested}):
            search(mdata, alpha=0.02, background_cor=background_cor)
            planted = bm.tl.recovery(mdata)
            yield {
                "draw": seed,
                "background_cor": background_cor,
                "suggested": background_cor == suggested,
                "found": len(bm.get.bimodules(mdata)),
                "merged": (bm.get.bimodules(mdata)["n_planted"] > 1).mean(),
                "merged, of all distinct": (bm.get.bimodules(mdata, which="all")["n_planted"] > 1).mean(),
                "jaccard": planted["jaccard"].mean(),
            }


def main() -> None:
    parts = {part.__name__: part for part in (levels, gaps, tails, q_values, giants, merging)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared"), help="holds the real data")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--n-jobs", type=int)
    args = parser.parse_args()
    if {"gaps", "tails", "giants"} & set(args.only) and not (args.folder / "data").is_dir():
        parser.error(
            f"{args.folder} has no folder 'data'. Name another, or use --only levels q_values merging."
        )
    bm.settings.verbosity, bm.settings.progress, bm.settings.n_jobs = "error", False, args.n_jobs
    warnings.filterwarnings("ignore", module="mudata")
    for name in args.only:
        table = pd.DataFrame(parts[name](args.folder))
        print(f"{name}\n{table.round(3).to_string(index=False)}\n", flush=True)


if __name__ == "__main__":
    main()
