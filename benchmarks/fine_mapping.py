"""Fine-mapping and colocalisation, against planted and known answers and against susieR and coloc.

python benchmarks/fine_mapping.py STUDY [STUDY ...] [--shared FOLDER] [--runs 5] [--no-search]

Times are CPU seconds on one thread. The results are in docs/validation.md.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from measure import describe_machine
from mudata import MuData
from resolve import HOTSPOTS
from threadpoolctl import threadpool_limits

import bimodules as bm
from bimodules._analyses.follow_up import bayes_factors as bf
from bimodules._analyses.follow_up.evidence import locus_evidence
from bimodules._analyses.follow_up.intervals import fit_with_gaps
from bimodules._analyses.follow_up.locus import credible_set, fit_locus
from bimodules._analyses.follow_up.sharing import sharing
from bimodules._analyses.follow_up.study import around, open_study, placed_features
from bimodules._analyses.follow_up.summary_statistics import approximate_log_bf

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import real_data, studies

Rows = Iterator[dict[str, Any]]
FIRST_SEED = 100  # the method was chosen on lower ones
N_LOCI, N_VARIANTS = 50, 400
SIZES = ((1, 0.1), (5, 0.06), (20, 0.04), (20, 0.08))  # genes, and the r² of each
T1D = {"n_samples": 14_741, "case_share": 0.4}

SUSIE = """
for (i in seq_len(as.integer(commandArgs(TRUE)))) {
    shape <- scan(paste0(i, ".shape"), quiet = TRUE)
    data <- matrix(readBin(paste0(i, ".bin"), "double", prod(shape)), shape[2]) * sqrt(shape[2])
    seconds <- system.time(
        fit <- susieR::susie(data[, -1], data[, 1], L = 5, intercept = FALSE, standardize = FALSE)
    )
    set <- integer(shape[1] - 1)
    for (k in seq_along(fit$sets$cs)) set[fit$sets$cs[[k]]] <- k
    write.csv(data.frame(pip = fit$pip, set, seconds = sum(seconds[1:2])), paste0(i, ".csv"))
}
"""
COLOC = """
invisible(loadNamespace("coloc"))
found <- lapply(split(t <- read.csv("pairs.csv"), t$pair), function(t) {
    gene <- list(pvalues = t$p_gene, MAF = t$maf, N = t$n[1], type = "quant", snp = t$snp)
    trait <- list(pvalues = t$p, MAF = t$maf, N = 14741, s = 0.4, type = "cc", snp = t$snp)
    seconds <- system.time(capture.output(fit <- suppressWarnings(coloc::coloc.abf(gene, trait))))
    c(fit$summary[c("PP.H3.abf", "PP.H4.abf")], seconds = sum(seconds[1:2]))
})
write.csv(do.call(rbind, found), "found.csv")
"""


def cpu_seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def search(mdata: MuData, **options: Any) -> None:
    """Search as ``auto=True`` does, but without the shuffles, which would flatter a ratio of times."""
    bm.tl.bsp(mdata, auto=True, n_permutations=0, n_jobs=1, **options)


@cache
def real(shared: Path, name: str) -> tuple[MuData, float, float]:
    """Return a study that is fine-mapped, with the times of its search and of that."""
    mdata, options = {
        "geuvadis": lambda: (real_data.geuvadis(shared), {"covariates": "covariates"}),
        "yeast": lambda: (real_data.yeast(shared), {}),
        "b6btbr": lambda: (studies.b6btbr(shared, relabelled=True), {"covariates": ["sex", "islet_batch"]}),
    }[name]()
    # The lesser of two, since the first may compile.
    searching = min(cpu_seconds(lambda: search(mdata, **options)) for _ in range(2))
    return mdata, searching, cpu_seconds(lambda: bm.tl.fine_map(mdata))


@cache
def common_variants(shared: Path) -> AnnData:
    snps = real_data.geuvadis(shared)["snps"]
    return snps[:, np.abs(snps.X.mean(axis=0) - 1) <= 0.9].copy()


def centred(rows: np.ndarray) -> np.ndarray:
    return bf.unit(rows - rows.mean(axis=-1, keepdims=True))


def planted(
    arguments: argparse.Namespace, effects: np.ndarray, linkage: tuple[float, float], noise_share: float
) -> Iterator[tuple[list[int], list[tuple[set[int], set[int]]], int]]:
    """Search and fine-map stretches of GEUVADIS, each with its own shuffle of the people and its own genes.

    `effects` are genes by causal variants, as shares of variance. A second variant has an r² in `linkage`
    with the first. Yield for each stretch the causes, each signal's set and genes, and the size of the best
    gene's set. With ``--no-search`` all of a stretch's genes are given, as if they were a bimodule.
    """
    snps, n_genes = common_variants(arguments.shared), len(effects)
    n, places = snps.n_obs, snps.var["pos"].to_numpy()
    for seed in range(FIRST_SEED, FIRST_SEED + arguments.runs):
        rng = np.random.default_rng([seed, n_genes, int(100 * noise_share), int(100 * linkage[1])])
        factor, loci = rng.standard_normal(n), []
        while len(loci) < N_LOCI:
            window = rng.integers(snps.n_vars - N_VARIANTS) + np.arange(N_VARIANTS)
            calls, first = snps.X[:, window][rng.permutation(n)], rng.integers(N_VARIANTS)
            x = centred(calls.T.astype(float))
            r2 = (x @ x[first]) ** 2
            if len(seconds := np.flatnonzero((r2 >= linkage[0]) & (r2 < linkage[1]))):
                causes = [first, rng.choice(seconds)][: effects.shape[1]]
                noise = np.sqrt(1 - noise_share) * rng.standard_normal((n_genes, n))
                noise += np.sqrt(noise_share) * rng.choice([-1, 1], (n_genes, 1)) * factor
                genes = (np.sqrt(effects) * rng.choice([-1, 1], effects.shape)) @ x[causes]
                genes += np.sqrt((1 - effects.sum(axis=1, keepdims=True)) / n) * noise
                each = bf.of_each(x, centred(genes), n - 1)
                n_alone = len(credible_set(bf.posterior(each[each.max(axis=1).argmax()]), 0.95))
                loci.append((calls, places[window], genes.T, causes, n_alone))
                if arguments.no_search:
                    fit = fit_with_gaps(x, places[window], centred(genes), n - 1)
                    sets = [set(credible_set(bf.posterior(signal.log_bf), 0.95)) for signal in fit]
                    acted_on = [set(np.flatnonzero(signal.genes)) for signal in fit]
                    yield causes, list(zip(sets, acted_on, strict=True)), n_alone
        if arguments.no_search:
            continue
        calls, starts, genes, causes, n_alone = zip(*loci, strict=True)
        mdata = MuData({"snps": AnnData(np.hstack(calls)), "rna": AnnData(np.hstack(genes))})
        mdata["snps"].var["chrom"] = np.repeat([f"part{i}" for i in range(N_LOCI)], N_VARIANTS)
        mdata["snps"].var["start"] = np.concatenate(starts)
        mdata["rna"].var_names = "g" + mdata["rna"].var_names
        mdata.update()
        search(mdata)
        bm.tl.fine_map(mdata)
        signals: list[list[tuple[set[int], set[int]]]] = [[] for _ in loci]
        sides = (bm.get.credible_sets(mdata, level=side).groupby(["bimodule", "signal"]) for side in "xy")
        for (_, x), (_, y) in zip(*sides, strict=True):
            locus, chosen = np.divmod(x["feature"].astype(int).to_numpy(), N_VARIANTS)
            of_locus, acted_on = np.divmod(y["feature"].str[1:].astype(int).to_numpy(), n_genes)
            signals[locus[0]].append((set(chosen), set(acted_on[of_locus == locus[0]])))
        yield from zip(causes, signals, n_alone, strict=True)


def coverage(arguments: argparse.Namespace) -> Rows:
    for n_genes, r2 in SIZES:
        for noise_share in (0, 0.3):
            loci = list(planted(arguments, np.full((n_genes, 1), r2), (0, 2), noise_share))
            found = [(cause, signals, n_alone) for (cause,), signals, n_alone in loci if signals]
            sets = [(cause, chosen) for cause, signals, _ in found for chosen, _ in signals]
            yield {
                "genes": n_genes,
                "r2": r2,
                "shared noise": noise_share,
                "planted": len(loci),
                "found": len(found),
                "sets": len(sets),
                "genes in one": np.median([len(genes) for _, signals, _ in found for _, genes in signals]),
                "coverage": np.mean([cause in chosen for cause, chosen in sets]),
                "median set": np.median([len(chosen) for _, chosen in sets]),
                "best gene's": np.median([n_alone for *_, n_alone in found]),
            }


def two_causes(arguments: argparse.Namespace) -> Rows:
    for n_genes, r2 in ((1, 0.15), (5, 0.06)):
        loci = list(planted(arguments, np.full((n_genes, 2), r2), (0, 0.2), 0))
        found = [(set(causes), signals) for causes, signals, _ in loci if signals]
        yield {
            "genes": n_genes,
            "found": len(found),
            "two sets": np.mean([len(signals) == 2 for _, signals in found]),
            "coverage": np.mean(
                [bool(causes & chosen) for causes, signals in found for chosen, _ in signals]
            ),
        }


def pairs(arguments: argparse.Namespace) -> Rows:
    for linkage in ((0, 0.4), (0.4, 0.6), (0.6, 0.8), (0.9999, 2)):
        loci = list(planted(arguments, 0.2 * np.eye(2), linkage, 0))
        together = [any(len(genes) == 2 for _, genes in signals) for _, signals, _ in loci]
        yield {
            "r2 from": linkage[0],
            "to": min(linkage[1], 1),
            "pairs": len(loci),
            "one signal": np.mean(together),
        }


def speed(arguments: argparse.Namespace) -> Rows:
    for name in ("geuvadis", "yeast"):
        mdata, searching, mapping = real(arguments.shared, name)
        sizes = {"bimodules": len(bm.get.bimodules(mdata)), "signals": len(bm.get.credible_sets(mdata))}
        yield {"study": name, **sizes, "search": searching, "fine_map": mapping, "ratio": mapping / searching}


def with_symbols(mdata: MuData) -> pd.DataFrame:
    genes = bm.get.credible_sets(mdata, level="y")
    genes["symbol"] = mdata["rna"].var["symbol"][genes["feature"]].to_numpy()
    return genes.merge(bm.get.credible_sets(mdata))


def yeast(arguments: argparse.Namespace) -> Rows:
    """Take the set of the signal with most of each hotspot's known genes, and then with most genes."""
    mdata = real(arguments.shared, "yeast")[0]
    genes, variants = with_symbols(mdata), bm.get.credible_sets(mdata, level="x")
    for name, (chrom, place, known, _) in HOTSPOTS.items():
        here = genes[genes["chrom"].astype(str) == str(chrom)]
        here = here.assign(known=here["symbol"].isin(known.split())).groupby(["bimodule", "signal"])
        main = here.agg({"known": "sum", "n_y": "first", "start": "first", "end": "first"})
        main = main.sort_values(["known", "n_y"]).tail(1).reset_index()
        markers = mdata["snps"].var["pos"][variants.merge(main)["feature"]]
        yield {
            "hotspot": name,
            **main.iloc[0],
            "kb to the nearest marker": (markers - place).abs().min() / 1000,
        }


