"""Tables as other programs write them: which columns name the rows, and which rows are features."""

import logging

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from support.eqtl_files import save

import bimodules as bm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def file(tmp_path):
    return lambda content, name="x.txt": save(tmp_path / name, content)


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "bimodules")
    return caplog


def in_study(file, covariates, ids="1 2 3", name="cov.txt"):
    snps, genes = file(f"snp {ids}\nv 0 1 2\n", "snps.txt"), file(f"gene {ids}\ng 1 5 2\n", "genes.txt")
    return bm.io.read_eqtl(snps, genes, file(covariates, name)).obsm["covariates"].to_dict("list")


@pytest.mark.parametrize(
    "text",
    [
        '"","subject","age"\n"1",2,41\n"2",3,62\n"3",1,25\n',
        '"donor_id" "age"\n"1" 2 41\n"2" 3 62\n"3" 1 25\n',
        ",age,Patient ID\n0,41,2\n1,62,3\n2,25,1\n",
        "X,individual,age\n3,2,41\n1,3,62\n2,1,25\n",
        ",plant,age\n0,2,41\n1,3,62\n2,1,25\n",
        "age,subject\n41,2\n62,3\n25,1\n",
    ],
)
def test_row_numbers_are_no_sample_ids(file, log, text):
    assert in_study(file, text) == {"age": [25, 41, 62]}
    assert "rows of cov.txt are named by its column" in log.text


def test_ids_that_fit_row_numbers_and_another_column_are_refused_until_named(file):
    text = '"","plant","age"\n"1",2,41\n"2",3,62\n"3",1,25\n'
    with pytest.raises(ValueError, match=r"row numbers.*'plant'.*Name the column that holds them 'sample'"):
        in_study(file, text)
    assert in_study(file, text.replace("plant", "sample")) == {"age": [25, 41, 62]}
    assert in_study(file, text.replace('""', "sample")) == {"plant": [2, 3, 1], "age": [41, 62, 25]}
    named = bm.io.read_covariates(file(text), samples=["1", "2", "3"], name_column="plant")
    assert named.to_dict("list") == {"age": [25, 41, 62]}


@pytest.mark.parametrize(
    ("text", "ids", "donors"),
    [
        (",donor\n1,7\n2,7\n3,8\n", "1 2 3", [7, 7, 8]),
        (",donor,age\n11,7,1\n12,9,1\n13,8,2\n", "11 12 13", [7, 9, 8]),
        ("eid,donor\n11,7\n12,9\n13,8\n", "11 12 13", [7, 9, 8]),
    ],
)
def test_numeric_ids_stay_ids_beside_a_column_of_donors(file, text, ids, donors):
    assert in_study(file, text, ids)["donor"] == donors


def test_row_numbers_lose_though_they_match_one_more_sample(file):
    with pytest.warns(UserWarning, match="Using the 2 samples"):
        assert in_study(file, ",subject,age\n3,2,41\n1,9,62\n2,1,25\n") == {"age": [25, 41]}
    with pytest.raises(ValueError, match="row numbers"):
        in_study(file, ",plant,age\n3,2,41\n1,9,62\n2,1,25\n")


def test_ids_that_became_floats_do_not_give_way_to_row_numbers(file):
    with pytest.raises(ValueError, match=r"share no sample.*'2\.0'"):
        in_study(file, ",subject,age\n1,2.0,41\n2,3.0,62\n3,1.0,25\n")


def test_a_faulty_cell_below_a_beds_header_is_named(file):
    with pytest.raises(ValueError, match="line 2, column 'a': '#DIV/0!'"):
        bm.io.read_phenotypes(file("#chr start end id a b\n1 4 9 g1 #DIV/0! 2\n2 4 9 g2 1.5 3\n"))


def test_initials_are_samples(file):
    assert list(bm.io.read_phenotypes(file("gene MB BP JS\ng 1 2 3\n")).obs_names) == ["MB", "BP", "JS"]


def test_categories_in_plinks_table_with_no_header(file):
    assert in_study(file, "1 1 F\n2 2 M\n3 3 F\n", name="sex.covar") == {"COV1": ["F", "M", "F"]}


