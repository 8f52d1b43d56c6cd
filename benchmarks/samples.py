"""Whether related and unequal samples are noticed and allowed for, and what metacells gain.

python benchmarks/samples.py COMMAND [FOLDER]

FOLDER holds the real data.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData, read_h5mu
from scipy import sparse, special

import bimodules as bm
from bimodules._run.reload import reload_run
from bimodules.tl import _bsp

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import misleading_data, real_data, related_data

Rows = Iterator[dict[str, Any]]
COMMANDS: dict[str, Callable[[Path], Rows]] = {}

N_DRAWS, N_PLANTED = 10, 20
LOCI = {"Biochem.HDL": "rs13476237", "Biochem.ALP": "rs4224852"}
HOTSPOTS = {"HAP1": (12, 646_417), "IRA2": (15, 171_070), "MKT1": (14, 467_133), "AMN1": (2, 556_543)}


def command(function: Callable[[Path], Rows]) -> Callable[[Path], Rows]:
    COMMANDS[function.__name__] = function
    return function


def search(mdata: MuData, **settings: Any) -> dict[str, Any]:
    """Run the search, and return its `stats` with the number of representatives."""
    bm.tl.bsp(mdata, varp=False, **settings)
    return {**mdata.uns["bsp"]["stats"], "n": len(bm.get.bimodules(mdata))}


def count_planted(mdata: MuData) -> int:
    edges = bm.get.edges(mdata).astype({"x": str, "y": str})
    return len({(f"x{i}", f"y{i}") for i in range(N_PLANTED)} & set(zip(edges["x"], edges["y"], strict=True)))


def squares(mdata: MuData) -> pd.DataFrame:
    """Return r² of all pairs, as the stored run saw them."""
    with reload_run(mdata, "bsp") as (_, data):
        x, y = (data.take(side, np.arange(len(data.names[side]))) for side in (0, 1))
        return pd.DataFrame(np.square(x @ y.T, dtype=np.float64), *data.names)


@command
def null(folder: Path) -> Rows:
    """Search data with no signal, plainly and with the cure; and then with 20 pairs planted."""
    by_group, shares = {"related": "group"}, np.linspace(0.8, 0, 600)[np.argsort(np.cos(np.arange(600)))]
    kinds = {
        "hs_mice": (
            partial(related_data.pedigree_traits, related_data.hs_mice(folder)),
            {"related": "pedigree"},
        ),
        "families": (related_data.families, by_group),
        "donors": (related_data.donors, by_group),
        "unequal noise": (related_data.unequal, {"sample_weights": "auto"}),
        "donors, shares 0 to 0.8": (partial(related_data.donors, share=shares), by_group),
    }
    for name, (make, cure) in kinds.items():
        plain, cured, planted = [], [], []
        for seed in range(N_DRAWS):
            plain.append(search(mdata := make(seed)))
            cured.append(search(mdata, **cure))
            search(mdata := make(seed, n_planted=N_PLANTED), **cure)
            planted.append(count_planted(mdata))
        before, after = pd.DataFrame(plain), pd.DataFrame(cured)
        yield {
            "data": name,
            "inflation": before["inflation"].mean(),
            "warned": before["shared_structure"].sum(),
            "bimodules": before["n"].mean(),
            "cured: inflation": after["inflation"].mean(),
            "cured: warned": after["shared_structure"].sum(),
            "cured: bimodules": after["n"].mean(),
            "planted found": np.mean(planted),
            "least": min(planted),
        }


@command
def quiet(folder: Path) -> Rows:
    """Independent samples, which should draw no warning."""
    kinds: dict[str, Callable[[int], tuple[MuData, Any]]] = {
        "nothing planted": lambda seed: (related_data.independent(seed), None),
        "20 pairs planted": lambda seed: (related_data.independent(seed, n_planted=N_PLANTED), None),
        "the paper's model": lambda seed: (bm.datasets.simulate(rng=seed), None),
        "eQTLs and hotspots": lambda seed: (bm.datasets.simulate_eqtl(rng=seed), "covariates"),
        "GEUVADIS": lambda _: (real_data.geuvadis(folder), "covariates"),
    }
    for name, make in kinds.items():
        draws = map(make, range(1 if name == "GEUVADIS" else 20))
        runs = pd.DataFrame([search(mdata, covariates=covariates) for mdata, covariates in draws])
        yield {
            "data": name,
            "draws": len(runs),
            "warned": runs["shared_structure"].sum(),
            "inflation": runs["inflation"].mean(),
            "largest excess": runs["excess_inflation"].max(),
        }


def gemma(mice: MuData, trait: str) -> pd.Series:
    """Return the p-values of GEMMA's Wald test, with sex and the pedigree."""
    with tempfile.TemporaryDirectory() as folder:
        dosages = mice["snps"].to_df().T
        dosages.insert(0, "first", "A")
        dosages.insert(1, "second", "B")
        dosages.to_csv(f"{folder}/g", header=False)
        mice["traits"].to_df()[trait].to_csv(f"{folder}/p", header=False, index=False, na_rep="NA")
        np.savetxt(f"{folder}/c", np.column_stack([np.ones(mice.n_obs), mice.obs["sex"] == "M"]), fmt="%d")
        np.savetxt(f"{folder}/k", mice.obsp["pedigree"], fmt="%g")
        arguments = ["gemma", "-g", "g", "-p", "p", "-c", "c", "-k", "k", "-lmm", "1", "-o", "scan"]
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True)
        return pd.read_csv(f"{folder}/output/scan.assoc.txt", sep="\t", index_col="rs")["p_wald"]


