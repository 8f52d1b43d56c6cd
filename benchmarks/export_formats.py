"""Whether a VCF, exported by plink2 to each format that is read, gives the same study.

    python benchmarks/export_formats.py FILE.vcf.gz GENES.bed.gz COVARIATES.txt.gz [--every K]

Needs plink2, and a VCF of one chromosome with one ALT allele a site. The dosages and positions of each export
are compared with the VCF's in full, and the VCF's with cyvcf2's. The bimodules are searched among every K-th
variant. Formats that are refused go through the command that the refusal gives. Exits with 1 if any differs.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cyvcf2
import numpy as np
import pandas as pd
from mudata import MuData

import bimodules as bm

EXPORTS = {
    "pgen": "--make-pgen",
    "bed": "--make-bed",
    "by_sample.bed": "--export ind-major-bed",
    "bcf": "--export bcf",
    "vcf.gz": "--export vcf bgz",
    "ds.vcf": "--export vcf vcf-dosage=DS",
    "ds_only.vcf": "--export vcf vcf-dosage=DS-only",
    "ds_only.bcf": "--export bcf vcf-dosage=DS-only",
    "gp.vcf": "--export vcf vcf-dosage=GP",
    "traw": "--export Av",
    "raw": "--export A",
    "bgen": "--export bgen-1.2 ref-first",
}


def plink2(*arguments: object) -> None:
    modest = ["plink2", "--threads", "1", "--memory", "2000"]
    subprocess.run([*modest, *map(str, arguments)], check=True, capture_output=True)


def bimodules_of(mdata: MuData, every: int) -> list[tuple[str, ...]]:
    mask = {"snps": np.arange(mdata["snps"].n_vars) % every == 0}
    bm.tl.bsp(mdata, covariates="covariates", mask_var=mask, transform={"rna": "rank"}, n_jobs=1)
    members = bm.get.members(mdata, which="all")
    return sorted(tuple(sorted(names)) for _, names in members.groupby("bimodule")["feature"])


def read_export(path: Path, others: list[Path], var: pd.DataFrame) -> MuData:
    """Read an export, and turn it to count the VCF's allele, under the VCF's names."""
    positions = None
    if path.suffix == ".raw":
        # A .raw holds no positions, and puts the counted allele after each name.
        names, positions = var.index + "_" + var["ref"].astype(str), path.with_suffix(".positions")
        var[["chrom", "start"]].set_axis(names).to_csv(positions, sep="\t", index_label="snp")
    elif path.suffix == ".bgen":
        try:
            bm.io.read_genotypes(path)
        except ValueError as refusal:
            plink2(*shlex.split(str(refusal).split("`")[1])[1:])
        path = path.with_name("export_converted.vcf.gz")
    mdata = bm.io.read_eqtl(path, *others, variant_positions=positions)
    snps = mdata["snps"]
    if positions:
        snps.var["counted_allele"] = snps.var_names.str.rpartition("_").get_level_values(2)
        snps.var_names = snps.var_names.str.rpartition("_").get_level_values(0)
        mdata.update()
    is_turned = snps.var["counted_allele"].to_numpy(dtype=object) != var["alt"].to_numpy(dtype=object)
    snps.X = np.where(is_turned, 2 - snps.X, snps.X)
    return mdata


def same_positions(ours: pd.DataFrame, theirs: pd.DataFrame, *, with_end: bool) -> bool:
    columns = ["start", "end"] if with_end else ["start"]
    chroms = [list(var["chrom"].astype(str).str.removeprefix("chr")) for var in (ours, theirs)]
    return chroms[0] == chroms[1] and np.array_equal(ours[columns], theirs[columns])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("vcf", type=Path)
    parser.add_argument("others", type=Path, nargs=2)
    parser.add_argument("--every", type=int, default=1)
    args = parser.parse_args()
    bm.settings.verbosity, bm.settings.progress = "error", False

    truth = bm.io.read_eqtl(args.vcf, *args.others)
    snps, expected = truth["snps"], bimodules_of(truth, args.every)
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    records = cyvcf2.VCF(str(args.vcf), gts012=True, samples=list(snps.obs_names))
    agrees = np.array_equal(snps.X.T, [record.gt_types.astype(np.int8) for record in records])
    print(f"{snps.n_vars:,} variants, {len(expected)} bimodules. The same dosages as cyvcf2: {agrees}")
    print("export          dosages  positions  bimodules  read (s)")
    with tempfile.TemporaryDirectory() as name:
        source, out = Path(name) / "source", Path(name) / "export"
        plink2("--vcf", args.vcf, "--make-pgen", "--out", source)
        for export, flags in EXPORTS.items():
            plink2("--pfile", source, *flags.split(), "--out", out)
            path = out.with_suffix(".vcf.gz" if export == "vcf.gz" else "." + export.rpartition(".")[2])
            started = time.process_time()
            mdata = read_export(path, args.others, snps.var)
            seconds = time.process_time() - started
            checks = [
                mdata["snps"].to_df().astype(float).equals(snps.to_df().astype(float)),
                same_positions(mdata["snps"].var, snps.var, with_end="raw" not in export),
                bimodules_of(mdata, args.every) == expected,
            ]
            print(
                f"{export:14}  {checks[0]!s:7}  {checks[1]!s:9}  {checks[2]!s:9}  {seconds:8.1f}", flush=True
            )
            agrees &= all(checks)
            for file in out.parent.glob("export*"):
                file.unlink()
    return int(not agrees or not expected)


if __name__ == "__main__":
    sys.exit(main())
