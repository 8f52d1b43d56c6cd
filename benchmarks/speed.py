"""The whole warm ``bm.tl.bsp`` call against baselines from the same run, with its peak memory.

python benchmarks/speed.py [INPUT ...] [--cbce] [--floats] [--against FOLDER] [--first-call] [--shared FOLDER]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measure import describe_machine, floor_seconds, resident_bytes, seconds, seconds_and_peak
from mudata import MuData
from speed_inputs import INPUTS, REAL, sparse_large

import bimodules as bm
from bimodules._engine.kernels import integers, product

_CBCE = """
n <- as.integer(commandArgs(TRUE)[1])
read <- function(name) matrix(readBin(name, "double", file.size(name) / 8), nrow = n)
X <- read("x"); Y <- read("y"); cov <- if (file.exists("covariates")) read("covariates")
cat(system.time(cbce::cbce(X, Y, alpha = 0.03, cov = cov, cache.size = 2e9))[["elapsed"]])
"""
_OTHER_VERSION = """
import json, sys, time, mudata, bimodules as bm
bm.tl.bsp(bm.datasets.simulate())
mdata, started = mudata.read_h5mu(sys.argv[1]), time.perf_counter()
bm.tl.bsp(mdata, **json.loads(sys.argv[2]))
print(time.perf_counter() - started)
"""
_FIRST_CALL = """
import time, bimodules as bm
mdata, started = bm.datasets.simulate(), time.perf_counter()
bm.tl.bsp(mdata)
print(time.perf_counter() - started)
"""


def _child_seconds(code: str, source: Path | None, *arguments: str, **environment: str) -> float:
    """Run code that prints a time, with the package from `source` if that is given."""
    environment = {**os.environ, **environment, **({"PYTHONPATH": str(source)} if source else {})}
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], env=environment, capture_output=True, check=True
    )
    return float(done.stdout.split()[-1])


def other_version_seconds(mdata: MuData, options: dict[str, Any], source: Path) -> float:
    """Time the same call in another version of the package."""
    with tempfile.TemporaryDirectory() as folder:
        mdata.write_h5mu(path := f"{folder}/input.h5mu")
        return _child_seconds(_OTHER_VERSION, source, path, json.dumps(options))


def first_call_seconds(source: Path | None = None) -> float:
    """Time a small search for which nothing is compiled yet."""
    with tempfile.TemporaryDirectory() as folder:
        return _child_seconds(_FIRST_CALL, source, NUMBA_CACHE_DIR=folder)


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
    other = arguments.against and other_version_seconds(mdata, options, arguments.against)
    repeats = 1 if name in ("gtex_like", "sparse_large") else 3
    before = resident_bytes()
    runs = [seconds_and_peak(lambda: bm.tl.bsp(mdata, **options)) for _ in range(repeats)]
    elapsed, peak = min(run[0] for run in runs), max(run[1] for run in runs)
    floor = floor_seconds(mdata.n_obs, p, q)
    line = (
        f"{name} ({mdata.n_obs:,} x {p:,} x {q:,}; {len(bm.get.bimodules(mdata)):,} bimodules): "
        f"{elapsed:.2f} s = {elapsed / floor:.2f} floors of {floor:.2f} s; peak {peak / 1e9:.2f} GB beyond "
        "the input"
    )
    if name.startswith("sparse"):
        line += f", and {(peak + before) / 1e9:.2f} GB for the whole process"
    if other:
        line += f"; {elapsed / other:.2f} of the other version's {other:.1f} s"
    if name == "cells":
        baseline = scanpy_seconds(mdata)
        line += f"; {elapsed / baseline:.2f} of scanpy's {baseline:.1f} s"
    if name in ("geuvadis", "yeast") and arguments.cbce:
        if (baseline := cbce_seconds(mdata, options, arguments.patience)) is None:
            return f"{line}; R has no cbce"
        over = "over " if baseline == arguments.patience else ""
        line += f"; {over}{baseline / elapsed:.0f} times as fast as cbce's {over}{baseline:.0f} s"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=f"of {', '.join(INPUTS)} (default: all)")
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--cbce", action="store_true", help="time cbce on geuvadis and yeast, where R has it")
    parser.add_argument("--patience", type=float, default=3600, help="seconds after which cbce is cut off")
    parser.add_argument("--floats", action="store_true", help="multiply as a processor without AVX2 does")
    parser.add_argument(
        "--against", type=Path, metavar="FOLDER", help="also time the version in this src folder"
    )
    parser.add_argument("--first-call", action="store_true", help="time only a call that has to compile")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    bm.settings.verbosity, bm.settings.progress = "error", False
    product.use_integers &= not arguments.floats

    print(f"{describe_machine()}; products in {integers.BEST.feature if product.use_integers else 'float32'}")
    if arguments.first_call:
        print(f"first call: {first_call_seconds():.1f} s")
        if arguments.against:
            print(f"first call of the other version: {first_call_seconds(arguments.against):.1f} s")
        return
    # Between them, these load every kernel.
    bm.tl.bsp(bm.datasets.simulate(200, 50_000, 2100, 20), resolve=True)
    bm.tl.bsp(sparse_large(arguments.shared, 2000, 3000, 300)[0])
    for name in arguments.inputs or INPUTS:
        if name in REAL and not (arguments.shared / "data").is_dir():
            print(f"{name}: skipped, as {arguments.shared} has no real data")
        else:
            print(measure(name, arguments), flush=True)


if __name__ == "__main__":
    main()
