import pandas as pd
import pytest

from bimodules._analyses.transfer.matching import allele_sign, alleles_of, match_names


def test_names_match_through_prefixes_versions_and_the_order_of_bases():
    wanted = ["a", "b", "ENSG00000000001.3", "ENSG00000000002.1", "1:5:A:G", "1:9:A:AT", "AC1.1", "c"]
    present = ["AC1.2", "1:9:AT:A", "1:5:G:A", "ENSG00000000002.2", "ENSG00000000002.3", "ENSG00000000001"]
    found = match_names(pd.Index(wanted), pd.Index([*present, "gex:b", "a"]), ("rna", "gex"))
    assert found.tolist() == [7, 6, 5, -1, 2, -1, -1, -1]


@pytest.mark.parametrize(
    ("ours", "theirs", "sign"),
    [
        ("GA", "GA", 1),
        ("GA", "AG", -1),
        ("GA", "CT", 1),
        ("GA", "TC", -1),
        ("AT", "AT", 1),
        ("AT", "TA", -1),
        ("GA", "TA", 0),
        (("AT", "A"), ("A", "AT"), -1),
        ("GA", "12", 1),
        ("GA", (None, None), 1),
        ("GA", ("A", None), -1),
    ],
)
def test_the_sign_between_counted_alleles(ours, theirs, sign):
    assert allele_sign(tuple(ours), tuple(theirs)) == allele_sign(tuple(theirs), tuple(ours)) == sign


def test_alleles_come_from_columns_before_names():
    var = pd.DataFrame(
        {
            "REF": ["a", "A", None, None],
            "ALT": ["g", "G", None, None],
            "counted_allele": [None, "A", None, None],
        },
        index=["1:5:C:T", "rs1", "chr1_7_C_T_b38", "rs2"],
    )
    assert alleles_of(var) == [("G", "A"), ("A", "G"), ("T", "C"), (None, None)]