@command
def mice(folder: Path) -> Rows:
    """Look for the HDL and ALP loci, and compare single pairs with GEMMA on the mice that have both."""
    mdata, peers = related_data.hs_mice(folder), {}
    complete = mdata["traits"].to_df()[list(LOCI)].notna().all(axis=1)
    for settings in ({"related": "pedigree"}, {"related": "pedigree", "mask_obs": complete}):
        stats = search(mdata, covariates="sex", missing="mean", **settings)
        members = bm.get.members(mdata).astype({"feature": str})
        ours = -np.log10(special.betaincc(0.5, (stats["df"] - 1) / 2, squares(mdata)))
        for trait, marker in LOCI.items():
            if trait not in peers:
                peers[trait] = -np.log10(gemma(mdata[complete].copy(), trait))
            theirs, our = peers[trait], ours[trait][peers[trait].index]
            (variant,) = our.index[our.index.str.startswith(f"{marker}_")]
            holders = [set(members["bimodule"][members["feature"] == name]) for name in (trait, variant)]
            yield {
                "run": " and ".join(settings),
                "bimodules": stats["n"],
                "trait": trait,
                "locus found": bool(holders[0] & holders[1]),
                "-log10 p": our[variant],
                "GEMMA's": theirs[variant],
                "r of all -log10 p": our.corr(theirs),
                "inflation": special.chdtri(1, 10 ** -our.median()) / special.chdtri(1, 0.5),
                "GEMMA's inflation": special.chdtri(1, 10 ** -theirs.median()) / special.chdtri(1, 0.5),
                "slope": our @ theirs / (theirs @ theirs),
                "largest gap": (our - theirs).abs().max(),
            }


@command
def depth(folder: Path) -> Rows:
    """SNARE-seq, whose first bimodule is sequencing depth."""
    whole = read_h5mu(folder / "data/multiome/snare_chen.h5mu")
    for name, mdata in {"all features": whole, "those in 20 cells": misleading_data.snare(folder)}.items():
        bm.pp.add_depth(mdata)
        for covariates in (None, "depth"):
            stats = search(mdata, transform={"rna": "rank"}, covariates=covariates)
            shown = {key: stats.get(key) for key in ("n", "follows_depth", "depth_cor", "shared_structure")}
            yield {"data": name, "covariates": covariates, **shown}


@command
def yeast(folder: Path) -> Rows:
    """Count the genes with p < 1e-5 at hotspots of a cross, with and without a kinship from its genotypes."""
    mdata = real_data.yeast(folder)
    var = mdata["snps"].var
    for related in (None, "genotypes"):
        stats = search(mdata, related=related)
        strong = special.betaincc(0.5, (stats["df"] - 1) / 2, squares(mdata).max()) < 0.03 / np.prod(
            list(stats["n_tested"].values())
        )
        passed = squares(mdata) > special.betainccinv(0.5, (stats["df"] - 1) / 2, 1e-5)
        nearest = {
            name: (var["pos"][var["chrom"] == chrom] - pos).abs().idxmin()
            for name, (chrom, pos) in HOTSPOTS.items()
        }
        yield {
            "related": related,
            "share": stats.get("related_share"),
            "inflation": stats["inflation"],
            "bimodules": stats["n"],
            "genes with a strong pair": strong.sum(),
            **{name: passed.loc[marker].sum() for name, marker in nearest.items()},
        }


