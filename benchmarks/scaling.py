"""How time and memory follow variants, threads, tuning and a memory limit, each against a run beside it.

python benchmarks/scaling.py [variants] [threads] [tuning] [limit]
"""

import sys
import warnings
from pathlib import Path

from measure import describe_machine, seconds, seconds_and_peak
from speed_inputs import gtex_like, paper

import bimodules as bm


def variants() -> str:
    runs = []
    for n_snps in (40_000, 400_000):
        mdata, options = gtex_like(Path(), n_snps, 5000, n_local=750)
        runs.append(seconds_and_peak(lambda mdata=mdata, options=options: bm.tl.bsp(mdata, **options)))
    (time, peak), (more_time, more_peak) = runs
    return f"10 times the variants: {more_time / time:.1f} times the time, {more_peak / peak:.1f} the memory"


def threads() -> str:
    mdata, options = paper(Path())
    one, two = (seconds(lambda n=n: bm.tl.bsp(mdata, n_jobs=n, **options), 2) for n in (1, 2))
    return f"two threads: {one / two:.2f} times as fast as one ({two:.1f} s against {one:.1f} s)"


def tuning() -> str:
    mdata, options = paper(Path())
    time, peak = seconds_and_peak(lambda: bm.tl.bsp(mdata, **options))
    more_time, more_peak = seconds_and_peak(lambda: bm.tl.tune_alpha(mdata))
    return f"tune_alpha: the time of {more_time / time:.1f} runs, and the memory of {more_peak / peak:.2f}"


def limit() -> str:
    mdata, options = gtex_like(Path(), 400_000, 5000)
    time = seconds(lambda: bm.tl.bsp(mdata, **options))
    half = 4 * mdata.n_vars * mdata.uns["bsp"]["stats"]["df"] // 2
    more_time, peak = seconds_and_peak(
        lambda: bm.tl.bsp(mdata, max_memory=half, key_added="limited", **options)
    )
    same = all(
        mdata.uns["bsp"][name].equals(mdata.uns["limited"][name])
        for name in ("bimodules", "members", "edges")
    )
    return (
        f"max_memory at half of the standardised features ({half / 1e6:.0f} MB): peak {peak / half:.2f} of "
        f"it, {more_time / time:.2f} times the time, {'the same' if same else 'OTHER'} tables"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    bm.settings.verbosity, bm.settings.progress = "error", False
    print(describe_machine())
    bm.tl.bsp(bm.datasets.simulate())
    studies = {study.__name__: study for study in (variants, threads, tuning, limit)}
    for name in sys.argv[1:] or studies:
        print(studies[name](), flush=True)
