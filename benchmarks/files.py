"""The readers and writers at full size.

python benchmarks/files.py gwas --rows 10000000
python benchmarks/files.py kinship SHARED_FOLDER
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil

import bimodules as bm
from bimodules.io._formats.relationships import read_related

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.eqtl_files import vcf_text
from support.helpers import found_sets
from support.related_data import hs_mice, pedigree_traits

REGENIE = "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ INFO N TEST BETA SE CHISQ LOG10P EXTRA\n"


def gwas(folder: Path, n_rows: int) -> None:
    """Read regenie's output, beside pandas."""
    draws = np.random.default_rng(0).random((n_rows // 20, 5))
    rows = [
        f" {300 * i + 1} rs{i} A G {f:.6g} 0.98 400000 ADD {b - 0.5:.6g} {se:.6g} {chi:.6g} {p:.6g} NA\n"
        for i, (f, b, se, chi, p) in enumerate(draws.tolist())
    ]
    with (path := folder / "trait.regenie").open("w") as file:
        file.write(REGENIE)
        for chrom in map(str, range(1, 21)):
            file.write(chrom + chrom.join(rows))
    del rows

    def measure(name: str) -> None:
        before = psutil.Process().memory_info().rss
        table = bm.io.read_gwas(path) if name == "read_gwas" else pd.read_csv(path, sep=" ")
        peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
        print(f"{name}: {len(table):,} rows in {time.process_time():.1f} s, peak {peak / 1e6:,.0f} MB")

    for name in ("read_gwas", "pandas"):
        (child := multiprocessing.get_context("fork").Process(target=measure, args=[name])).start()
        child.join()


def kinship(folder: Path, shared: Path) -> None:
    """Compare the bimodules under PLINK's kinships of real mice, with all calls and with a tenth missing."""
    mice = hs_mice(shared)
    for seed in range(3):
        study = pedigree_traits(mice, seed, n_planted=30, q=200)
        calls, found = study["x"].X.T.astype(int), {}
        for share in (0, 0.1):
            gaps = np.random.default_rng(seed).random(calls.shape) < share
            texts = np.array(["0/0", "0/1", "1/1", "./."], dtype=object)[np.where(gaps, 3, calls)]
            records = (f"1 {i + 1} v{i} A G GT {' '.join(row)}" for i, row in enumerate(texts))
            (vcf := folder / "all.vcf").write_text(vcf_text(*records, samples=study.obs_names))
            for command in ("plink2 --make-rel", "plink1.9 --make-grm-bin")[: 2 if share else 1]:
                out, modest = folder / command.split()[0], ["--threads", "1", "--memory", "1000"]
                subprocess.run(
                    [*command.split(), *modest, "--vcf", vcf, "--out", out], check=True, capture_output=True
                )
                bm.tl.bsp(study, related=(matrix := read_related(out)), n_jobs=1)
                found[share] = {
                    (x, y) for xs, ys in found_sets(study, which="representative") for x in xs for y in ys
                }
                print(
                    f"seed {seed}, {command}, {share:.0%} missing: least eigenvalue "
                    f"{np.linalg.eigvalsh(matrix)[0]:.2f}, {len(bm.get.bimodules(study))} bimodules, Jaccard "
                    f"of their pairs {len(found[0] & found[share]) / len(found[0] | found[share]):.3f}"
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["gwas", "kinship"])
    parser.add_argument("shared", nargs="?", type=Path, help="the folder of real data")
    parser.add_argument("--rows", type=int, default=10_000_000)
    args = parser.parse_args()
    bm.settings.verbosity, bm.settings.progress = "error", False
    with TemporaryDirectory() as name:
        gwas(Path(name), args.rows) if args.what == "gwas" else kinship(Path(name), args.shared)
