"""One random study, in every layout that is read: whole, it reads the same; cut or damaged, it says so."""

import bz2
import gzip
import lzma
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support.eqtl_files import run_program, save, vcf_text

import bimodules as bm


class Study(NamedTuple):
    """Values have samples as rows. Positions are 1-based and closed."""

    snps: pd.DataFrame
    sites: pd.DataFrame
    rna: pd.DataFrame
    genes: pd.DataFrame
    covariates: pd.DataFrame


def random_study(seed):
    rng = np.random.default_rng(seed)
    n, p, q = rng.integers([9, 6, 4], [20, 14, 9])
    form = rng.choice(["HG{:05}", "GTEX-{}A", "0{}", "line_{}", "{}E1"])
    samples = [form.format(i) for i in rng.choice(range(100, 999), n, replace=False)]
    calls = np.where(rng.random((n, p)) < rng.choice([0, 0.1]), np.nan, rng.integers(3, size=(n, p)))
    calls[:3] = [[0], [1], [2]]
    snps = pd.DataFrame(calls, samples, [f"rs{i}" for i in range(p)])
    rna = pd.DataFrame(rng.normal(size=(n, q)).round(4), samples, [f"ENSG{i:011}" for i in range(q)])
    covariates = pd.DataFrame(rng.normal(size=(n, 3)).round(4), samples, ["PC1", "PC2", "PC3"])

    def places(names, length):
        start = np.sort(rng.choice(10**8, len(names))) + 1
        chrom = np.sort(rng.choice(["1", "2"], len(names)))
        return pd.DataFrame({"chrom": chrom, "start": start, "end": start + length}, names)

    return Study(snps, places(snps.columns, 0), rna, places(rna.columns, 500), covariates)


def text(table, label="id", sep="\t", **options):
    return table.to_csv(sep=sep, index_label=label, **{"na_rep": "NA", "lineterminator": "\n", **options})


def spelled(snps, words):
    return pd.DataFrame(np.array(words)[snps.fillna(3).astype(int)], snps.index, snps.columns)


def vcf(study, *styles):
    """Take the styles, each a FORMAT and its four cells, in turn."""
    lines = []
    for i, (name, site) in enumerate(study.sites.iterrows()):
        fields, *words = styles[i % len(styles)].split()
        cells = " ".join(spelled(study.snps[[name]], words)[name])
        lines.append(f"{site.chrom} {site.start} {name} A G {fields} {cells}")
    contigs = "".join(f"##contig=<ID={chrom},length=200000000>\n" for chrom in "12")
    return vcf_text(*lines, samples=study.snps.index).replace("#CHROM", contigs + "#CHROM")


def traw(study):
    leading = {"CHR": study.sites.chrom, "SNP": study.sites.index, "(C)M": 0, "POS": study.sites.start}
    table = pd.DataFrame(leading).assign(COUNTED="G", ALT="A").join(study.snps.add_prefix("0_", axis=0).T)
    return text(table, index=False)


def plink_table(values, label, **leading):
    return text(pd.DataFrame({"IID": values.index, **leading}, values.index).join(values), label, " ")


def bed(study, **notes):
    leading = study.genes.assign(start=study.genes.start - 1, **notes).rename(columns={"chrom": "#chr"})
    return text(leading.join(study.rna.T), index=False)


def gct(study, version, counts):
    table = study.rna.T.assign(Description="na")[["Description", *study.rna.index]]
    return f"#{version}\n{study.rna.shape[1]}\t{len(study.rna)}{counts}\n" + text(table, "Name")


def tables(part):
    """The layouts that suit any part of a study."""

    def of(study):
        return getattr(study, part)

    return {
        "columns.txt": lambda s: text(of(s).T),
        "rows.csv": lambda s: text(of(s), "sample", ","),
        "shuffled.tsv": lambda s: text(of(s).T if part == "snps" else of(s)[::-1].T, ""),
        "semicolons.csv": lambda s: text(of(s), "sample", ";", decimal=",", lineterminator="\r\n"),
        "from_r.txt": lambda s: text(of(s).T, False, " ", quoting=2),
        "numbered.csv": lambda s: text(
            of(s).rename_axis("sample").reset_index().rename(lambda i: i + 1), "", ","
        ),
        "utf16.txt": lambda s: text(of(s).T).encode("utf-16"),
        "packed.gz": lambda s: gzip.compress(text(of(s).T).encode()),
        "packed.bz2": lambda s: bz2.compress(text(of(s), "sample").encode()),
        "packed.xz": lambda s: lzma.compress(text(of(s).T).encode()),
        "plink.txt": lambda s: plink_table(of(s), "FID"),
    }


