"""Time the genomics tools, each against a baseline measured in the same run, as CPU seconds.

python benchmarks/genomics.py [go-basic.obo gene2go [TAXON]]
"""

import contextlib
import gzip
import io
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from anndata import AnnData
from goatools.anno.genetogo_reader import Gene2GoReader
from goatools.obo_parser import GODag
from mudata import MuData
from threadpoolctl import threadpool_limits

import bimodules as bm
from bimodules._analyses.enrichment.annotations import read_go_annotations
from bimodules._analyses.enrichment.ontology import read_ontology


def seconds(task: Callable[[], object]) -> float:
    """Return the best of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def added_memory(task: Callable[[], object]) -> int:
    """Return the most that resident memory grows by."""
    process, worker = psutil.Process(), threading.Thread(target=task)
    before = peak = process.memory_info().rss
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        worker.join(0.005)
    return peak - before


def searched(genes: list[str], sizes: np.ndarray, n_snps: int, n_samples: int) -> MuData:
    """Let each of the first SNPs drive a run of genes of one of these sizes, and search from those SNPs."""
    rng = np.random.default_rng(0)
    x, y = (rng.standard_normal((n_samples, n), dtype=np.float32) for n in (n_snps, len(genes)))
    y[:, : sizes.sum()] += np.repeat(x[:, : len(sizes)], sizes, axis=1)
    mods = {}
    for mod, values, names in (("snps", x, [f"s{i}" for i in range(n_snps)]), ("rna", y, genes)):
        place = {"chrom": rng.integers(1, 23, len(names)), "pos": rng.integers(1, 130_000_000, len(names))}
        mods[mod] = AnnData(values, var=pd.DataFrame(place, index=names))
    mdata = MuData(mods)
    bm.tl.bsp(mdata, seeds={"snps": mdata["snps"].var_names[: len(sizes)], "rna": genes[:1]})
    return mdata


def unpacked(path: Path, folder: str) -> str:
    if path.suffix != ".gz":
        return str(path)
    with gzip.open(path) as packed, (Path(folder) / path.stem).open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    return plain.name


def enrichment(obo: str, gene2go: str, taxon: int) -> None:
    def load_with_goatools() -> dict[int, set[str]]:
        with contextlib.redirect_stdout(io.StringIO()):
            GODag(obo, optional_attrs={"relationship"}, prt=None)
            return Gene2GoReader(gene2go, taxids=[taxon]).get_id2gos("BP", prt=None)

    # Neighbours in this order share terms, so that there is much to report.
    terms = load_with_goatools()
    genes = [str(gene) for gene in sorted(terms, key=lambda gene: sorted(terms[gene]))]
    mdata = searched(genes, np.geomspace(10, 300, 152).round().astype(int), 300, 200)
    whole = seconds(lambda: bm.tl.go_enrichment(mdata, obo, gene2go))
    own = seconds(lambda: (read_ontology(obo, "BP"), read_go_annotations(gene2go, set(genes))))
    theirs = seconds(load_with_goatools)
    summary = bm.get.enrichment_summary(mdata, which="all")
    print(
        f"go_enrichment: {len(summary)} sets, {summary['n_terms'].sum():,} significant terms, {whole:.2f} s"
    )
    print(f"  {whole / own:.2f} times loading the files alone ({own:.2f} s)")
    print(f"  {whole / theirs:.2f} times loading them with goatools alone ({theirs:.2f} s)")


def eqtl_scans(n_snps: int = 60_000, n_genes: int = 10_000, n_samples: int = 500) -> None:
    mdata = searched([f"g{i}" for i in range(n_genes)], np.full(100, 50), n_snps, n_samples)
    x, y = (np.ascontiguousarray(mdata[mod].X.T) for mod in ("snps", "rna"))

    def multiply() -> None:
        block = np.empty((1000, n_genes), dtype=np.float32)
        for start in range(0, n_snps, len(block)):
            np.matmul(x[start : start + len(block)], y.T, out=block)

    with threadpool_limits(1):
        floor = seconds(multiply)
    peak, views = added_memory(lambda: bm.tl.pairwise_eqtl(mdata, n_jobs=1)), x.nbytes + y.nbytes
    whole = seconds(lambda: bm.tl.pairwise_eqtl(mdata, n_jobs=1))
    print(f"pairwise_eqtl: {n_snps:,} by {n_genes:,} features, {n_samples} samples, {whole:.2f} s")
    print(f"  {whole / floor:.2f} times one float32 product ({floor:.2f} s)")
    print(
        f"  adds {peak / 1e6:.0f} MB: {peak / views:.2f} times the data; "
        f"all r take {4e-6 * n_snps * n_genes:.0f} MB"
    )


if __name__ == "__main__":
    bm.settings.verbosity, bm.settings.progress = "error", False
    if len(sys.argv) > 2:
        with tempfile.TemporaryDirectory() as scratch:
            obo_file, gene2go_file = (unpacked(Path(name), scratch) for name in sys.argv[1:3])
            enrichment(obo_file, gene2go_file, int(sys.argv[3]) if len(sys.argv) > 3 else 9606)
    else:
        eqtl_scans()
