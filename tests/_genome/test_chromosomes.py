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
        (["PAR1", "chrPAR2", "XY", "par1"], ["X"] * 4, ["X"] * 4),
        (["I", "II", "III", "IV", "V", "X"], ["I", "II", "III", "IV", "V", "chrX"], [*"12345X"]),
        ([*range(1, 21)], [*range(1, 20), "X"], [*map(str, range(1, 20)), "X"]),
        (
            [*range(1, 34)],
            [*range(1, 30), "X", "Y", "X", "MT"],
            [*map(str, range(1, 30)), "X", "Y", "X", "MT"],
        ),
        (["chr2L", "3R"], ["2L", "chr3R"], ["2L", "3R"]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_spellings_meet(ours, theirs, normal):
    assert [list(column) for column in normal_forms(ours, theirs)] == [normal, normal]


@pytest.mark.parametrize(
    ("numbered", "lettered", "normal", "message"),
    [
        ([19, 23], [19, "X"], ["19", "X"], "'23' is taken for X"),
        ([3, 39], [3, 38, "X"], ["3", "X"], "'39' is taken for X"),
        ([1, 34], [1, 33, "Z"], ["1", "Z"], "'34' is taken for Z"),
        ([5, 6], ["I", "II", "III", "IV", "V", "X"], ["5", "X"], "'6' is taken for X"),
        ([23, 30], [1, 22, "X"], ["23", "30"], "has '30'. No number is taken for X"),
        ([21, 22], [20, "X"], ["21", "22"], "has '22'. No number is taken for X"),
    ],
)
def test_a_number_in_doubt_is_quoted(numbered, lettered, normal, message):
    with pytest.warns(UserWarning, match=message):
        assert list(normal_forms(numbered, lettered)[0]) == normal


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("numbered", [range(1, 23), [1, 2, 7]])
def test_autosomes_beside_a_few_genes_stay_autosomes(numbered):
    assert list(normal_forms(numbered, [1, 6, "X"])[0]) == list(map(str, numbered))


def test_a_human_x_is_not_chromosome_ten():
    assert [list(column) for column in normal_forms(["X"], ["10"])] == [["X"], ["10"]]


def test_contigs_are_kept_whole():
    contigs = ["NC_035161.2", "NC_035161.1", "GL456216.1", "HLA-A*01:01"]
    assert list(normal_forms(contigs)[0]) == contigs


def test_order_is_natural_and_missing_stays_missing():
    (column,) = normal_forms(["scaffold10", "chrM", "chr10", None, "chrY", "scaffold9", "chr2", "chrX"])
    assert list(column.categories) == ["2", "10", "X", "Y", "MT", "scaffold9", "scaffold10"]
    assert pd.isna(column[3])
