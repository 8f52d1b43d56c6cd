"""Small files of the kinds that eQTL labs have."""

import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

VCF_HEADER = """##fileformat=VCFv4.2
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"""


def vcf_text(*records, samples=("a", "b", "c")):
    """Each record is "CHROM POS ID REF ALT FORMAT call call ..."."""
    rows = ([*fields[:5], ".", ".", ".", *fields[5:]] for fields in map(str.split, records))
    return VCF_HEADER + "\t".join(samples) + "\n" + "".join("\t".join(row) + "\n" for row in rows)


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def run_program(program, *arguments):
    if shutil.which(program) is None:
        pytest.skip(f"needs {program}")
    modest = ["--threads", "1", "--memory", "1000"] if program.startswith("plink") else []
    subprocess.run([program, *modest, *map(str, arguments)], check=True, capture_output=True)


def follow_advice(message):
    """Run the command that an error quotes between backticks."""
    program, *arguments = shlex.split(str(message).split("`")[1])
    run_program(program, *arguments)


def small_study(n_samples=80):
    """Genotypes, expression and covariates, samples as rows. Only v3, v4 and g0, g1, g2 are linked."""
    rng = np.random.default_rng(0)
    samples = [f"S{i:02}" for i in range(n_samples)]
    snps = pd.DataFrame(rng.binomial(2, 0.4, (n_samples, 30)), samples, [f"v{i}" for i in range(30)])
    snps.iloc[4:, 4] = snps.iloc[4:, 3]
    rna = pd.DataFrame(rng.normal(size=(n_samples, 12)), samples, [f"g{i}" for i in range(12)])
    covariates = pd.DataFrame(
        {"age": rng.normal(50, 9, n_samples).round(1), "PC1": rng.normal(size=n_samples)}, samples
    )
    rna.iloc[:, :3] += 2.5 * snps[["v3"]].to_numpy() + 0.05 * covariates[["age"]].to_numpy()
    return snps, rna.round(4), covariates.round(4)


def write_study(folder, snps, rna, covariates):
    """Write a VCF, a QTLtools BED and covariates. Variant i is at 1000(i + 1), gene i at 900,000i + 1."""
    folder.mkdir(exist_ok=True)
    calls = np.array(["0/0", "0/1", "1/1", "./."])[snps.fillna(3).to_numpy(dtype=int).T]
    records = [f"1 {1000 * (i + 1)} {name} A G GT {' '.join(calls[i])}" for i, name in enumerate(snps)]
    starts = 900_000 * np.arange(rna.shape[1])
    leading = {
        "#chr": "chr1",
        "start": starts,
        "end": starts + 1,
        "pid": rna.columns,
        "gid": ".",
        "strand": "+",
    }
    bed = pd.concat([pd.DataFrame(leading, index=rna.columns), rna.T], axis=1)
    return (
        save(folder / "snps.vcf", vcf_text(*records, samples=snps.index)),
        save(folder / "rna.bed", bed.to_csv(sep="\t", index=False)),
        save(folder / "covariates.txt", covariates.T.to_csv(sep="\t", index_label="id", na_rep="NA")),
    )
