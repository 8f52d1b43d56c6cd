"""The whole warm ``bm.tl.bsp`` call against baselines from the same run, with its peak memory.

python benchmarks/speed.py [INPUT ...] [--cbce] [--floats] [--shared FOLDER]
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measure import describe_machine, floor_seconds, seconds, seconds_and_peak
from mudata import MuData
from speed_inputs import INPUTS, REAL

import bimodules as bm
from bimodules._engine import product

_CBCE = """
n <- as.integer(commandArgs(TRUE)[1])
read <- function(name) matrix(readBin(name, "double", file.size(name) / 8), nrow = n)
X <- read("x"); Y <- read("y"); cov <- if (file.exists("covariates")) read("covariates")
cat(system.time(cbce::cbce(X, Y, alpha = 0.03, cov = cov, cache.size = 2e9))[["elapsed"]])
"""


def cbce_seconds(mdata: MuData, options: dict[str, Any], patience: float) -> float | None:
    """Time the authors' R package, if R has it. A run that is cut off returns `patience`, a lower bound."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(cbce)"], capture_output=True).returncode
    ):
        return None
    matrices = {name: adata[mdata.obs_names].X for name, adata in zip("xy", mdata.mod.values(), strict=True)}
    if "covariates" in options:
        matrices["covariates"] = mdata.obsm["covariates"]
    with tempfile.TemporaryDirectory() as folder:
        for name, values in matrices.items():
            np.asarray(values, dtype=np.float64).T.tofile(Path(folder, name))
        Path(folder, "run.R").write_text(_CBCE)
        try:
            done = subprocess.run(
                ["Rscript", "run.R", str(mdata.n_obs)],
                cwd=folder,
                capture_output=True,
                timeout=patience,
                check=True,
            )
        except subprocess.TimeoutExpired:
            return patience
    return float(done.stdout.split()[-1])


def scanpy_seconds(mdata: MuData) -> float:
    """Time PCA, neighbours and UMAP of the genes, the second time, when scanpy's kernels are compiled."""
    import scanpy as sc

    def embed() -> None:
        rna = mdata["rna"].copy()
        sc.pp.pca(rna)
        sc.pp.neighbors(rna)
        sc.tl.umap(rna)

    return seconds(embed, 2)


def measure(name: str, arguments: argparse.Namespace) -> str:
    mdata, options = INPUTS[name](arguments.shared)
    p, q = (adata.n_vars for adata in mdata.mod.values())
    repeats = 1 if name == "gtex_like" else 3
    runs = [seconds_and_peak(lambda: bm.tl.bsp(mdata, **options)) for _ in range(repeats)]
    elapsed, peak = min(run[0] for run in runs), max(run[1] for run in runs)
    floor = floor_seconds(mdata.n_obs, p, q)
    line = (
        f"{name} ({mdata.n_obs:,} x {p:,} x {q:,}; {len(bm.get.bimodules(mdata)):,} bimodules): "
        f"{elapsed:.2f} s = {elapsed / floor:.2f} floors of {floor:.2f} s; peak {peak / 1e9:.2f} GB beyond "
        "the input"
    )
    if name == "cells":
        baseline = scanpy_seconds(mdata)
        line += f"; {elapsed / baseline:.2f} of scanpy's {baseline:.1f} s"
    if name in REAL and arguments.cbce:
        if (baseline := cbce_seconds(mdata, options, arguments.patience)) is None:
            return f"{line}; R has no cbce"
        over = "over " if baseline == arguments.patience else ""
        line += f"; {over}{baseline / elapsed:.0f} times as fast as cbce's {over}{baseline:.0f} s"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=f"of {', '.join(INPUTS)} (default: all)")
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--cbce", action="store_true", help="time cbce on the real data, where R has it")
    parser.add_argument("--patience", type=float, default=3600, help="seconds after which cbce is cut off")
    parser.add_argument("--floats", action="store_true", help="multiply as a processor without VNNI does")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    bm.settings.verbosity, bm.settings.progress = "error", False
    product.use_integers &= not arguments.floats

    print(f"{describe_machine()}; products in {'int16' if product.use_integers else 'float32'}")
    bm.tl.bsp(bm.datasets.simulate())
    for name in arguments.inputs or INPUTS:
        if name in REAL and not (arguments.shared / "data").is_dir():
            print(f"{name}: skipped, as {arguments.shared} has no real data")
        else:
            print(measure(name, arguments), flush=True)


if __name__ == "__main__":
    main()