def b6btbr(arguments: argparse.Namespace) -> Rows:
    mdata = real(arguments.shared, "b6btbr")[0]
    genes = with_symbols(mdata).query("chrom == '2'")
    traits = {name: bm.tl.coloc(mdata, name) for name in ("log10_insulin_10wk", "agouti_tan")}
    for _, signal in genes.groupby(["bimodule", "signal"]):
        ids, first = signal[["bimodule", "signal"]].head(1), signal.iloc[0]
        named = signal["symbol"][signal["symbol"].isin(["Tie1", "Ctss", "Scn2b", "Mfap1a", "Cdk5rap1"])]
        yield {
            **first[["bimodule", "signal", "start", "end", "n_y"]],
            "genes": " ".join(named),
            **{name: table.merge(ids)["p_shared"].max() for name, table in traits.items()},
        }


def diabetes(arguments: argparse.Namespace) -> Rows:
    gwas = bm.io.read_gwas(arguments.shared / "data/gwas/t1d_chr22.tsv.gz", **T1D)
    table = bm.tl.coloc(real(arguments.shared, "geuvadis")[0], gwas)
    for name, gene in (("IL2RB", "ENSG00000100385"), ("C1QTNF6", "ENSG00000133466")):
        for _, row in table[table["feature"].str.startswith(gene)].iterrows():
            yield {"gene": name, **row[["trait_lead", "bimodule", "signal", "p_shared", "p_distinct"]]}


