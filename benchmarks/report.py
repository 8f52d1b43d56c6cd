"""The time and size of a report on 3,000 bimodules.

    python benchmarks/report.py [RESULT.h5mu] [--keep REPORT.html]

A search that finds so many takes long, so a result is laid down many times under new names, each copy on
chromosomes of its own. By default that is a simulated eQTL study. The result must not be of ranked values,
whose ties are broken by name.
"""

import argparse
import re
import tempfile
import time
from pathlib import Path

import anndata
import mudata
import numpy as np
import pandas as pd

import bimodules as bm

N_BIMODULES, MOST_SECONDS, MOST_MB = 3000, 60, 10


def simulated() -> mudata.MuData:
    mdata = bm.datasets.simulate_eqtl()
    bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    bm.tl.annotate_locality(mdata)
    return mdata


def copy_of_table(table: pd.DataFrame, copy: int, n_bimodules: int) -> pd.DataFrame:
    table = table.assign(bimodule=table["bimodule"] + copy * n_bimodules)
    for name in table.columns.intersection(["feature", "x", "y"]):
        table[name] = table[name].astype(str) + f"-{copy}"
    return table


def copy_of_modality(adata: anndata.AnnData, copy: int) -> anndata.AnnData:
    var = adata.var.set_axis(adata.var_names + f"-{copy}")
    if "chrom" in var:
        var["chrom"] = var["chrom"].map(lambda name: f"{name}_{copy}", na_action="ignore")
    return anndata.AnnData(adata.X, adata.obs, var)


def tiled(mdata: mudata.MuData) -> mudata.MuData:
    run, members = dict(mdata.uns["bsp"]), bm.get.members(mdata)
    found = bm.get.bimodules(mdata)
    copies, mods = range(-(-N_BIMODULES // len(found))), list(run["params"]["mods"])
    held = {
        mod: mdata[mod][:, members["feature"][members["modality"] == mod].unique()].copy() for mod in mods
    }
    large = mudata.MuData(
        {
            mod: anndata.concat([copy_of_modality(adata, i) for i in copies], axis=1)
            for mod, adata in held.items()
        }
    )
    for name, table in run.items():
        if isinstance(table, pd.DataFrame) and "bimodule" in table:
            rows = table[table["bimodule"].isin(found.index)]
            rows = pd.concat([copy_of_table(rows, i, len(found)) for i in copies], ignore_index=True)
            run[name] = rows.astype(
                dict.fromkeys(rows.columns.intersection(["feature", "x", "y"]), "category")
            )
    run["bimodules"] = pd.concat([found] * len(copies), ignore_index=True).rename_axis("bimodule")
    # One more than there are, or the run's checksum of all its values would be asked for.
    run["tested"] = {
        s: np.array([*large[mod].var_names, "-"], object) for s, mod in zip("xy", mods, strict=True)
    }
    large.uns["bsp"] = run
    return large


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", nargs="?")
    parser.add_argument("--keep", type=Path)
    args = parser.parse_args()
    bm.settings.verbosity = "warning"
    mdata = tiled(mudata.read_h5mu(args.result) if args.result else simulated())
    with tempfile.TemporaryDirectory() as folder:
        path, started, used = (
            args.keep or Path(folder, "report.html"),
            time.perf_counter(),
            time.process_time(),
        )
        bm.io.write_report(mdata, path)
        seconds, used = time.perf_counter() - started, time.process_time() - used
        page, megabytes = path.read_text(encoding="utf-8"), path.stat().st_size / 1e6
    run = mdata.uns["bsp"]
    print(
        f"{len(run['bimodules']):,} bimodules, {len(run['members']):,} members, {len(run['edges']):,} edges"
    )
    print(f"{megabytes:.1f} MB in {seconds:.0f} s ({used:.0f} s of CPU)")
    print(*re.findall('<p id="left-out".*?><b>(.*)</b>(.*)</p>', page)[0], sep="")
    if megabytes > MOST_MB or used > MOST_SECONDS or "data has changed" in page:
        raise SystemExit(f"Wanted a whole report of under {MOST_MB} MB within {MOST_SECONDS} s of CPU.")


if __name__ == "__main__":
    main()
