import gzip
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal
from support.eqtl_files import save

import bimodules as bm

IDS = ["02003", "10E1", "NA"]
CLEAN = "gene\t02003\t10E1\tNA\ng1\t0.5\t1\t2\ng2\t1.25\tNA\t0\n"


@pytest.fixture
def file(tmp_path):
    return lambda content, name="x.txt": save(tmp_path / name, content)


FORMS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "title": lambda text: "Study 12, second batch\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\t\t\t\n\n"),
    "commas": lambda text: text.replace("\t", ","),
    "spaces": lambda text: text.replace("\t", " "),
    "decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "short header": lambda text: text.partition("\t")[2],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("reader", ["read_phenotypes", "read_genotypes", "read_covariates"])
def test_every_reader_takes_every_form_either_way_round(file, form, turned, reader):
    rows = [["id", *IDS], ["g1", "0.5", "1", "2"], ["g2", "1.25", "1", "0"]]
    text = "".join("\t".join(row) + "\n" for row in (zip(*rows, strict=True) if turned else rows))
    result = getattr(bm.io, reader)(file(FORMS[form](text)), samples=["NA", "02003", "10E1"])
    table = result if reader == "read_covariates" else result.to_df()
    assert (list(table.index), list(table)) == (["NA", "02003", "10E1"], ["g1", "g2"])
    assert table.T.to_numpy().tolist() == [[2, 0.5, 1], [0, 1.25, 1]]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text",
    [
        "gene,a,b\nx,1,2\n",
        "sample,x\na,1\nb,2\n",
        ",rs1\na,1\nb,2\n",
        "SampleID,a,b\nPC1,1,2\n",
        '"","sample","x"\n"1","a",1\n"2","b",2\n',
        "FID IID x\n0 a 1\n0 b 2\n",
    ],
)
def test_labels_tell_the_way_round(file, text):
    rna = bm.io.read_phenotypes(file(text))
    assert (list(rna.obs_names), rna.X.tolist()) == (["a", "b"], [[1], [2]])


def test_no_clue_to_the_way_round_is_a_warning(file):
    path = file("id,a,b\nx,1,2\n")
    with pytest.warns(UserWarning, match=r"its columns \('a', 'b'\) are taken for the samples"):
        bm.io.read_phenotypes(path)
    assert list(bm.io.read_phenotypes(path, samples_in="rows").obs_names) == ["x"]


def test_numbers_as_ids_on_both_sides(file):
    text = pd.DataFrame(np.eye(6, 3), index=range(1, 7), columns=range(1, 4)).to_csv()
    assert bm.io.read_phenotypes(file(text), samples=["1", "2", "3"]).shape == (3, 6)
    assert bm.io.read_phenotypes(file(text), samples=["1", "2", "3", "4", "5", "6"]).shape == (6, 3)


def test_qtltools_bed(file):
    text = "#Chr\tstart\tend\tpid\tgid\tstrand\ta\tb\n"
    text += "2\t1000\t5000\tg1\t.\t-\t1\t2\n1\t1e+05\t100001\tg2\t.\t+\t3\tNA\n"
    rna = bm.io.read_phenotypes(file(text))
    assert rna.var.to_numpy().tolist() == [["2", 1001, 5000, "-"], ["1", 100_001, 100_001, "+"]]
    assert list(rna.var) == ["chrom", "start", "end", "strand"]
    assert_array_equal(rna.X, [[1, 3], [2, nan]])


def test_tensorqtl_bed(file):
    rna = bm.io.read_phenotypes(file("#chr\tstart\tend\tgene_id\ta\tb\tc\nchr1\t9\t10\tg1\t1\t-2\t3\n"))
    assert rna.var.to_dict("index") == {"g1": {"chrom": "chr1", "start": 10, "end": 10}}
    assert rna.to_df()["g1"].to_dict() == {"a": 1, "b": -2, "c": 3}


def test_columns_that_describe_features_are_not_samples(file):
    rna = bm.io.read_phenotypes(file("gene,symbol,chr,start,end,a,b\ng1,TP53,17,5,9,1,2\n"))
    assert list(rna.obs_names) == ["a", "b"]
    assert rna.var.loc["g1"].to_dict() == {"chrom": "17", "start": 5, "end": 9, "symbol": "TP53"}
    gct = bm.io.read_phenotypes(file("#1.2\n1\t2\nName\tDescription\ta\tb\nENSG00000141510\tTP53\t1\t2\n"))
    assert gct.X.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "g3\t1\t2\n", "line 4 has 3 fields"),
        (CLEAN + "g3\t1\t-Inf\t2\n", "line 4, column '10E1': the value is infinite"),
        (CLEAN + "g3\t1\t#DIV/0!\t2\n", "line 4, column '10E1': '#DIV/0!' is not a number"),
        (CLEAN + "g1\t1\t1\t2\n", "lines 2 and 4 both have the name 'g1'"),
        (CLEAN + "\t1\t1\t2\n", "line 4 has values but no name"),
        (CLEAN + "Source: our lab\t\t\t\n", "line 4: 'Source: our lab' has no values"),
        (CLEAN.replace("10E1", "02003"), "repeated sample ids: '02003'"),
        ("g1\t0.5\t1\t2\ng2\t1.25\t3\t0\n", "line 1: expected a header"),
        ("gene\ta\tb\n", "no rows below it"),
        ("gene|a|b\ng1|1|2\n", "no tab, comma, semicolon or space"),
    ],
)
def test_faults_are_named(file, text, message):
    with pytest.raises(ValueError, match=rf"x\.txt.*{message}"):
        bm.io.read_phenotypes(file(text))