def susie(arguments: argparse.Namespace) -> Rows:
    """Both get the same residuals of 30 genes that are alone in a bimodule, and up to five effects."""
    mdata, ours, seconds = real(arguments.shared, "geuvadis")[0], [], 0.0
    single = bm.get.bimodules(mdata).query("n_y == 1").index
    with tempfile.TemporaryDirectory() as folder:
        for i, number in enumerate(single[np.linspace(0, len(single) - 1, 30).astype(int)], 1):
            locus = locus_evidence(mdata, "bsp", number).query("signal == 0")
            with open_study(mdata, "bsp", locus["feature"], locus["gene"]) as study:
                x, gene = study.take(0, locus["feature"]), study.take(1, locus["gene"][:1])
            np.vstack([gene, x]).tofile(f"{folder}/{i}.bin")
            Path(f"{folder}/{i}.shape").write_text(f"{len(x) + 1} {x.shape[1]}\n")
            started = time.process_time()
            ours.append([bf.posterior(signal.log_bf) for signal in fit_locus(x, gene, study.df)])
            seconds += time.process_time() - started
        subprocess.run(["Rscript", "-e", SUSIE, str(len(ours))], cwd=folder, check=True)
        theirs = [pd.read_csv(f"{folder}/{i + 1}.csv") for i in range(len(ours))]
    overlaps, n_sets = [], np.zeros(2, dtype=int)
    for pips, fit in zip(ours, theirs, strict=True):
        mine = [set(credible_set(pip, 0.95)) for pip in pips]
        others = [set(rows) for k, rows in fit.groupby("set").indices.items() if k]
        overlaps += [max(len(one & other) / len(one | other) for one in mine) for other in others]
        n_sets += len(mine), len(others)
    pips = np.concatenate([1 - np.prod(1 - np.array(pips), axis=0) for pips in ours])
    yield {
        "our sets": n_sets[0],
        "susieR's": n_sets[1],
        "of those, met by ours": np.count_nonzero(overlaps),
        "median Jaccard": np.median(overlaps),
        "r of PIPs": np.corrcoef(pips, pd.concat(theirs)["pip"])[0, 1],
        "our seconds": seconds,
        "susieR's seconds": sum(fit["seconds"][0] for fit in theirs),
    }


