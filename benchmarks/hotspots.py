"""The power, error rates and cost of the search for hotspots. See docs/validation.md.

python benchmarks/hotspots.py [FOLDER] [--only power shuffles local_eqtls relatives yeast speed]

Simulating the null distribution takes longer than a small scan, so one serves several draws.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import speed_inputs
from measure import floor_seconds, seconds_and_peak

import bimodules as bm
from bimodules._analyses.hotspots.local import unit_rows
from bimodules._analyses.hotspots.null import Null, simulate_null
from bimodules._analyses.hotspots.scan import Expression, find_hotspots, score_variants
from bimodules._analyses.hotspots.tables import open_study
from bimodules._analyses.hotspots.variants import Variants
from bimodules._genome.locality import Loci, classify
from bimodules._run.positions import run_loci
from bimodules._run.session import Machinery
from bimodules._runtime.threads import Threads, start_threads
from bimodules.core.covariates import ResidualSpace
from bimodules.core.factors import principal_axes

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import helpers, hotspot_data, real_data, related_data, studies

Rows = Iterator[dict[str, Any]]

ALPHA, FDR, N_SHUFFLES, N_DRAWS, DRAWS_PER_NULL = 0.05, 0.1, 200, 20, 20
CASES = [(kind, size) for kind in ("random", "co-expressed") for size in (10, 50, 200)] + [("programme", 50)]
EFFECTS = {
    "yeast": (0.22, 0.172, 0.133, 0.24, 0.19, 0.157, 0.55),
    "GEUVADIS": (0.105, 0.066, 0.038, 0.095, 0.085, 0.072, 0.33),
}
N_FACTORS = {"yeast": 20, "GEUVADIS": 17}  # removed for the other methods, unless that would hide the hotspot


def backgrounds(shared: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for name, mdata in (("GEUVADIS", real_data.geuvadis(shared, 25)), ("yeast", real_data.yeast(shared))):
        yield name, hotspot_data.standardised(mdata["snps"].X.T), hotspot_data.normal_scores(mdata["rna"].X.T)


def vectors(rows: np.ndarray) -> np.ndarray:
    return unit_rows(centring(rows).coordinates(rows).astype(np.float32))


def centring(rows: np.ndarray) -> ResidualSpace:
    return ResidualSpace.beside(np.full((rows.shape[1], 1), rows.shape[1] ** -0.5))


def as_variants(x: np.ndarray, threads: Threads) -> Variants:
    return Variants(vectors(x).__getitem__, len(x), centring(x), x.shape[1] - 1, threads)


def unplaced(y: np.ndarray, variants: Variants) -> Expression:
    loci = [Loci(*np.zeros((2, n), int), *np.zeros((2, n), bool)) for n in (len(y), variants.size)]
    return Expression.of(vectors(y), loci[0], variants, loci[1], 0)


def on(null: Null, expression: Expression) -> Null:
    return Null([tail._replace(genes=view) for tail, view in zip(null.tails, expression.views, strict=True)])


def reports_any(variants: Variants, null: Null) -> bool:
    return bool(score_variants(variants, null).max() > null.threshold(ALPHA))


def without(rows: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return unit_rows((rows - rows @ factors.T @ factors).astype(np.float32))


def simple_scores(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return each variant's best r², and its sum of all."""
    squares = np.square(x @ y.T)
    return np.array([squares.max(axis=1), squares.sum(axis=1)])


def leading(y: np.ndarray, n_factors: int) -> np.ndarray:
    return principal_axes(unit_rows(y))[1][:n_factors]


def simple_thresholds(x: np.ndarray, y: np.ndarray, n_factors: int, rng: np.random.Generator) -> np.ndarray:
    factors = leading(y, n_factors)
    y, orders = without(y, factors), (rng.permutation(x.shape[1]) for _ in range(N_SHUFFLES))
    maxima = [simple_scores(without(x[:, order], factors), y).max(axis=1) for order in orders]
    return np.quantile(maxima, 1 - ALPHA, axis=0)