def test_row_numbers_before_genes_and_numeric_samples(file):
    rna = bm.io.read_phenotypes(file(",symbol,1,2\n1,TP53,5,6\n2,MYC,7,8\n"), samples=["2", "1"])
    assert (rna.to_df().to_dict("list"), list(rna.var)) == ({"TP53": [6, 5], "MYC": [8, 7]}, [])


@pytest.mark.parametrize("code", ["-9", "-9.0"])
@pytest.mark.parametrize(("ids", "row"), [("FID IID", "f {}"), ("#IID", "{}"), ("#FID IID SID", "f {} 0")])
def test_minus_nine_is_missing_in_plinks_tables(file, log, code, ids, row):
    path = file(f"{ids} bmi\n{row.format('a')} 21\n{row.format('b')} {code}\n")
    assert_array_equal(bm.io.read_phenotypes(path).X, [[21], [nan]])
    assert "Took -9 for missing in 1 cell" in log.text
    assert_array_equal(bm.io.read_phenotypes(path, missing_code=nan).X, [[21], [-9]])
    with pytest.raises(ValueError, match="'bmi' of sample 'b' is missing"):
        bm.io.read_covariates(path)


def test_minus_nine_is_a_number_elsewhere(file):
    path = file("sample cold\na 2\nb -9\n")
    assert bm.io.read_covariates(path)["cold"].tolist() == [2, -9]
    assert_array_equal(bm.io.read_phenotypes(path, missing_code=-9).X, [[2], [nan]])


def test_iids_that_repeat_are_named_as_in_genotypes(file):
    assert list(bm.io.read_covariates(file("FID IID age\nf 1 30\ng 1 40\n")).index) == ["f_1", "g_1"]


@pytest.mark.parametrize(
    ("name", "family", "columns"),
    [
        ("pca.eigenvec", "fam", ["PC1", "PC2"]),
        ("x.qcovar", "7", ["COV1", "COV2"]),
        ("x.txt", "0", ["V1", "V2"]),
    ],
)
def test_plinks_tables_with_no_header(file, name, family, columns):
    text = "".join(f"{family} {i} 0.{i} -{i}e-2\n" for i in (3, 1, 2))
    assert bm.io.read_covariates(file(text, name)).shape == (3, 2)
    assert in_study(file, text, name=name) == {columns[0]: [0.1, 0.2, 0.3], columns[1]: [-0.01, -0.02, -0.03]}


@pytest.mark.parametrize("text", ["f1 a 0.5 0.1\nf2 b 0.2 0.3\n", "ENSG00000000003\t5\nENSG00000000005\t7\n"])
def test_a_first_row_is_no_header(file, text):
    with pytest.raises(ValueError, match="expected a header"):
        bm.io.read_phenotypes(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "gene a b\ng1 1 2\ng2 3 4\n__no_feature 90 80\n__alignment_not_unique 9 8\n",
        "gene a b\nN_unmapped 90 80\nN_noFeature 9 8\ng1 1 2\ng2 3 4\n",
        "sample g1 X__no_feature g2\na 1 90 3\nb 2 80 4\n",
        "gene a b\ng1 1 2\n#g9 5 6\ng2 3 4\n",
        "#gene\ta\tb\n#g9\t5\t6\ng1\t1\t2\ng2\t3\t4\n",
        "#1.3\n2\t2\t0\t2\nid\ta\tb\nage\t50\t60\nsex\tF\tM\ng1\t1\t2\ng2\t3\t4\n",
        "#1.3,,,\n2,2,1,1\nid,gc/at,a,b\nage,na,50,60\ng1,0.4,1,2\ng2,0.5,3,4\n",
    ],
)
def test_rows_that_are_no_features_are_left_out_and_logged(file, log, text):
    rna = bm.io.read_phenotypes(file(text))
    assert rna.to_df().to_dict() == {"g1": {"a": 1, "b": 2}, "g2": {"a": 3, "b": 4}}
    assert "Left out" in log.text
    assert not any("/" in name for name in rna.var)