def coloc(arguments: argparse.Namespace) -> Rows:
    """Type 1 diabetes against the genes of our table that have one eQTL there, as coloc.abf assumes."""
    from scipy import special

    mdata = real(arguments.shared, "geuvadis")[0]
    gwas = bm.io.read_gwas(arguments.shared / "data/gwas/t1d_chr22.tsv.gz", **T1D)
    seconds, variants = cpu_seconds(lambda: bm.tl.coloc(mdata, gwas)), placed_features(mdata, "bsp")[0]
    table = bm.tl.coloc(mdata, gwas).drop_duplicates(["trait_lead", "feature"], keep=False)
    parts, same_priors = [], []
    for pair, row in enumerate(table.itertuples()):
        locus = variants[around(variants, [variants.index.get_loc(row.trait_lead)], 0)]
        both = locus.reset_index(names="snp")[["snp", "start"]].merge(gwas.drop_duplicates("start"))
        with open_study(mdata, "bsp", both["snp"], [row.feature]) as study:
            r2 = (study.take(0, both["snp"]) @ study.take(1, [row.feature])[0]) ** 2
        p_gene, spread = special.betainc((study.df - 1) / 2, 0.5, 1 - r2), 2 * both["maf"] * (1 - both["maf"])
        parts.append(both.assign(pair=pair, p=10 ** -both["log10_p"], p_gene=p_gene, n=study.df))
        gene = approximate_log_bf(-np.log10(p_gene), 0.15**2 * study.df * spread.to_numpy())
        trait = approximate_log_bf(both["log10_p"].to_numpy(), 0.2**2 * 14_741 * 0.24 * spread.to_numpy())
        same_priors.append(sharing(gene, trait, (1e-4, 1e-4, 1e-5)).shared)
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(parts).to_csv(f"{folder}/pairs.csv")
        subprocess.run([arguments.coloc_rscript, "-e", COLOC], cwd=folder, check=True)
        theirs = pd.read_csv(f"{folder}/found.csv")
    difference = np.abs(table["p_shared"].to_numpy() - theirs["PP.H4.abf"])
    yield {
        "pairs": len(table),
        "largest difference of H4, same priors": f"{np.abs(same_priors - theirs['PP.H4.abf']).max():.1e}",
        "as tl.coloc runs: median": difference.median(),
        "largest": difference.max(),
        "our seconds, from genotypes": seconds,
        "coloc's, from p-values": theirs["seconds"].sum(),
    }


STUDIES = {f.__name__: f for f in (coverage, two_causes, pairs, speed, yeast, b6btbr, diabetes, susie, coloc)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--runs", type=int, default=5, help=f"of {N_LOCI} planted loci each")
    parser.add_argument("--no-search", action="store_true", help="give each planted locus all its genes")
    parser.add_argument("--coloc-rscript", default="Rscript", help="of an R that has coloc")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()
    bm.settings.progress, bm.settings.n_jobs = False, 1
    print(describe_machine())
    with threadpool_limits(1):
        for name in arguments.studies:
            table = pd.DataFrame(STUDIES[name](arguments))
            print(f"\n{name}\n{table.to_string(index=False, float_format='{:.3g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
