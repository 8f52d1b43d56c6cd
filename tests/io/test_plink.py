import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.eqtl_files import run_program, save, small_study, vcf_text, write_study

import bimodules as bm

CONVERSIONS = {"bed": ["--make-bed"], "pgen": ["--make-pgen"], "bcf": ["--export", "bcf"]}


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plink")
    snps, rna, covariates = small_study()
    snps = snps.mask(np.eye(*snps.shape, k=20, dtype=bool))
    vcf = write_study(folder, snps, rna, covariates)[0]
    save(vcf, vcf.read_text().replace("#CHROM", "##contig=<ID=1,length=99999>\n#CHROM"))
    for suffix, flags in CONVERSIONS.items():
        run_program("plink2", "--vcf", vcf, *flags, "--out", folder / suffix)
    return folder, snps


@pytest.fixture
def copied(converted, tmp_path):
    return shutil.copytree(converted[0], tmp_path / "copy")


@pytest.mark.parametrize("suffix", CONVERSIONS)
def test_same_as_the_vcf(converted, suffix):
    folder, truth = converted
    snps = bm.io.read_genotypes(folder / f"{suffix}.{suffix}")
    pd.testing.assert_frame_equal(
        snps.to_df(), truth, check_dtype=False, check_index_type=False, check_column_type=False
    )
    pd.testing.assert_frame_equal(snps.var, bm.io.read_genotypes(folder / "snps.vcf").var)

    part = bm.io.read_genotypes(
        folder / f"{suffix}.{suffix}", region="chr1:2000-4000", samples=["S09", "S02", "S05"]
    )
    assert part.X.dtype == np.int8
    assert_array_equal(part.X, truth.loc[["S09", "S02", "S05"], ["v1", "v2", "v3"]])


@pytest.mark.parametrize("name", ["bed", "bed.fam", "pgen", "pgen.pvar"])
def test_a_set_is_found_by_prefix_or_by_any_file(converted, name):
    assert bm.io.read_genotypes(converted[0] / name).shape == (80, 30)


@pytest.mark.parametrize("name", ["bed.bed", "bed.bim", "pgen.pgen", "pgen.pvar", "bcf.bcf"])
def test_cut_short(copied, name):
    content = (copied / name).read_bytes()
    save(copied / name, content[: len(content) * 3 // 4])
    with pytest.raises(ValueError, match="cut short"):
        bm.io.read_genotypes(copied / name)


def test_absent_companion(copied):
    (copied / "bed.fam").unlink()
    with pytest.raises(FileNotFoundError, match=r"needs .*bed\.fam beside it"):
        bm.io.read_genotypes(copied / "bed.bed")


def test_family_ids_tell_repeated_individuals_apart(copied):
    save(copied / "bed.fam", "".join(f"F{i // 2} 0{i % 2} 0 0 0 -9\r\n" for i in range(80)))
    assert list(bm.io.read_genotypes(copied / "bed").obs_names[:3]) == ["F0_00", "F0_01", "F1_00"]


def test_unplaced_variants_have_no_position_and_can_be_saved(copied):
    save(copied / "bed.bim", (copied / "bed.bim").read_text().replace("1\tv0\t0\t1000", "0\tv0\t0\t0"))
    snps = bm.io.read_genotypes(copied / "bed")
    assert list(snps.var_names[snps.var["start"].isna()]) == ["v0"]
    snps.write_h5ad(copied / "snps.h5ad")


@pytest.mark.parametrize(("name", "module"), [("bed", "bed_reader"), ("pgen", "pgenlib")])
def test_missing_extra_is_named(converted, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.replace('_', '-')}"):
        bm.io.read_genotypes(converted[0] / name)


def test_plink2_with_several_alt_alleles(tmp_path):
    vcf = save(tmp_path / "x.vcf", vcf_text("1 5 r A C,G GT 1/2 2/2 ./.", "1 6 s A T GT 0/1 0/0 1/1"))
    run_program("plink2", "--vcf", vcf, "--make-pgen", "--out", tmp_path / "x")
    snps = bm.io.read_genotypes(tmp_path / "x")
    assert list(snps.var_names) == ["1:5:A:C", "1:5:A:G", "s"]
    assert_array_equal(snps.X.T, [[1, 0, np.nan], [1, 2, np.nan], [1, 0, 2]])


def test_plink2_dosages(tmp_path):
    vcf = save(tmp_path / "x.vcf", vcf_text("1 5 r A C DS 0.05 1.5 2"))
    run_program("plink2", "--vcf", vcf, "dosage=DS", "--make-pgen", "--out", tmp_path / "x")
    assert_allclose(bm.io.read_genotypes(tmp_path / "x").X.T, [[0.05, 1.5, 2]], atol=1e-4)
    assert_array_equal(bm.io.read_genotypes(tmp_path / "x", field="GT").X.T, [[0, np.nan, 2]])


def test_hapmap_equals_plinks_own_export(shared, tmp_path):
    prefix = shared / "data/plink/data_chr1"
    snps = bm.io.read_genotypes(prefix)
    assert (snps.shape, np.isnan(snps.X).sum()) == ((957, 1129), 1660)

    run_program(
        "plink1.9", "--bfile", prefix, "--keep-allele-order", "--recode", "A", "--out", tmp_path / "x"
    )
    exported = pd.read_csv(tmp_path / "x.raw", sep=" ", index_col="IID").iloc[:, 5:]
    assert list(exported) == [f"{name}_{allele}" for name, allele in snps.var["counted_allele"].items()]
    assert list(exported.index) == list(snps.obs_names)
    assert_array_equal(snps.X, exported)
    assert_allclose(snps.var["allele_frequency"], exported.mean() / 2)
    assert_array_equal(bm.io.read_genotypes(tmp_path / "x.raw").X, exported)
