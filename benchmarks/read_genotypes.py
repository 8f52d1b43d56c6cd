"""Time and memory of reading a VCF, against a bare cyvcf2 loop over its genotypes.

    python benchmarks/read_genotypes.py [FILE.vcf.gz]

The larger input is FILE, or else a simulated one. The smaller is its first tenth. Each measurement is made in
a new process. Times are CPU seconds, the least of three. Exits with 1 if a target is missed.
"""

import gzip
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path

import cyvcf2
import numpy as np
import psutil
from anndata import AnnData

import bimodules as bm

MAX_RATIO, MAX_GROWTH = 2.0, 12.0


def simulate(path: Path, n_variants: int = 80_000, n_samples: int = 400) -> None:
    rng, calls = np.random.default_rng(0), np.array([b"\t0|0", b"\t0|1", b"\t1|1"])
    with gzip.open(path, "wb", compresslevel=4) as vcf:
        vcf.write(b"##fileformat=VCFv4.2\n##contig=<ID=1>\n")
        vcf.write(b'##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        vcf.write(b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT")
        vcf.write(b"".join(b"\tS%d" % i for i in range(n_samples)) + b"\n")
        for i in range(1, n_variants + 1):
            row = calls[rng.binomial(2, rng.uniform(0.05, 0.5), n_samples)].tobytes()
            vcf.write(b"1\t%d\trs%d\tA\tG\t.\t.\t.\tGT%s\n" % (100 * i, i, row))


def first_tenth(path: Path, copy: Path) -> None:
    with gzip.open(path) as vcf:
        is_header = [line.startswith(b"#") for line in vcf]
        vcf.seek(0)
        with gzip.open(copy, "wb", compresslevel=6) as part:
            part.writelines(islice(vcf, sum(is_header) + is_header.count(False) // 10))


def bare_loop(path: Path) -> None:
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    for variant in cyvcf2.VCF(str(path)):
        variant.genotype.array()


def peak_growth(path: Path) -> tuple[AnnData, int]:
    """Read the file, and return the most that this process grew by meanwhile."""
    process = psutil.Process()
    before = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(bm.io.read_genotypes, path)
        while not wait([reading], timeout=0.001).done:
            peak = max(peak, process.memory_info().rss)
    return reading.result(), peak - before


def measure(path: Path) -> dict[str, float]:
    bm.settings.verbosity, bm.settings.progress = "warning", False
    snps, peak = peak_growth(path)
    result = snps.X.nbytes + snps.var.memory_usage(deep=True).sum()
    seconds = {bare_loop: [], bm.io.read_genotypes: []}
    for _ in range(3):
        for read, times in seconds.items():
            started = time.process_time()
            read(path)
            times.append(time.process_time() - started)
    bare, ours = map(min, seconds.values())
    return {"variants": snps.n_vars, "bare": bare, "ours": ours, "result": result / 1e6, "peak": peak / 1e6}


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        whole, tenth = Path(folder) / "whole.vcf.gz", Path(folder) / "tenth.vcf.gz"
        if len(sys.argv) > 1:
            whole = Path(sys.argv[1])
        else:
            simulate(whole)
        first_tenth(whole, tenth)
        small, large = pool.map(measure, [tenth, whole])

    print("variants  cyvcf2 (s)  read_genotypes (s)  result (MB)  peak (MB)")
    for row in (small, large):
        print("{variants:8,}  {bare:10.2f}  {ours:18.2f}  {result:11.1f}  {peak:9.1f}".format(**row))
    checks = {
        "time against the bare loop": (large["ours"] / large["bare"], MAX_RATIO),
        "time for ten times the variants": (large["ours"] / small["ours"], MAX_GROWTH),
        "peak memory for ten times the variants": (large["peak"] / small["peak"], MAX_GROWTH),
    }
    for name, (ratio, limit) in checks.items():
        print(f"{name}: {ratio:.2f} times (at most {limit:g})")
    return int(any(ratio > limit for ratio, limit in checks.values()))


if __name__ == "__main__":
    sys.exit(main())