GT, DS = "GT 0/0 1|0 1/1 ./.", "DS 0 1.0 2 ."
GP, BOTH = "GP 1,0,0 0,1,0 0,0,1 .", "GT:DS 0/0 ./.:1 1/1:2 ./."
# Those that hold their own positions come first.
GENOTYPES = {
    "gt.vcf": lambda s: vcf(s, GT),
    "ds.vcf": lambda s: vcf(s, DS),
    "gp.vcf": lambda s: vcf(s, GP),
    "mixed.vcf.gz": lambda s: gzip.compress(vcf(s, BOTH, GT, DS, GP).encode()),
    "own.traw": traw,
    "own.tsv": lambda s: text(s.sites.join(s.snps.T), "snp"),
    **tables("snps"),
    "export.raw": lambda s: plink_table(s.snps, "FID", PAT=0, MAT=0, SEX=0, PHENOTYPE=-9),
    "qtl2.csv": lambda s: text(spelled(s.snps, ["BB", "SB", "SS", "-"]), "id", ","),
    "bases.txt": lambda s: text(spelled(s.snps, ["A/A", "G/A", "G/G", "NA"]).T, "marker"),
}
PHENOTYPES = {
    "own.qtltools.bed": lambda s: bed(s, pid=s.genes.index, gid=".", strand="+"),
    "own.tensorqtl.bed": lambda s: bed(s, phenotype_id=s.genes.index),
    "own.gtex.bed.gz": lambda s: gzip.compress(bed(s, gene_id=s.genes.index).encode()),
    "own.tsv": lambda s: text(s.genes.join(s.rna.T), "gene"),
    "old.gct": lambda s: gct(s, 1.2, ""),
    "new.gct": lambda s: gct(s, 1.3, "\t1\t0"),
    **tables("rna"),
}
COVARIATES = {
    **tables("covariates"),
    "pca.eigenvec": lambda s: plink_table(s.covariates, "FID").partition("\n")[2],
    "plink2.eigenvec": lambda s: text(s.covariates, "#IID"),
}
LAYOUTS = {"snps": GENOTYPES, "rna": PHENOTYPES, "covariates": COVARIATES}
BY_PLINK2 = {
    "own.bed": ["--make-bed"],
    "own.pgen": ["--make-pgen"],
    "own.bcf": ["--export", "bcf"],
    "own.vcf.gz": ["--export", "vcf", "bgz"],
}


def write(folder, study, part, layout):
    path = folder / f"{part}.{layout}"
    if layout not in BY_PLINK2:
        return save(path, LAYOUTS[part][layout](study))
    source = save(folder / "source.vcf", vcf(study, GT))
    run_program("plink2", "--vcf", source, *BY_PLINK2[layout], "--out", folder / f"{part}.own")
    return path


def read(study, snps, rna, covariates):
    options = {}
    for name, path, places in [("variant", snps, study.sites), ("gene", rna, study.genes)]:
        if not {".own", ".vcf"}.intersection(path.suffixes):
            options[f"{name}_positions"] = save(path.with_name(f"{name}s.txt"), text(places))
    return bm.io.read_eqtl(snps, rna, covariates, **options)


def assert_holds(mdata, study):
    found = [mdata["snps"].to_df(), mdata["snps"].var, mdata["rna"].to_df(), mdata["rna"].var]
    for ours, truth in zip([*found, mdata.obsm["covariates"]], study, strict=True):
        assert list(ours.index) == list(truth.index)
        assert "chrom" in truth or list(ours.columns) == list(truth.columns)
        assert_array_equal(ours[truth.columns], truth)
    assert_array_equal(mdata["snps"].var["allele_frequency"], study.snps.mean() / 2)


@pytest.mark.filterwarnings("error::UserWarning")
@settings(max_examples=2, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32))
def test_every_layout_reads_as_the_same_study(tmp_path, seed):
    study, rng = random_study(seed), np.random.default_rng(seed)
    longest = len(GENOTYPES) + len(BY_PLINK2)
    choices = [[*GENOTYPES, *BY_PLINK2], list(PHENOTYPES), list(COVARIATES)]
    for layouts in zip(*(np.resize(rng.permutation(names), longest) for names in choices), strict=True):
        paths = [write(tmp_path, study, part, name) for part, name in zip(LAYOUTS, layouts, strict=True)]
        assert_holds(read(study, *paths), study)


def harmed(content, rng, *, is_text):
    """Cut a file, or put zeros in it as a crash does. Text cut at a line end is whole, to any reader."""
    for at in rng.choice(range(1, len(content)), N_PLACES, replace=False):
        if not (is_text and content[:at].rstrip(b"\0").endswith((b"\n", b"\r"))):
            yield f"cut at {at}", content[:at]
        yield f"zeros at {at}", content[:at] + bytes(len(content[at : at + 8])) + content[at + 8 :]


N_PLACES = 8
ROWS = [
    "rows.csv",
    "semicolons.csv",
    "numbered.csv",
    "packed.bz2",
    "plink.txt",
    "export.raw",
    "qtl2.csv",
    "pca.eigenvec",
    "plink2.eigenvec",
]
READERS = {"snps": bm.io.read_genotypes, "rna": bm.io.read_phenotypes, "covariates": bm.io.read_covariates}
COMPANIONS = {"own.bed": [".bim", ".fam"], "own.pgen": [".pvar", ".psam"]}


@pytest.mark.parametrize(
    ("part", "layout"),
    [*((part, name) for part, names in LAYOUTS.items() for name in names), *(("snps", n) for n in BY_PLINK2)],
)
def test_no_harm_gives_fewer_rows_in_silence(tmp_path, part, layout):
    study, rng = random_study(0), np.random.default_rng(0)
    path, truth = write(tmp_path, study, part, layout), getattr(study, part)
    options = (
        {}
        if layout.startswith("own") or ".vcf" in layout
        else {"samples_in": "rows" if layout in ROWS else "columns"}
    )
    # No message for the whole file, so that one for a harmed file is about the harm.
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert READERS[part](path, **options).shape == truth.shape
    n_noticed = 0
    for file in [path, *map(path.with_suffix, COMPANIONS.get(layout, []))]:
        whole = file.read_bytes()
        is_text = layout not in BY_PLINK2 and file.suffix not in (".gz", ".bz2", ".xz")
        for harm, content in harmed(whole, rng, is_text=is_text):
            save(file, content)
            try:
                with warnings.catch_warnings(action="error", category=UserWarning):
                    shape = READERS[part](path, **options).shape
            except (ValueError, UserWarning):
                n_noticed += 1
            else:
                assert shape == truth.shape, f"{file.name}, {harm}"
        save(file, whole)
    assert n_noticed
