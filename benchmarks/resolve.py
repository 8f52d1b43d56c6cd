"""What `resolve` mends, beside the published method. The results are in docs/validation.md.

python benchmarks/resolve.py STUDY [STUDY ...] [--shared FOLDER] [--samples 200 600] [--resolve True auto]
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import describe_machine, seconds_and_peak
from mudata import MuData
from speed_inputs import cohort, gtex_like

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import merging_data, misleading_data, real_data

Rows = Iterator[dict[str, Any]]

VALUES = ("False", "True", "auto")
# The method was chosen on the simulation's seeds from 100 up, and on the decoys' seeds 0 to 3.
DECOY_DRAWS = range(10, 13)
HOTSPOTS = {
    "AMN1": (2, 556_543, "SCW11 DSE1 DSE2", "ncRNA processing"),
    "LEU2": (3, 91_324, "LEU1 OAC1 BAT1", "small molecule biosynthetic"),
    "MAT": (3, 200_438, "STE6 STE2 BAR1", "mating.type"),
    "URA3": (5, 116_167, "URA1 URA4 URA2", "pyrimidine.*biosynthetic"),
    "GPA1": (8, 113_494, "FUS1 AGA1 SST2", "reproductive process"),
    "HAP1": (12, 646_417, "HMG1 ERG2 ERG5", "steroid metabolic"),
    "MKT1": (14, 467_133, "RSM25 MRPL3 RSM28", "mitochondrial translation"),
    "IRA2": (15, 171_070, "HSP12 TKL2 HSP31", "glycoside biosynthetic"),
}


def runs(arguments: argparse.Namespace, mdata: MuData, **options: Any) -> Iterator[str]:
    """Search with each value of `resolve`, and yield it after each."""
    for resolve in (value for value in (False, True, "auto") if str(value) in arguments.resolve):
        bm.tl.bsp(mdata, resolve=resolve, varp=False, **options)
        yield str(resolve)


def sides(mdata: MuData) -> Iterator[tuple[int, pd.Series, pd.Series]]:
    x = mdata.uns["bsp"]["params"]["mods"][0]
    for number, members in bm.get.members(mdata).groupby("bimodule"):
        yield (
            number,
            members["feature"][members["modality"] == x],
            members["feature"][members["modality"] != x],
        )


def jaccard_without_bridges(mdata: MuData) -> float:
    """Overlook the bridges, which truly correlate with two planted bimodules but belong to neither."""
    truth = mdata.uns["truth"]
    found = [(set(x), set(y) - set(truth["bridges"]["y"])) for _, x, y in sides(mdata)]
    best = []
    for _, planted in truth["members"].groupby("planted"):
        a, b = (set(planted["feature"][planted["modality"] == mod]) for mod in "xy")
        shared = np.array([len(a & x) * len(b & y) for x, y in found])
        best.append(max(shared / (len(a) * len(b) + np.array([len(x) * len(y) for x, y in found]) - shared)))
    return float(np.mean(best))


def simulation(arguments: argparse.Namespace) -> Rows:
    for n in arguments.samples:
        draws = []
        for seed in range(arguments.draws):
            mdata = bm.datasets.simulate(n, 7000, 1300, 50, rng=seed)
            for resolve in runs(arguments, mdata, alpha=0.02):
                planted, found = bm.tl.recovery(mdata), bm.get.bimodules(mdata)
                merged = (found["n_planted"] > 1).mean()
                jaccards = planted["jaccard"].mean(), found["jaccard"].mean(), jaccard_without_bridges(mdata)
                draws.append((resolve, *jaccards, merged))
        columns = ["", "planted", "found", "planted, bridges aside", "merged"]
        for resolve, table in pd.DataFrame(draws, columns=columns).groupby(""):
            errors = table[["planted", "found"]].sem().add_suffix(" error")
            yield {"samples": n, "resolve": resolve, **table.iloc[:, 1:].mean(), **errors}


def cohorts(arguments: argparse.Namespace) -> Rows:
    """Count the planted genes that are in a bimodule with a variant of their locus."""
    for n in arguments.samples:
        mdata, options = cohort(arguments.shared, n, 8000, 1000)
        planted = [
            [set(members["feature"][members["modality"] == mod]) for mod in mdata.mod]
            for _, members in mdata.uns["truth"]["members"].groupby("planted")
        ]
        for resolve in runs(arguments, mdata, covariates=options["covariates"]):
            found = [(set(x), set(y)) for _, x, y in sides(mdata)]
            n_found = sum(len({gene for x, y in found if a & x for gene in b & y}) for a, b in planted)
            share = n_found / sum(len(b) for _, b in planted)
            jaccard = bm.tl.recovery(mdata)["jaccard"].mean()
            yield {"samples": n, "resolve": resolve, "effects found": share, "planted": jaccard}


def decoys(arguments: argparse.Namespace) -> Rows:
    for seed in DECOY_DRAWS:
        mdata, options = merging_data.geuvadis_with_decoys(arguments.shared, seed)
        real = None
        for resolve in runs(arguments, mdata, **options):
            members = bm.get.members(mdata)
            is_decoy = members["feature"].str.startswith("decoy")
            real = members["feature"][~is_decoy].drop_duplicates() if real is None else real
            yield {
                "draw": seed,
                "resolve": resolve,
                "bimodules": members["bimodule"].nunique(),
                "with a decoy": members["bimodule"][is_decoy].nunique(),
                "real members kept": real.isin(members["feature"]).mean(),
            }


def lost(arguments: argparse.Namespace) -> Rows:
    for load in (merging_data.glucose, merging_data.arabidopsis, merging_data.pbmc, merging_data.summer):
        mdata, options = load(arguments.shared)
        for resolve in runs(arguments, mdata, **options):
            stats = mdata.uns["bsp"]["stats"]
            counts = {"bimodules": len(bm.get.bimodules(mdata)), "merged": stats.get("n_merged")}
            yield {"data": load.__name__, "resolve": resolve, **counts, "lost": stats.get("n_lost")}


def hotspots(arguments: argparse.Namespace) -> Rows:
    mdata, folder = real_data.yeast(arguments.shared), arguments.shared / "data/go"
    markers, symbols = mdata["snps"].var, mdata["rna"].var["symbol"]
    for resolve in runs(arguments, mdata):
        bm.tl.go_enrichment(mdata, folder / "gene_ontology.1_2.obo.gz", folder / "gene_association.sgd.gz")
        found = list(sides(mdata))
        for name, (chrom, position, targets, term) in HOTSPOTS.items():
            nearest = (markers["pos"][markers["chrom"] == chrom] - position).abs().idxmin()
            for number, x, y in found:
                if nearest in set(x) and set(targets.split()) <= set(symbols[y]):
                    terms = bm.get.go_enrichment(mdata, number)["name"]
                    size = {"size": f"{len(x)} x {len(y)}", "chromosomes": markers["chrom"][x].nunique()}
                    about = {"has known term": terms.str.contains(term).any(), "top term": "".join(terms[:1])}
                    yield {"resolve": resolve, "locus": name, **size, **about}


def regions(arguments: argparse.Namespace) -> Rows:
    for load, describe in (
        (merging_data.pbmc, lambda _, y: " ".join(y)),
        (
            merging_data.summer,
            lambda mdata, y: " ".join(mdata["precipitation"].var["state"][y].value_counts().index[:8]),
        ),
    ):
        mdata, options = load(arguments.shared)
        for resolve in runs(arguments, mdata, **options):
            for _, x, y in sides(mdata):
                yield {
                    "data": load.__name__,
                    "resolve": resolve,
                    "size": f"{len(x)} x {len(y)}",
                    "y": describe(mdata, y),
                }


def shuffled(arguments: argparse.Namespace) -> Rows:
    for load, options in (
        (real_data.geuvadis, {"covariates": "covariates"}),
        (real_data.yeast, {}),
        (misleading_data.snare, {}),
    ):
        mdata = load(arguments.shared)
        for resolve in runs(arguments, mdata, transform={"rna": "rank"}, **options):
            bm.tl.permutation_null(mdata, 20)
            yield {"data": load.__name__, "resolve": resolve, "a run": len(bm.get.null_bimodules(mdata)) / 20}


def heavy_tails(arguments: argparse.Namespace) -> Rows:
    draws = []
    for seed in range(100):
        mdata, truth = misleading_data.heavy_tailed(seed)
        for resolve in runs(arguments, mdata):
            bm.tl.permutation_null(mdata)
            bm.tl.recovery(mdata, truth)
            is_false = bm.get.bimodules(mdata).query("q_value <= 0.1")["n_planted"] == 0
            draws.append((resolve, is_false.sum() / max(len(is_false), 1), (~is_false).sum()))
    for resolve, table in pd.DataFrame(draws, columns=["", "false", "true"]).groupby(""):
        share = {"share false at q <= 0.1": table["false"].mean(), "its error": table["false"].sem()}
        yield {"resolve": resolve, **share, "true at q <= 0.1": table["true"].mean()}


def cost(arguments: argparse.Namespace) -> Rows:
    print(describe_machine())
    bm.tl.bsp(bm.datasets.simulate(), resolve=True)
    mdata, options = gtex_like(arguments.shared)
    for resolve in (False, True, "auto"):
        started = time.process_time()
        elapsed, peak = seconds_and_peak(partial(bm.tl.bsp, mdata, resolve=resolve, **options))
        times = {"seconds": elapsed, "CPU seconds": time.process_time() - started}
        yield {"resolve": resolve, **times, "GB": peak / 1e9, "found": len(bm.get.bimodules(mdata))}


STUDIES = {
    study.__name__: study
    for study in (simulation, cohorts, decoys, lost, hotspots, regions, shuffled, heavy_tails, cost)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--samples", nargs="+", type=int, default=[200, 600, 2000, 6000])
    parser.add_argument("--draws", type=int, default=8, help="of the simulation, for each number of samples")
    parser.add_argument("--resolve", nargs="+", choices=VALUES, default=VALUES)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    bm.settings.verbosity, bm.settings.progress = "error", False
    for name in arguments.studies:
        print(
            f"\n{name}\n{pd.DataFrame(STUDIES[name](arguments)).round(3).to_string(index=False)}", flush=True
        )


if __name__ == "__main__":
    main()