def test_a_row_of_totals_is_pointed_out(file):
    with pytest.warns(UserWarning, match="last row .* is named 'Total'"):
        bm.io.read_phenotypes(file(CLEAN + "Total\t1.75\t1\t2\n"))


def test_too_large_for_memory(file, monkeypatch):
    text = pd.DataFrame(np.ones((500, 250), int)).to_csv(index_label="gene")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5e5))
    with pytest.raises(MemoryError, match=r"need 1\.1 MB of memory"):
        bm.io.read_phenotypes(file(text))


@pytest.mark.parametrize("code", [-1, -9])
def test_a_missing_code_is_never_a_dosage(file, code):
    path = file(f"snp,a,b,c\nr1,0,1,2\nr2,0,{code},2\n")
    with pytest.raises(ValueError, match=f"'r2' is {code} in sample 'b'.*missing_code={code}"):
        bm.io.read_genotypes(path)
    snps = bm.io.read_genotypes(path, missing_code=code)
    assert_array_equal(snps.X.T, [[0, 1, 2], [0, nan, 2]])


def test_dosages_over_two_are_pointed_out(file):
    with pytest.warns(UserWarning, match="missing_code=9"):
        bm.io.read_genotypes(file("snp,a,b,c\nr1,0,9,2\n"))


@pytest.mark.parametrize("text", ["id,a,b\nr1,0,1\nr2,2,1\nr3,0,0\n", "id,r1,r2,r3\na,0,2,0\nb,1,1,0\n"])
def test_dosage_table_with_positions(file, text):
    positions = file("snpid\tchr\tpos\nr2\tchr2\t1e+05\nr1\tchr1\t5\n", "positions.txt")
    snps = bm.io.read_genotypes(file(text), positions=positions)
    assert (snps.X.dtype, snps.var["start"].tolist()) == (np.int8, [5, 100_000, pd.NA])
    assert bm.io.read_genotypes(file(text), positions=positions, region="2").to_df().to_dict() == {
        "r2": {"a": 2, "b": 1}
    }
    with pytest.raises(ValueError, match="region needs a file of positions"):
        bm.io.read_genotypes(file(text), region="2", samples=["a", "b"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,chr,pos\nother,1,5\n", "No feature was found in"),
        ("g1,1,5\ng2,1,6\n", "no columns for chromosome and start"),
        ("id,chr,map_position\ng1,1,0.5\n", "no column for the start, in bases"),
        ("id,chr,pos\ng1,1,5.5\n", "'pos'.*'5.5'"),
    ],
)
def test_faulty_positions(file, text, message):
    with pytest.raises(ValueError, match=message):
        bm.io.read_phenotypes(file(CLEAN), positions=file(text, "positions.csv"))


def test_covariates_of_every_type(file):
    text = "sample,age,drug,smoker,a/b\ns1,30,None,TRUE,1\ns2,41.5,A,FALSE,2\n"
    covariates = bm.io.read_covariates(file(text))
    assert covariates.to_dict("list") == {
        "age": [30, 41.5],
        "drug": ["None", "A"],
        "smoker": [True, False],
        "a_b": [1, 2],
    }
    assert [str(dtype) for dtype in covariates.dtypes] == ["float64", "category", "bool", "float64"]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("NA", "is missing"),
        ("", "is missing"),
        ("unknown", "is 'unknown', not a"),
        ("Inf", "is 'Inf'"),
        ("4%", "is '4%'"),
    ],
)
def test_a_faulty_covariate_names_sample_and_column(file, cell, message):
    path = file(f"sample,sex,age\ns1,F,30\ns2,M,{cell}\ns3,M,50\n")
    with pytest.raises(ValueError, match=f"line 3: the covariate 'age' of sample 's2' {message}"):
        bm.io.read_covariates(path)
    assert list(bm.io.read_covariates(path, samples=["s3", "s1"])["age"]) == [50, 30]


def names(prefix):
    return st.lists(st.text("0Eaé_.-", max_size=4).map(prefix.__add__), min_size=2, max_size=5, unique=True)


@given(
    data=st.data(),
    samples=names("0s"),
    genes=names("g"),
    style=st.sampled_from([("\t", "."), (",", "."), (" ", "."), (";", ","), ("\t", ",")]),
    turned=st.booleans(),
    index_label=st.sampled_from(["id", None, False]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_tables_from_pandas_read_back(tmp_path, data, samples, genes, style, turned, index_label, encoding):
    row = st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=len(genes), max_size=len(genes))
    table = pd.DataFrame([data.draw(row) for _ in samples], samples, genes)
    path, (separator, decimal) = tmp_path / "x.txt.gz", style
    (table.T if turned else table).to_csv(
        path, sep=separator, decimal=decimal, index_label=index_label, encoding=encoding
    )
    rna = bm.io.read_phenotypes(path, samples=samples[::-1], decimal=decimal)
    assert list(rna.var_names) == genes
    assert_array_equal(rna.X, table[::-1])
