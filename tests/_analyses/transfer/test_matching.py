import pandas as pd
import pytest

from bimodules._analyses.transfer.matching import match_features, match_names


def test_names_match_through_prefixes_versions_and_the_order_of_bases():
    wanted = ["a", "b", "ENSG00000000001.3", "ENSG00000000002.1", "1:5:A:G", "1:9:A:AT", "AC1.1", "c"]
    present = ["AC1.2", "1:9:AT:A", "1:5:G:A", "ENSG00000000002.2", "ENSG00000000002.3", "ENSG00000000001"]
    found = match_names(pd.Index(wanted), pd.Index([*present, "gex:b", "a"]), ("rna", "gex"))
    assert found.tolist() == [7, 6, 5, -1, 2, -1, -1, -1]


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("chr1:1000:A:G", "1:1000:A:G", True),
        ("chrX_1000_A_G", "X:1000:C:T", True),
        ("chr1:1000:A:AT", "1_1000_A_AT", True),
        ("chr1:1000", "1:1000", True),
        ("chr1:1000-2000", "1-1000-2000", True),
        ("chr1:1000:A:G", "1:1000:A:C", False),
        ("chr1:1000:A:G", "11:1000:A:G", False),
        ("chr1_1000_A_G_b37", "chr1_1000_A_G_b38", False),
    ],
)
def test_spellings_of_a_position(first, second, same):
    for wanted, present in ((first, second), (second, first)):
        assert match_names(pd.Index([wanted]), pd.Index([present]), ("a", "b")).tolist() == [
            0 if same else -1
        ]


def var(names, ids=None, column="gene_ids"):
    return pd.DataFrame({column: ids.split()} if ids else {}, index=names.split())


@pytest.mark.parametrize(
    ("wanted", "present", "places", "unsure"),
    [
        (var("A D D-1", "e1 e2 e3"), var("D D-1 A", "e3 e2 e1"), [2, 1, 0], []),
        (var("A D", "e1 e2"), var("A D D-1", "e1 e3 e4"), [0, -1], []),
        (var("A OLD B", "e1 e2 e3"), var("NEW A B", "e2 e1 e9"), [1, 0, 2], []),
        (var("e1 e2"), var("B A", "e2 e1"), [1, 0], []),
        (var("A D D-1", "e1 e2 e3"), var("D D-1 A"), [2, 0, 1], [1, 2]),
        (var("NKX2-1 D"), var("D D.1 NKX2-1"), [2, 0], [1]),
        (var("A B C", "1 2 3", "id"), var("C A B", "1 2 3", "id"), [1, 2, 0], []),
        (var("A B", "1 2", "id"), var("C D", "1 2", "id"), [-1, -1], []),
        (var("A B", ". .", "ID"), var("B A", ". rs1", "ID"), [1, 0], []),
    ],
)
def test_ids_go_before_names_unless_they_only_number_the_rows(wanted, present, places, unsure):
    found = match_features(wanted, present, ("rna", "rna"))
    assert (found.places.tolist(), found.unsure.nonzero()[0].tolist()) == (places, unsure)
