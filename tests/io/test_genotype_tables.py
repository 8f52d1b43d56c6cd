import warnings

import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support.eqtl_files import save

import bimodules as bm


@pytest.fixture
def read(tmp_path):
    return lambda *lines, name="x.txt", **options: bm.io.read_genotypes(
        save(tmp_path / name, "\n".join(lines) + "\n"), **options
    )


def test_a_stray_code_sets_no_other_variants_ploidy(read):
    lines = ["snp a b c d", "v1 0 1 0 0", "v2 9 1 2 1", "v3 0 9 0 9"]
    with pytest.warns(UserWarning, match="2 variants: 'v2', 'v3'.*missing_code=9"):
        assert read(*lines).var.loc["v1", "allele_frequency"] == 0.125
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_allclose(read(*lines, missing_code=9).var["allele_frequency"], [0.125, 4 / 6, 0])


def test_rare_variants_of_a_polyploid(read):
    lines = ["snp a b", "v1 0 1", "v2 4 3", "v3 4 0"]
    with pytest.warns(UserWarning, match="ploidy is taken to be 4.*Pass ploidy"):
        assert list(read(*lines).var["ploidy"]) == [4, 4, 4]
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_allclose(read(*lines, ploidy=6).var["allele_frequency"], [1 / 12, 7 / 12, 4 / 12])
    with pytest.raises(ValueError, match="more than ploidy=2"):
        read(*lines, ploidy=2)


def test_two_missing_codes_are_not_sent_round_in_a_circle(read):
    with pytest.raises(ValueError, match="write NA in its place"):
        read("snp a b", "v1 -1 1", "v2 0 -9")


@pytest.mark.parametrize(
    ("joined", "samples", "ids"),
    [
        ("0_a 0_b_2", None, ["a", "b_2"]),
        ("a_1_a_1 b_b", None, ["a_1", "b"]),
        ("f_1 g_1", None, ["f_1", "g_1"]),
        ("f_a f_b", ["f_a", "f_b"], ["f_a", "f_b"]),
    ],
)
def test_traw(read, joined, samples, ids):
    lines = [
        f"CHR SNP (C)M POS COUNTED ALT {joined}",
        "1 . 0 5 A G 2 NA",
        "1 . 0 3000000000 C T 0.5 1",
        "2 r 0 9 C T 0 1",
    ]
    snps = read(*lines, samples=samples, region="chr1")
    assert (list(snps.obs_names), list(snps.var_names)) == (ids, ["1:5:A:G", "1:3000000000:C:T"])
    assert_array_equal(snps.X.T, [[2, nan], [0.5, 1]])
    assert snps.var[["start", "counted_allele"]].to_numpy().tolist() == [[5, "A"], [3_000_000_000, "C"]]


def test_traw_saved_from_r_under_a_title(read):
    header = "chr,snp,X.C.M,pos,counted,alt,0_a,0_b"
    assert list(read("My export", header, "1,v,0,5,A,G,2,1", "1,w,0,6,A,G,0,1").obs_names) == ["a", "b"]
    with pytest.raises(ValueError, match="line 3: a dosage is infinite"):
        read(header, "1,v,0,5,A,G,2,1", "1,w,0,6,A,G,Inf,1")


@pytest.mark.parametrize(
    ("first", "second", "counted"),
    [
        ("BB SB SS -", "SS BS BB SS", ["S", "S"]),
        ("A H B -", "B H A B", ["B", "B"]),
        ("B H D U", "D H B D", ["D", "D"]),
        ("A/A G/A G/G ./.", "T/T G/T G/G T/T", ["G", "T"]),
        ("A R G N", "T Y C T", ["G", "T"]),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_letters(read, first, second, counted, turned):
    rows = [["id", *"abcd"], ["m1", *first.split()], ["m2", *second.split()]]
    lines = map(",".join, zip(*rows, strict=True) if turned else rows)
    snps = read("# a cross", *lines, name="geno.csv", samples=list("abcd"))
    assert_array_equal(snps.X.T, [[0, 1, 2, nan], [2, 1, 0, 2]])
    assert list(snps.var["counted_allele"]) == counted


@pytest.mark.parametrize(
    ("row", "message"),
    [("m2 A C B", "'m2' has the calls 'A', 'B', 'C'"), ("m2 A 12 B", "line 3, column 'b': '12'")],
)
def test_letters_that_are_not_two_alleles(read, row, message):
    with pytest.raises(ValueError, match=message):
        read("marker a b c", "m1 A H B", row)


@pytest.mark.parametrize(
    ("names", "notes"),
    [
        ("marker chr pos", "m1 2 70"),
        (
            "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode",
            "m1 A/G 2 70 + NA NA NA NA NA NA",
        ),
    ],
)
def test_letters_after_their_positions(read, names, notes):
    snps = read(f"{names} a b c", f"{notes} GG AA AG", samples_in="columns")
    assert (snps.X.T.tolist(), snps.var["start"].item()) == ([[2, 0, 1]], 70)


def test_a_missing_code_among_letters(read):
    assert_array_equal(read("snp a b c", "v1 AA 0 AG", missing_code=0).X.T, [[0, nan, 1]])


def test_unusual_columns_are_named(tmp_path):
    snps = save(tmp_path / "snps.txt", "snp lg at a b\nv1 3 50 0 1\n")
    genes = save(tmp_path / "genes.txt", "gene lg at a b\ng1 4 70 0.5 1.5\n")
    columns = {"chrom": "lg", "start": "at"}
    mdata = bm.io.read_eqtl(snps, genes, variant_columns=columns, gene_columns=columns)
    assert [mdata[mod].var["start"].item() for mod in ("snps", "rna")] == [50, 70]
    assert list(bm.io.read_genotypes(snps, columns=columns, region="3").obs_names) == ["a", "b"]


def test_a_table_may_have_the_suffix_of_another_format(read):
    assert read("snp a b", "v1 0 1", name="x.gen").shape == (2, 1)