def read_cortex(folder: Path) -> MuData:
    return read_h5mu(folder / "data/multiome/snare_cortex.h5mu")


@command
def cortex(folder: Path) -> Rows:
    """Each bimodule of the cortex's metacells, with the cell type that its score sets apart best."""
    meta = bm.pp.metacells(read_cortex(folder))
    search(meta, resolve=True)
    bm.tl.score(meta)
    types = pd.get_dummies(meta.obs["cell_type"], dtype=float)
    for number, row in bm.get.bimodules(meta).iterrows():
        r = types.corrwith(meta.obsm["bsp_scores"][f"bsp_{number}_atac"])
        genes = bm.get.members(meta, number).query("modality == 'rna'").nlargest(4, "strength")["feature"]
        best = r.abs().idxmax()
        yield {"peaks": row["n_x"], "genes": row["n_y"], "type": best, "r": r[best], "top": " ".join(genes)}


@command
def shuffled(folder: Path) -> Rows:
    """Search the cortex with the cells of the peaks shuffled, so that every bimodule is false."""
    cells = read_cortex(folder)
    for within in (None, ["cell_type", "library"]):
        counts = []
        for seed in range(N_DRAWS):
            atac = cells["atac"].copy()
            atac.obs_names = atac.obs_names[np.random.default_rng(seed).permutation(atac.n_obs)]
            mdata = MuData({"atac": atac, "rna": cells["rna"]})
            mdata.obs = cells.obs.loc[mdata.obs_names]
            counts.append(search(bm.pp.metacells(mdata, within=within), resolve=True)["n"])
        yield {"within": within, "bimodules in each draw": counts}


def copies(cells: MuData, n_copies: int) -> MuData:
    """Make more cells: each copy keeps a random nine tenths of the counts."""
    rng, modalities = np.random.default_rng(0), {}
    names = [f"{name}-{copy}" for copy in range(n_copies) for name in cells.obs_names]
    for mod, adata in cells.mod.items():
        counts = sparse.vstack([adata.X] * n_copies, format="csr")
        counts.data = rng.binomial(counts.data, 0.9).astype(np.int16)
        modalities[mod] = AnnData(counts, pd.DataFrame(index=names), adata.var)
    return MuData(modalities)


@command
def scaling(folder: Path) -> Rows:
    """CPU seconds for the cortex, and for ten times its cells."""
    cells = read_cortex(folder)
    search(bm.pp.metacells(cells[:1000].copy()), resolve=True)  # compiles
    for n_copies in (1, 10):
        mdata, started = copies(cells, n_copies), time.process_time()
        meta = bm.pp.metacells(mdata)
        summed = time.process_time()
        n_found = search(meta, resolve=True)["n"]
        yield {
            "cells": mdata.n_obs,
            "metacells": meta.n_obs,
            "summing": summed - started,
            "searching": time.process_time() - summed,
            "bimodules": n_found,
        }


@command
def cost(_: Path) -> Rows:
    """CPU seconds of the checks of a result, with GTEx's samples and covariates and a tenth of each side."""
    spent = []

    def timed(check: Callable[..., Any], *arguments: Any) -> Any:
        started = time.process_time()
        stats = check(*arguments)
        spent.append(time.process_time() - started)
        return stats

    search(related_data.independent(0, n_planted=N_PLANTED))  # compiles
    _bsp.check_result = partial(timed, _bsp.check_result)
    mdata = bm.datasets.simulate_eqtl(574, 55_630, 2605, n_chromosomes=22, n_hotspots=5, n_covariates=68)
    started = time.process_time()
    search(mdata, covariates="covariates")
    whole = time.process_time() - started
    yield {"run": whole, "checks": sum(spent), "share": sum(spent) / whole}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name}: {function.__doc__}" for name, function in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("../shared"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("bimodules").setLevel("ERROR")
    bm.settings.progress, bm.settings.n_jobs = False, 1
    rows = []
    for row in COMMANDS[arguments.command](arguments.folder):
        rows.append(row)
        print(*row.values(), sep="\t", file=sys.stderr, flush=True)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
