import pandas as pd
import pytest

from bimodules._genome.chromosomes import normal_forms


@pytest.mark.parametrize(
    ("ours", "theirs", "normal"),
    [
        (["chr1", "1", "Chr1", "1.0", "chr01"], [1, 1, 1, 1, 1], ["1"] * 5),
        (["chrM", "MT", "chrx"], ["MT", "Mito", "X"], ["MT", "MT", "X"]),
        (["I", "chrIV", "X", "XVI"], [1.0, 4.0, 10.0, 16.0], ["1", "4", "10", "16"]),
        (["I", "V", "X"], ["1", "5", "X"], ["1", "5", "X"]),
        (["22", "23", "26"], ["chr22", "chrX", "chrM"], ["22", "X", "MT"]),
        (["23", "29", "X"], ["chr23", "chr29", "chrX"], ["23", "29", "X"]),
        (["chr2L", "3R"], ["2L", "chr3R"], ["2L", "3R"]),
    ],
)
def test_spellings_meet(ours, theirs, normal):
    assert [list(column) for column in normal_forms(ours, theirs)] == [normal, normal]


def test_a_human_x_is_not_chromosome_ten():
    assert [list(column) for column in normal_forms(["X"], ["10"])] == [["X"], ["10"]]


def test_contigs_are_kept_whole():
    contigs = ["NC_035161.2", "NC_035161.1", "GL456216.1", "HLA-A*01:01"]
    assert list(normal_forms(contigs)[0]) == contigs


def test_order_is_natural_and_missing_stays_missing():
    (column,) = normal_forms(["scaffold10", "chrM", "chr10", None, "chrY", "scaffold9", "chr2", "chrX"])
    assert list(column.categories) == ["2", "10", "X", "Y", "MT", "scaffold9", "scaffold10"]
    assert pd.isna(column[3])