@pytest.mark.parametrize("text", ["sample,age\n#1,30\n#2,40\n", 'sample,age\n"#1",30\n2,40\n'])
def test_names_may_start_with_a_hash(file, text):
    assert bm.io.read_covariates(file(text))["age"].tolist() == [30, 40]


def test_gct_whose_ids_number_the_rows(file):
    text = "#1.3\n2\t2\t2\t0\nid\tName\tDescription\ta\tb\n0\tENSG1.1\tTP53\t1\t2\n1\tENSG2.4\tMYC\t3\t4\n"
    rna = bm.io.read_phenotypes(file(text))
    assert rna.var.to_dict() == {"Description": {"ENSG1.1": "TP53", "ENSG2.4": "MYC"}}
    assert rna.X.tolist() == [[1, 3], [2, 4]]
    with pytest.warns(UserWarning, match="declares 2 rows, but has 1"):
        bm.io.read_phenotypes(file(text[: text.index("1\tENSG2")]))


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        *((column, "g{}", "g1") for column in ("gene_id", "ID", "gene")),
        ("gene_id", "{}", "1"),
        ("ID strand", "g{} -", "g1"),
        ("strand ID", "- g{}", "g1"),
        ("name score orientation", "g{} 0 -", "g1"),
        ("gene_id gene_name", "g{} TP53", "g1"),
        ("pid gid strand length kind", "g{} . - 90 coding", "g1"),
        ("", "", "1:4-9"),
    ],
)
def test_the_leading_columns_of_a_bed(file, header, row, name):
    text = f"#chr start end {header} a b\n1 4 9 {row.format(1)} 0.5 2\n2 4 9 {row.format(2)} 1.5 3\n"
    rna = bm.io.read_phenotypes(file(text))
    assert rna.to_df()[name].to_dict() == {"a": 0.5, "b": 2}
    assert rna.var.loc[name, ["chrom", "start", "end"]].tolist() == ["1", 5, 9]
    assert ("strand" in rna.var) == ("-" in row)


@pytest.mark.parametrize(
    "text",
    [
        "gene chr pos S1 S2\ng1 1 5 30 80\n",
        "chr pos gene S1 S2\n1 5 g1 30 80\n",
        '"" seqnames start end width gene_id S1 S2\n1 1 5 5 1 g1 30 80\n',
        "gene biotype chr pos S1 S2\ng1 coding 1 5 30 80\n",
    ],
)
def test_positions_beside_samples_named_s1_and_s2(file, text):
    rna = bm.io.read_phenotypes(file(text))
    assert rna.to_df().to_dict() == {"g1": {"S1": 30, "S2": 80}}
    assert rna.var.loc["g1", ["start", "end"]].tolist() == [5, 5]


def test_position_columns_can_be_named_as_the_error_says(file):
    genes, places = file("gene a b\ng1 1 2\n"), file("id lg site symbol\ng1 2 77 TP53\n", "places.txt")
    with pytest.raises(ValueError, match=r"columns={'chrom': \.\.\., 'start': \.\.\.}"):
        bm.io.read_phenotypes(genes, positions=places)
    columns, expected = {"chrom": "lg", "start": "site"}, {"chrom": "2", "start": 77, "end": 77}
    rna = bm.io.read_phenotypes(genes, positions=places, columns=columns)
    assert rna.var.loc["g1"].to_dict() == expected | {"symbol": "TP53"}
    rna = bm.io.read_phenotypes(file("gene lg site a b\ng1 2 77 1 2\n"), columns=columns)
    assert (rna.var.loc["g1"].to_dict(), rna.n_obs) == (expected, 2)


def test_a_table_cut_within_a_line_never_reads_in_silence(file):
    text = "gene\ta\tb\n" + "".join(f"g{i}\t{i}.25\t1{i}.5\n" for i in range(4))
    for size in np.flatnonzero([letter != "\n" for letter in text]) + 1:
        with pytest.raises((ValueError, UserWarning)):
            bm.io.read_phenotypes(file(text[:size]))