def others(x: np.ndarray, y: np.ndarray, n_factors: int, thresholds: np.ndarray) -> dict[str, np.ndarray]:
    """Return the variants that each other method reports."""
    factors, mdata = leading(y, n_factors), helpers.two_modalities(x.T, y.T)
    bm.tl.bsp(mdata, covariates=pd.DataFrame(factors.T, mdata.obs_names) if n_factors else None)
    pair, total = simple_scores(without(x, factors), without(y, factors)) > thresholds[:, None]
    members = mdata["x"].var_names.isin(bm.get.members(mdata, which="all")["feature"])
    return {"search": members, "best pair": pair, "sum of r²": total}


def power(shared: Path, threads: Threads) -> Rows:
    """Percent of 100 planted hotspots with a reported variant at r² >= 0.5. Of ours, only leads count."""
    rng = np.random.default_rng(2024)
    for name, x, background in backgrounds(shared):
        variants, rows = as_variants(x, threads), []
        thresholds = {n: simple_thresholds(x, background, n, rng) for n in (0, N_FACTORS[name])}
        for (kind, size), effect in zip(CASES, EFFECTS[name], strict=True):
            n_factors, hits, genes = 0 if kind == "programme" else N_FACTORS[name], [], []
            for draw in range(N_DRAWS):
                y, causal, effects = hotspot_data.plant(x, background, kind, size, effect, rng)
                expression, r2 = unplaced(y, variants), (x @ x[causal].T / x.shape[1]) ** 2
                if draw % (N_DRAWS // 2) == 0:
                    null = simulate_null(expression.views, variants, ALPHA, rng)
                null = on(null, expression)
                found = list(
                    find_hotspots(expression, variants, null, score_variants(variants, null), ALPHA, FDR)
                )
                reported = others(x, y, n_factors, thresholds[n_factors])
                reported["hotspots"] = np.array([hotspot.clump.lead for hotspot in found], dtype=int)
                hits.append(
                    {method: (r2[which] >= 0.5).any(axis=0).mean() for method, which in reported.items()}
                )
                for hotspot in found:
                    is_true = effects[r2[hotspot.clump.lead] > 0.1].any(axis=0)[hotspot.genes]
                    genes.append((len(is_true), (~is_true).sum()))
            n_listed, n_false = np.array(genes).T
            rows.append(
                {
                    **(100 * pd.DataFrame(hits).mean()),
                    "genes a locus": n_listed.mean(),
                    "% false, mean": 100 * np.mean(n_false / np.maximum(n_listed, 1)),
                    "% false, pooled": 100 * n_false.sum() / n_listed.sum(),
                }
            )
            yield {"background": name, "genes": f"{size} {kind}", **rows[-1]}
        yield {"background": name, "genes": "mean", **pd.DataFrame(rows).mean()}


def shuffles(shared: Path, threads: Threads) -> Rows:
    rng = np.random.default_rng(1)
    for name, x, y in backgrounds(shared):
        expression, reports = unplaced(y, as_variants(x, threads)), []
        for draw in range(N_SHUFFLES):
            variants = as_variants(x[:, rng.permutation(x.shape[1])], threads)
            if draw % DRAWS_PER_NULL == 0:
                null = simulate_null(expression.views, variants, ALPHA, rng)
            reports.append(reports_any(variants, null))
        yield {"data": name, "% of shuffled runs with a locus": 100 * np.mean(reports)}


def local_eqtls(shared: Path, threads: Threads) -> Rows:
    """Keep the F2's strong local eQTLs, and shuffle the rest of each gene."""
    rng, mdata, window = np.random.default_rng(2), studies.b6btbr(shared, relabelled=True), 1_000_000
    bm.tl.bsp(mdata, missing="mean", seeds=0.01)
    loci, run = run_loci(mdata, "bsp", "body"), mdata.uns["bsp"]
    placed = [np.argsort(side.first)[(~side.known).sum() :] for side in loci]
    x, y = (
        mdata[mod].to_df().loc[run["samples"], run["tested"][side][rows]]
        for mod, side, rows in zip(mdata.mod, "xy", placed, strict=True)
    )
    x, y = (hotspot_data.standardised(table.fillna(table.mean()).to_numpy().T) for table in (x, y))
    x_loci, y_loci = (side.take(rows) for side, rows in zip(loci, placed, strict=True))
    # The causal marker may lie beyond the window, as the peak of a real local eQTL often does.
    is_local = np.array(
        [classify(x_loci, y_loci.take([gene]), 5 * window) == "cis" for gene in range(len(y))]
    )
    fits, variants, reports = hotspot_data.local_fits(x, y, is_local), as_variants(x, threads), []
    for draw in range(N_SHUFFLES):
        genes = vectors(fits + (y - fits)[:, rng.permutation(y.shape[1])])
        expression = Expression.of(genes, y_loci, variants, x_loci, window)
        if draw % DRAWS_PER_NULL == 0:
            null = simulate_null(expression.views, variants, ALPHA, rng)
        reports.append(reports_any(variants, on(null, expression)))
    yield {"data": "b6btbr", "% of runs with a locus": 100 * np.mean(reports)}


def relatives(*_: Any) -> Rows:
    """Each study holds 20 independent genomes of 1,000 variants, which share its genes."""
    rng, size = np.random.default_rng(3), 1000
    for make in (related_data.families, related_data.donors):
        for related, n_runs in ((None, DRAWS_PER_NULL), ("group", N_SHUFFLES)):
            reports = []
            for seed in range(n_runs // DRAWS_PER_NULL):
                mdata = make(seed, p=size * DRAWS_PER_NULL, q=300)
                bm.tl.bsp(mdata, related=related, seeds=["y0"])
                with open_study(mdata, "bsp", 0, Machinery()) as (variants, expression, _, _):
                    genomes = [
                        variants._replace(take=variants.take(rows).__getitem__, size=len(rows))
                        for rows in np.array_split(np.arange(variants.size), DRAWS_PER_NULL)
                    ]
                    null = simulate_null(expression.views, genomes[0], ALPHA, rng)
                    reports += [reports_any(genome, null) for genome in genomes]
            yield {
                "data": make.__name__,
                "related": related,
                "% of runs with a locus": 100 * np.mean(reports),
            }


def yeast(shared: Path, _: Threads) -> Rows:
    mdata = real_data.yeast(shared)
    bm.tl.bsp(mdata, auto=True, n_permutations=0)
    loci = bm.tl.hotspots(mdata, window=50_000)
    for gene, (chrom, position, targets) in hotspot_data.KNOWN_IN_YEAST.items():
        there = loci[(loci["chrom"] == chrom) & (loci["start"] <= position) & (loci["end"] >= position)]
        for _, locus in there[:1].iterrows():
            known = sum(target in locus["genes"].split(", ") for target in targets)
            yield {
                "gene": gene,
                **locus[["lead", "score", "n_y"]],
                "of 3 known targets": known,
                "loci": len(loci),
            }


def speed(shared: Path, _: Threads) -> Rows:
    mdata, settings = speed_inputs.gtex_like(shared)
    bm.tl.bsp(mdata, seeds=["gene0"], **settings)
    started = time.process_time()
    seconds, peak = seconds_and_peak(lambda: bm.tl.hotspots(mdata))
    busy, floor = (
        time.process_time() - started,
        floor_seconds(mdata.n_obs, mdata["snps"].n_vars, mdata["rna"].n_vars),
    )
    yield {
        "seconds": seconds,
        "CPU seconds": busy,
        "floors": seconds / floor,
        "GB": peak / 1e9,
        "loci": len(bm.get.hotspots(mdata)),
    }


def main() -> None:
    parts = {part.__name__: part for part in (power, shuffles, local_eqtls, relatives, yeast, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared"), help="holds the real data")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--n-jobs", type=int)
    args = parser.parse_args()
    if set(args.only) - {"relatives", "speed"} and not (args.folder / "data").is_dir():
        parser.error(f"{args.folder} has no folder 'data'. Name another, or use --only relatives speed.")
    bm.settings.verbosity, bm.settings.progress, bm.settings.n_jobs = "error", False, args.n_jobs
    warnings.simplefilter("ignore")
    for name in args.only:
        with start_threads(args.n_jobs or 2) as threads:
            table = pd.DataFrame(parts[name](args.folder, threads))
        print(f"{name}\n{table.round(1).to_string(index=False)}\n", flush=True)


if __name__ == "__main__":
    main()
