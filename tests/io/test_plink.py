import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.eqtl_files import follow_advice, run_program, save, small_study, vcf_text, write_study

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


@pytest.mark.parametrize(
    ("name", "module", "platform", "advice"),
    [
        ("bed.bed", "bed_reader", "linux", "pip install bed-reader"),
        ("pgen.pgen", "pgenlib", "linux", "pip install pgenlib"),
        ("bcf.bcf", "cyvcf2", "linux", r'pip install "\.\[io\]"'),
        ("pgen.pgen", "pgenlib", "win32", "not made for Windows"),
    ],
)
def test_a_missing_library_can_be_done_without(
    converted, copied, monkeypatch, name, module, platform, advice
):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr("bimodules.io._formats.extras.sys", SimpleNamespace(platform=platform))
    with pytest.raises(ImportError, match=advice) as error:
        bm.io.read_genotypes(copied / name)
    follow_advice(error.value)
    assert_array_equal(
        bm.io.read_genotypes(copied / f"{name.split('.')[0]}_converted.vcf.gz").X, converted[1]
    )


@pytest.mark.parametrize(
    ("export", "suffix"), [("bgen-1.2", "bgen"), ("oxford", "gen"), ("ped", "ped"), ("tped", "tped")]
)
def test_other_formats_are_refused_with_a_conversion_that_works(converted, tmp_path, export, suffix):
    folder, truth = converted
    run_program("plink2", "--pfile", folder / "pgen", "--export", export, "--out", tmp_path / "my study")
    with pytest.raises(ValueError, match=r"not read\. Convert it.*my study_converted\.vcf\.gz") as error:
        bm.io.read_genotypes(tmp_path / f"my study.{suffix}")
    follow_advice(error.value)
    snps = bm.io.read_genotypes(tmp_path / "my study_converted.vcf.gz")
    assert list(snps.obs_names) == list(truth.index)
    assert_array_equal(np.where(snps.var["counted_allele"] == "G", snps.X, 2 - snps.X), truth)


def test_a_pvar_in_zstd_is_refused_with_a_command_that_works(converted, tmp_path):
    run_program("plink2", "--pfile", converted[0] / "pgen", "--make-pgen", "vzs", "--out", tmp_path / "x")
    with pytest.raises(ValueError, match="zstd") as error:
        bm.io.read_genotypes(tmp_path / "x")
    subprocess.run(shlex.split(str(error.value).split("`")[1]), check=True)
    assert_array_equal(bm.io.read_genotypes(tmp_path / "x").X, converted[1])


def rewrite(path, change):
    save(path, "".join(" ".join(change(line.split())) + "\n" for line in path.read_text().splitlines()))


SPECIFIED = {
    "more phenotypes": lambda f: rewrite(f / "bed.fam", lambda row: [*row, "1.5", "NA"]) or f / "bed",
    "no phenotype": lambda f: rewrite(f / "bed.fam", lambda row: row[:5]) or f / "bed",
    "no centimorgans": lambda f: rewrite(f / "bed.bim", lambda row: row[:2] + row[3:]) or f / "bed",
    "pgen with bim": lambda f: (
        (f / "bed.bed").unlink() or (f / "pgen.pgen").rename(f / "bed.pgen").with_suffix(".bim")
    ),
    "bed with pvar": lambda f: (f / "pgen.pgen").unlink() or (f / "bed.bed").rename(f / "pgen.bed"),
    "comments": lambda f: save(
        f / "pgen.psam", (f / "pgen.psam").read_text().replace("\n", "\n# by hand\n", 1)
    ),
}


@pytest.mark.parametrize("change", SPECIFIED)
def test_what_the_specification_allows(converted, copied, change):
    snps = bm.io.read_genotypes(SPECIFIED[change](copied))
    assert list(snps.obs_names) == list(converted[1].index)
    assert_array_equal(snps.X, converted[1])
    pd.testing.assert_frame_equal(snps.var, bm.io.read_genotypes(copied / "snps.vcf").var)


def test_sid_tells_samples_of_one_individual_apart(copied):
    save(copied / "pgen.psam", "#IID\tSID\n" + "".join(f"P{i // 2}\tt{i % 2}\n" for i in range(80)))
    assert list(bm.io.read_genotypes(copied / "pgen").obs_names[:3]) == ["P0_t0", "P0_t1", "P1_t0"]


def test_a_fam_that_lost_too_few_lines_to_change_the_size(copied):
    save(copied / "bed.fam", "".join((copied / "bed.fam").read_text().splitlines(keepends=True)[:-2]))
    with pytest.warns(UserWarning, match="more samples than the 78 listed"):
        bm.io.read_genotypes(copied / "bed")


def test_positions_past_32_bits(copied):
    rewrite(copied / "bed.bim", lambda row: [*row[:3], str(int(row[3]) + 2**32), *row[4:]])
    snps = bm.io.read_genotypes(copied / "bed", region=f"1:{2**32 + 2000}-{2**32 + 3000}")
    assert snps.var["start"].to_dict() == {"v1": 2**32 + 2000, "v2": 2**32 + 3000}


@pytest.mark.parametrize(("export", "suffix"), [("ind-major-bed", "bed"), ("Av", "traw"), ("AD", "raw")])
def test_other_exports_of_plink2(converted, tmp_path, export, suffix):
    folder, truth = converted
    run_program("plink2", "--pfile", folder / "pgen", "--export", export, "--out", tmp_path / "x")
    snps = bm.io.read_genotypes(tmp_path / f"x.{suffix}")
    assert list(snps.obs_names) == list(truth.index)
    # The two tables count REF.
    assert_array_equal(snps.X, truth if suffix == "bed" else 2 - truth)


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
