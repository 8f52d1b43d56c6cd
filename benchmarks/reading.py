"""Check replication, projection, weights and lead variants on real data.

    python benchmarks/reading.py FOLDER [conditions] [halves] [weights] [leads] [cells]

FOLDER holds `yeast_conditions`, `geuvadis` and `multiome`. `leads` needs QTLtools, bgzip and tabix.
"""

import gzip
import logging
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import stats

import bimodules as bm

HOTSPOTS = {"HAP1": "M1982", "IRA2": "M2550", "GPA1": "M1197"}
GEUVADIS = "genotypes.chr22.vcf.gz", "genes.50percent.chr22.bed.gz", "genes.covariates.pc50.txt.gz"


def yeast(folder: Path, condition: str) -> MuData:
    """Read the cross in one condition."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"yeast_conditions/{name}.tsv.gz", sep="\t", index_col=0)

    return MuData(
        {"snps": AnnData(read("genotypes").astype(float)), "rna": AnnData(read(f"expression_{condition}"))}
    )


@cache
def geuvadis(folder: Path) -> MuData:
    """Read chromosome 22, and search it whole."""
    vcf, bed, covariates = (folder / "geuvadis" / name for name in GEUVADIS)
    mdata = bm.io.read_eqtl(vcf, bed, covariates=covariates)
    bm.tl.bsp(mdata, covariates="covariates")
    return mdata


def shuffled(mdata: MuData, mod: str, rng: np.random.Generator) -> MuData:
    """Give one modality's values to other samples. The covariates stay with the other modality."""
    own = mdata[mod]
    moved = AnnData(own.X[rng.permutation(own.n_obs)], pd.DataFrame(index=own.obs_names), own.var)
    other = MuData({**mdata.mod, mod: moved})
    other.obsm.update({name: mdata.obsm[name] for name in mdata.obsm if name not in mdata.mod})
    return other


def print_uniformity(log10_p: np.ndarray) -> None:
    """Describe p-values of shuffles by bimodules."""
    p = 10**log10_p
    shares = ", ".join(f"{(p < level).mean():.4f} under {level:g}" for level in (0.5, 0.05, 0.01, 0.001))
    distance = stats.kstest(p.ravel(), "uniform").statistic
    print(f"{len(p)} shuffles, {p.size:,} p-values: {shares}; Kolmogorov-Smirnov distance {distance:.3f}")


def conditions(folder: Path) -> None:
    """Find in glucose, and test in ethanol."""
    glucose, ethanol = yeast(folder, "glucose"), yeast(folder, "ethanol")
    for settings in ({"resolve": True}, {}, {"alpha": 0.01}):
        bm.tl.bsp(glucose, **settings)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            table = bm.tl.replicate(glucose, ethanol)
        print(f"{settings or 'Defaults'}: median retained {table['retained'].median():.2f}.", said[0].message)
        # Of the bimodules with a hotspot's marker, the one with which that marker has the largest sum of r².
        members = bm.get.members(glucose)
        members["sum"] = members["strength"] * members["bimodule"].map(table["n_y"])
        best = members.sort_values("sum").groupby("feature")["bimodule"].last().reindex(HOTSPOTS.values())
        shown = table.drop(columns=["n_x_found", "n_y_found", "q_value"])
        shown.insert(2, "rms_cor_glucose", bm.get.bimodules(glucose)["rms_cor"])
        print(shown.reindex(best).set_axis(list(HOTSPOTS)).round(2).to_string(na_rep="-"))


def halves(folder: Path) -> None:
    """Find in a random half of GEUVADIS, and test in the other half, as it is and shuffled."""
    mdata, rng, null = geuvadis(folder), np.random.default_rng(2), []
    for _ in range(3):
        first = rng.permutation(mdata.n_obs) < mdata.n_obs // 2
        bm.tl.rerun(mdata, mask_obs=first, key_added="half", varp=False)
        table = bm.tl.replicate(mdata, mdata, mask_obs=~first, key="half").sort_index()
        holds = (table["q_value"] <= 0.05) & (table["sign_agreement"] > 0.5)
        strong = bm.get.bimodules(mdata, key="half")["log10_p"] < -15
        print(
            f"q <= 0.05 and most signs agree: {holds[strong].sum()} of {strong.sum()} with log10_p < -15, "
            f"{holds[~strong].sum()} of the {(~strong).sum()} weaker. "
            f"Median retained of the strong: {table['retained'][strong].median():.2f}"
        )
        second = mdata[~first][:, mdata.var_names.isin(bm.get.members(mdata, key="half")["feature"])].copy()
        null.append(
            [bm.tl.replicate(mdata, shuffled(second, "snps", rng), key="half")["log10_p"] for _ in range(40)]
        )
    print_uniformity(np.hstack(null))


