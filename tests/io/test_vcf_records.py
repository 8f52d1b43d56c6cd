"""What one record says holds for that record alone: its fields, its ploidy and its reach."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support.eqtl_files import run_program, save, small_study, vcf_text, write_study

import bimodules as bm

DECLARED = "".join(
    [
        '##FORMAT=<ID=GP,Number=G,Type=Float,Description="">\n',
        *(f'##INFO=<ID={key},Number=.,Type=Integer,Description="">\n' for key in ("SVLEN", "CIEND")),
        '##INFO=<ID=END,Number=1,Type=Integer,Description="">\n',
        '##INFO=<ID=CHR2,Number=1,Type=String,Description="">\n',
        *(f"##contig=<ID={name},length={2**31 - 1}>\n" for name in "1X"),
    ]
)


def write(folder, *records, infos=()):
    text = vcf_text(*records).replace("#CHROM", DECLARED + "#CHROM")
    for info in infos:
        text = text.replace("\t.\t.\t.\t", f"\t.\tPASS\t{info}\t", 1)
    return save(folder / "x.vcf", text)


@pytest.fixture(params=["vcf", "bcf"])
def read(request, tmp_path):
    def read(*records, infos=(), **options):
        path = write(tmp_path, *records, infos=infos)
        if request.param == "bcf":
            run_program("bcftools", "view", "-Ob", "-o", tmp_path / "x.bcf", path)
        return bm.io.read_genotypes(path.with_suffix(f".{request.param}"), **options)

    return read


MIXED = [
    "1 1 a A G GT 1/1 0/0 ./.",
    "1 2 b A G GT:DS 0/0 ./.:1.25 1/1:1.75",
    "1 3 c A G DS 0.5 . 2",
    "1 4 d A G,T GT:DS 1/2 ./.:0.5,1 0/0:.",
]


def test_dosages_fall_back_on_calls_by_record_and_by_call(read, caplog):
    expected = [[2, 0, nan], [0, 1.25, 1.75], [0.5, nan, 2], [1, 0.5, 0], [1, 1, 0]]
    assert_array_equal(read(*MIXED, field="DS").X.T, expected)
    assert "Took 7 calls with no DS from GT" in caplog.text


def test_calls_fall_back_on_dosages_unless_hard_calls_are_asked_for(read, caplog):
    assert_array_equal(read(*MIXED[:3]).X.T, [[2, 0, nan], [0, 1.25, 2], [0.5, nan, 2]])
    assert "Took 3 calls with no GT from DS" in caplog.text
    with pytest.warns(UserWarning, match="1 record with no GT"):
        assert_array_equal(read(*MIXED[:3], field="GT").X.T, [[2, 0, nan], [0, nan, 2], [nan] * 3])


def test_a_faulty_field_that_was_not_asked_for_is_passed_over(read):
    assert_array_equal(read("1 1 a A G GT:GP 0/1:30,0,40 ./.:3,3,9 0/0:0,20,90").X.T, [[1, nan, 0]])


def test_probabilities_give_the_expected_dosage(read):
    snps = read(
        "1 1 a A G GP 0.1,0.2,0.7 0,0,0 .",
        "1 2 b A G,T GP 0,0,1,0,0,0 0,0,0,0.5,0.5,0 0,0,0,0,0,1",
        "X 3 c A G GP 0.25,0.75 0,0,1 0,0,0,0.5,0.5",
    )
    assert_allclose(snps.X.T, [[1.6, nan, nan], [2, 0.5, 0], [0, 1, 2], [0.75, 2, 3.5]], rtol=1e-6)


@pytest.mark.parametrize(("cell", "message"), [("0,10,100", "Phred"), ("0.5,0.5", "each genotype")])
def test_other_numbers_are_not_taken_for_probabilities(read, cell, message):
    with pytest.raises(ValueError, match=message):
        read(f"1 1 a A G,T GP {cell} . .")


NUMBERS = st.builds(
    str.format, st.sampled_from(["{}", "{:.3f}", "{:E}", "{:+g}", "{:.0f}."]), st.floats(0, 2)
)


@given(cells=st.lists(NUMBERS | st.sampled_from(["nan", "NaN", ".5"]), min_size=3, max_size=3))
def test_dosages_are_read_as_python_reads_them(tmp_path, cells):
    path = write(tmp_path, "1 1 a A G AD:DS:GQ " + " ".join(f"3,4:{cell}:x" for cell in cells))
    assert_allclose(bm.io.read_genotypes(path).X[:, 0], list(map(float, cells)), rtol=1e-7, atol=1e-37)


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        *(("DS", cell) for cell in ("1e", "-", "NA", "1.2.3", "0/1", "é")),
        *(("GT", c) for c in ("0/", "1.5", "-1/0", "0,1", "A/G")),
    ],
)
def test_a_cell_that_cannot_be_read_is_quoted(tmp_path, field, cell):
    with pytest.raises(ValueError, match=f"Check the {field} of '{cell}'"):
        bm.io.read_genotypes(write(tmp_path, f"1 1 a A G {field} 1 {cell} 0"))


def test_many_alleles_and_a_leading_mark_of_phase(tmp_path):
    alts = ",".join("A" * n for n in range(2, 14))
    snps = bm.io.read_genotypes(write(tmp_path, f"1 1 a A {alts} GT |12|12 /0/1 11|12"))
    assert snps.X[:, [0, 10, 11]].tolist() == [[0, 0, 2], [1, 0, 0], [0, 1, 1]]


def test_a_missing_dosage_is_a_quiet_nan(read):
    with np.errstate(invalid="raise"):
        assert_array_equal(read("1 1 a A G DS . 1 0.5").X.astype(np.float64).T, [[nan, 1, 0.5]])


def test_ploidy_is_each_variants_own(read):
    snps = read(
        "1 1 snp A G DS 0 0.75 0",
        "1 2 cnv A <CNV> DS 2 5 2",
        "1 3 tetraploid A G GT:DS 0/0/0/1:1 0/0/0/0:0.5 ./././.:1.5",
        "X 4 haploid A G GT:DS 1:1 0:0 0/1:1",
        "X 5 doubled A G GT:DS 1:2 0:0 0/1:1",
        field="DS",
    )
    assert_allclose(snps.var["allele_frequency"], [0.125, 0.6, 0.25, 0.5, 0.5])


INFOS = {
    "END=5000": 5000,
    "SVLEN=-300": 400,
    "CIEND=7;END=700": 700,
    "CIEND=7": 100,
    "END=.;SVLEN=300": 400,
    "END=20": 100,
    "CHR2=X;END=9000": 100,
}


def test_a_structural_variant_reaches_to_its_end(read):
    snps = read(*(f"1 100 v{i} A <DEL> GT 0/0 0/1 1/1" for i in range(len(INFOS))), infos=INFOS)
    assert list(snps.var["end"]) == list(INFOS.values())


def test_each_allele_has_its_own_length(read):
    alts, infos = (
        ["<DEL>,<DUP>", "G,<DEL>", "<DEL>,<INS>"],
        ["END=5100;SVLEN=-300,5000", "SVLEN=.,300", "SVLEN=20,900"],
    )
    snps = read(*(f"1 100 . A {alt} GT 0/1 0/2 1/1" for alt in alts), infos=infos)
    assert list(snps.var["end"]) == [400, 5100, 100, 400, 120, 100]


def test_a_region_of_a_bcf_whose_header_lost_a_contig(tmp_path):
    text = vcf_text(*(f"{chrom} {20_000 * i} . A G GT 0/0 0/1 1/1" for chrom in "123" for i in (1, 2, 3)))
    contigs = "".join(f"##contig=<ID={name}>\n" for name in ("1", "1_random", "2", "3"))
    vcf, bcf = save(tmp_path / "x.vcf", text.replace("#CHROM", contigs + "#CHROM")), tmp_path / "y.bcf"
    fai = save(tmp_path / "x.fai", "".join(f"{chrom}\t90000\t0\t60\t61\n" for chrom in "123"))
    run_program("bcftools", "view", "-Ob", "-o", tmp_path / "x.bcf", vcf)
    run_program("bcftools", "reheader", "--fai", fai, "-o", bcf, tmp_path / "x.bcf")
    run_program("bcftools", "index", bcf)
    for chrom in "123":
        assert list(bm.io.read_genotypes(bcf, region=f"{chrom}:30000-").var["chrom"]) == [chrom] * 2


def test_a_pvar_keeps_the_end(tmp_path):
    vcf = write(tmp_path, "1 100 v A <DUP> GT 0/0 0/1 1/1", infos=["END=800"])
    run_program("plink2", "--vcf", vcf, "--make-pgen", "--out", tmp_path / "x")
    assert list(bm.io.read_genotypes(tmp_path / "x.pgen").var["end"]) == [800]


@pytest.mark.parametrize("indexed", [False, True])
def test_positions_past_32_bits(tmp_path, indexed):
    starts = [5, 2**31 + 5, 2**32 + 5, 5 * 10**9]
    records = [f"1 {start} . A <DEL> GT 0/0 0/1 1/1" for start in starts]
    path = write(tmp_path, *records, infos=[f"END={start + 9}" for start in starts])
    if indexed:
        run_program("bgzip", save(path, path.read_text().replace(f"={2**31 - 1}>", "=6000000000>")))
        run_program("tabix", "--csi", path := tmp_path / "x.vcf.gz")
    with warnings.catch_warnings(action="error", category=UserWarning):
        var = bm.io.read_genotypes(path, region=f"1:{2**31}-{2**32 + 5}").var
    assert var[["start", "end"]].to_numpy().tolist() == [[start, start + 9] for start in starts[1:3]]


@pytest.mark.parametrize(
    ("chroms", "region", "kept"),
    [
        (["22", "PAR1", "X", "PAR2", "Y"], "chrX", ["PAR1", "X", "PAR2"]),
        (["22", "PAR1", "X"], "PAR1", ["PAR1"]),
        (["21", "22", "23"], "X:1-9", ["23"]),
        (["22", "23", "25"], "23", ["23"]),
    ],
)
def test_a_region_on_x(tmp_path, chroms, region, kept):
    path = write(tmp_path, *(f"{chrom} 5 . A G GT 0/0 0/1 1/1" for chrom in chroms))
    assert list(bm.io.read_genotypes(path, region=region).var["chrom"]) == kept


def test_a_region_on_x_among_numbers_that_do_not_tell(tmp_path):
    path = write(tmp_path, *(f"{chrom} 5 . A G GT 0/0 0/1 1/1" for chrom in (18, 19, 20)))
    with pytest.raises(ValueError, match=r"such as '20', '19'.*give that number"):
        bm.io.read_genotypes(path, region="chrX")


@pytest.mark.parametrize(
    ("site", "info", "gene_chrom", "gene_start"),
    [
        ("PAR1\t7000", ".", "chrX", 8000),
        ("XY\t7000", ".", "X", 8000),
        ("1\t7000", "END=4000000", "1", 3_000_000),
        (f"1\t{2**32 + 7000}", ".", "1", 2**32),
    ],
)
def test_variants_beside_their_genes_are_cis(tmp_path, site, info, gene_chrom, gene_start):
    vcf, bed, _ = write_study(tmp_path, *small_study())
    text = vcf.read_text()
    for i in (3, 4):
        text = text.replace(f"1\t{i + 1}000\tv{i}\tA\tG\t.\t.\t.", f"{site}\tv{i}\tA\t<DEL>\t.\t.\t{info}")
    mdata = bm.io.read_eqtl(save(vcf, text), bed)
    mdata["rna"].var = mdata["rna"].var.assign(chrom=gene_chrom, start=gene_start, end=gene_start)
    bm.tl.bsp(mdata, n_jobs=1)
    bm.tl.annotate_locality(mdata)
    assert list(bm.get.edges(mdata)["locality"].unique()) == ["cis"]
