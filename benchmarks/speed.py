"""The whole warm ``bm.tl.bsp`` call against baselines from the same run, with its peak memory.

python benchmarks/speed.py [INPUT ...] [--one-core] [--against FOLDER] [--shrink K] [--cbce] [--floats] ...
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
from measure import describe_machine, floor_seconds, resident_bytes, seconds, seconds_and_peak, use_one_core
from mudata import MuData
from speed_inputs import (
    AUTO,
    INPUTS,
    LARGE,
    REAL,
    Input,
    cohort,
    geuvadis_files,
    read_biobank,
    sparse_auto,
    write_biobank,
)

import bimodules as bm
from bimodules._engine.kernels import integers, product

ROWS = [*INPUTS, "biobank", "command"]

_CBCE = """
n <- as.integer(commandArgs(TRUE)[1])
read <- function(name) matrix(readBin(name, "double", file.size(name) / 8), nrow = n)
X <- read("x"); Y <- read("y"); cov <- if (file.exists("covariates")) read("covariates")
cat(system.time(cbce::cbce(X, Y, alpha = 0.03, cov = cov, cache.size = 2e9))[["elapsed"]])
"""
_OTHER_VERSION = """
import json, sys, time, mudata, bimodules as bm
bm.tl.bsp(bm.datasets.simulate())
mdata, clock = mudata.read_h5mu(sys.argv[1]), getattr(time, sys.argv[3])
for _ in range(int(sys.argv[4])):  # the last has its kernels loaded
    started = clock()
    bm.tl.bsp(mdata, **json.loads(sys.argv[2]))
print(clock() - started)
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


def other_version_seconds(
    mdata: MuData, options: dict[str, Any], arguments: argparse.Namespace, repeats: int
) -> float:
    """Time the same call in another version of the package."""
    with tempfile.TemporaryDirectory() as folder:
        mdata.write_h5mu(path := f"{folder}/input.h5mu")
        clock = "process_time" if arguments.one_core else "perf_counter"
        return _child_seconds(
            _OTHER_VERSION, arguments.against, path, json.dumps(options), clock, str(repeats)
        )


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


def what_was_found(mdata: MuData) -> str:
    """Compare the bimodules with the planted ones, or with the cell types."""
    if "cell_type" in mdata.obs:
        bm.tl.score(mdata)
        ranks, types = mdata.obsm["bsp_scores"].rank(), mdata.obs["cell_type"]
        aucs = (ranks.groupby(types, observed=True).mean() - (len(ranks) + 1) / 2).abs()
        aucs = 0.5 + aucs.div(len(ranks) - types.value_counts(), axis=0).max(axis=1)
        return f"{(aucs >= 0.8).sum()} cell types with an AUC of 0.8"
    planted = bm.tl.recovery(mdata, mdata.uns.get("planted"))
    return (
        f"of {len(planted):,} planted, {(planted['recall'] >= 0.5).mean():.1%} found, mean Jaccard "
        f"{planted['jaccard'].mean():.2f}; {(bm.get.bimodules(mdata)['n_planted'] == 0).mean():.1%} false"
    )


def command_line(arguments: argparse.Namespace) -> str:
    """Time ``bimodules run`` on GEUVADIS, from files to report, the second time."""
    files = zip(
        ("--genotypes", "--phenotypes", "--covariates"), geuvadis_files(arguments.shared), strict=True
    )
    common = [sys.executable, "-m", "bimodules", "run", *(str(word) for pair in files for word in pair)]

    def time_of(source: Path | None, flags: str) -> float:
        environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
        for _ in range(2):
            with tempfile.TemporaryDirectory() as folder:
                command = [*common, *flags.split(), "-o", "result.h5mu", "--report", "report.html"]
                before = os.times()
                subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
                spent = np.subtract(os.times(), before)
        return float(spent[2:4].sum() if arguments.one_core else spent[4])

    line = f"command: {(ours := time_of(None, '--auto')):.1f} s"
    if arguments.against:
        other = time_of(arguments.against.resolve(), "--resolve --transform rank --permutations 5")
        line += f"; {ours / other:.2f} of the other version's {other:.1f} s"
    return line


def measure(name: str, arguments: argparse.Namespace, folder: Path) -> str:
    size = {LARGE[name][0]: LARGE[name][1] // arguments.shrink} if name in LARGE else {}
    inputs: list[Input] = []
    if name == "biobank":
        write_biobank(folder, **size)
    else:
        inputs.append(INPUTS[name](arguments.shared, **size))

    def search() -> None:
        if not inputs:  # so reading counts
            inputs.append(read_biobank(folder))
        bm.tl.bsp(inputs[0][0], **inputs[0][1])

    repeats, is_auto = 1 if name in LARGE else arguments.repeats, name in AUTO
    other = (
        arguments.against and not is_auto and other_version_seconds(*inputs[0], arguments, min(repeats, 2))
    )
    before = resident_bytes()
    runs = [seconds_and_peak(search) for _ in range(repeats)]
    elapsed, peak, (mdata, options) = min(run[0] for run in runs), max(run[1] for run in runs), inputs[0]
    p, q = (adata.n_vars for adata in mdata.mod.values())
    floor = floor_seconds(mdata.n_obs, p, q)
    line = (
        f"{name} ({mdata.n_obs:,} x {p:,} x {q:,}; {len(bm.get.bimodules(mdata)):,} bimodules): "
        f"{elapsed:.2f} s = {elapsed / floor:.2f} floors of {floor:.2f} s; peak {peak / 1e9:.2f} GB beyond "
        "the input"
    )
    if name.startswith(("sparse", "biobank")):
        line += f", and {(peak + before) / 1e9:.2f} GB for the whole process"
    if is_auto:
        line += f"; {what_was_found(mdata)}"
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
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=f"of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--one-core", action="store_true", help="use one core, and count processor time")
    parser.add_argument("--shrink", type=int, default=1, metavar="K", help="give large inputs a Kth of x")
    parser.add_argument(
        "--repeats", type=int, default=3, help="calls on each small input, of which the best counts"
    )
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
    if arguments.one_core:
        use_one_core()

    print(f"{describe_machine()}; products in {integers.BEST.feature if product.use_integers else 'float32'}")
    if arguments.first_call:
        print(f"first call: {first_call_seconds():.1f} s")
        if arguments.against:
            print(f"first call of the other version: {first_call_seconds(arguments.against):.1f} s")
        return
    # Between them, these load every kernel.
    bm.tl.bsp(bm.datasets.simulate(200, 5000, 500, 10), resolve=True)
    for mdata, options in (
        sparse_auto(arguments.shared, 2200, 3000),
        cohort(arguments.shared, 2200, 1000, 100),
    ):
        bm.tl.bsp(mdata, **options, n_permutations=1)
    for name in arguments.inputs or ROWS:
        if name in REAL and not (arguments.shared / "data").is_dir():
            print(f"{name}: skipped, as {arguments.shared} has no real data")
        elif name == "command":
            print(command_line(arguments), flush=True)
        else:
            with tempfile.TemporaryDirectory() as folder:
                print(measure(name, arguments, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