def cells(folder: Path) -> None:
    """Test sparse single cells, whose tails are heavy, with one modality shuffled."""
    whole, rng = mudata.read_h5mu(folder / "multiome/snare_chen.h5mu"), np.random.default_rng(2)
    mods = {mod: own[:, rng.choice(own.n_vars, 600, replace=False)].copy() for mod, own in whole.mod.items()}
    for own in mods.values():
        own.X = np.log1p(own.to_df().to_numpy(dtype=np.float32))
    mdata = MuData(mods)
    bm.tl.bsp(mdata, alpha=0.001, max_size=60, varp=False)
    print_uniformity(
        np.array([bm.tl.replicate(mdata, shuffled(mdata, "atac", rng))["log10_p"] for _ in range(100)])
    )


def weights(folder: Path) -> None:
    """Compare `project` with `score`, and the weights with numpy's singular vectors."""
    mdata = geuvadis(folder)
    bm.tl.score(mdata)
    apart = (bm.tl.project(mdata, mdata) - mdata.obsm["bsp_scores"]).abs().to_numpy().max()
    print(f"project against score, largest difference: {apart:.1e}")
    differences = []
    for _, own in bm.get.members(mdata).groupby("bimodule"):
        left, _, right = np.linalg.svd(
            bm.get.correlations(mdata, own["bimodule"].iloc[0]), full_matrices=False
        )
        pair = np.concatenate([left[:, 0], right[0]])
        differences.append(min(np.abs(own["weight"] - sign * pair).max() for sign in (1, -1)))
    print(
        f"weights against numpy in {len(differences)} bimodules, largest difference: {max(differences):.1e}"
    )
    backwards = MuData({mod: own[::-1, ::-1].copy() for mod, own in mdata.mod.items()})
    bm.tl.bsp(backwards, covariates=mdata.obsm["covariates"], varp=False)
    apart = (bm.get.members(backwards)["weight"] - bm.get.members(mdata)["weight"]).abs().max()
    print(f"weights with samples and features in reverse order, largest difference: {apart:.1e}")


def qtltools_top(folder: Path) -> pd.Series:
    """Return the top variant within 1 Mb of each gene that QTLtools finds an eQTL for, at an FDR of 0.05."""
    vcf, bed, covariates = (folder / "geuvadis" / name for name in GEUVADIS)
    with tempfile.TemporaryDirectory() as scratch:
        genes, out = Path(scratch, "genes.bed"), Path(scratch, "cis.txt")
        genes.write_bytes(gzip.decompress(bed.read_bytes()))
        files = ["--vcf", vcf, "--bed", f"{genes}.gz", "--cov", covariates, "--out", out]
        for command in (
            ["bgzip", genes],
            ["tabix", "-p", "bed", f"{genes}.gz"],
            ["QTLtools", "cis", *files, "--permute", "100", "--seed", "1"],
        ):
            subprocess.run(command, check=True, capture_output=True)
        table = pd.read_csv(out, sep=" ", header=None, index_col=0).dropna()
    return table[7][stats.false_discovery_control(table.iloc[:, -1]) <= 0.05]


def leads(folder: Path) -> None:
    """Compare the leads of each gene's bimodules with its top variant by QTLtools."""
    mdata, top = geuvadis(folder), qtltools_top(folder)
    members, signals = bm.get.members(mdata), bm.get.signals(mdata).query("supported")
    sizes, snps, rows = bm.get.bimodules(mdata)["n_y"], mdata["snps"], []
    for gene, variant in top.items():
        numbers = members["bimodule"][members["feature"] == gene]
        own = signals["lead"][signals["bimodule"].isin(numbers)].tolist()
        if own:
            values = snps.X[:, snps.var_names.get_indexer([variant, *own])]
            r2 = (np.corrcoef(values.T)[0, 1:] ** 2).max()
            is_member = variant in members["feature"][members["bimodule"].isin(numbers)].tolist()
            rows.append(
                (sizes[numbers].min() == 1, is_member, variant in own, r2 > 0.999, r2 >= 0.8, r2 >= 0.1)
            )
    columns = ["alone", "top is a member", "top is a lead", "r2 = 1", "r2 >= 0.8", "r2 >= 0.1"]
    groups = pd.DataFrame(rows, columns=columns).assign(genes=1).groupby("alone").sum()
    print(f"QTLtools finds {len(top)} genes with an eQTL, of which {len(rows)} are in a bimodule")
    print(groups.rename(index={True: "its only gene", False: "one of several"}).rename_axis(None).to_string())


if __name__ == "__main__":
    checks = {check.__name__: check for check in (conditions, halves, weights, leads, cells)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(checks):
        sys.exit(__doc__)
    logging.getLogger("bimodules").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", UserWarning)
    bm.settings.progress = False
    for name in sys.argv[2:] or checks:
        started = time.process_time()
        print(f"\n{name}")
        checks[name](Path(sys.argv[1]))
        print(f"({time.process_time() - started:.0f} s of CPU)", flush=True)
