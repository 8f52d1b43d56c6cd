import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodules._genome.alleles import Alleles, alleles_of, match_alleles

COMPLEMENT = dict(zip("ACGT", "TGCA", strict=True))


def alleles(pairs, frequency=None):
    return Alleles([pair[0] for pair in pairs], [pair[1] for pair in pairs], frequency)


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
        ("21", "12", -1),
        ("GA", (None, None), 1),
        ("GA", ("A", None), -1),
        ("GA", ("C", None), 1),
        ("ga", ("T", None), -1),
        (("G", None), ("A", None), -1),
    ],
)
def test_the_sign_between_counted_alleles_beside_a_variant_on_the_same_strand(ours, theirs, sign):
    first, second = alleles([ours, "CA"]), alleles([theirs, "CA"])
    assert match_alleles(first, second).sign[0] == match_alleles(second, first).sign[0] == sign


@given(st.integers(0, 1000), st.sampled_from([0, 0.5, 1]), st.booleans())
def test_no_sign_is_wrong_whatever_is_flipped_and_swapped(seed, share_flipped, same_population):
    rng, n = np.random.default_rng(seed), 300
    ours = [tuple(rng.choice(list("ACGT"), 2, replace=False)) for _ in range(n)]
    sign, flipped = rng.choice([1, -1], n), rng.random(n) < share_flipped
    theirs = [
        tuple(COMPLEMENT[base] if flip else base for base in pair)[::way]
        for pair, way, flip in zip(ours, sign, flipped, strict=True)
    ]
    frequency = rng.uniform(0.05, 0.95, n)
    there = frequency + rng.normal(0, 0.02, n) if same_population else rng.uniform(0.05, 0.95, n)
    found = match_alleles(alleles(ours, frequency), alleles(theirs, np.where(sign > 0, there, 1 - there)))
    np.testing.assert_array_equal(found.sign, np.where(found.ambiguous, 0, sign))
    may_be_lost = np.array([COMPLEMENT[one] == two for one, two in ours]) & (share_flipped > 0)
    if same_population:
        may_be_lost &= np.minimum(abs(frequency - 0.5), abs(there - 0.5)) <= 0.1
    np.testing.assert_array_equal(found.ambiguous, may_be_lost)


def test_alleles_come_from_columns_before_names():
    var = pd.DataFrame(
        {
            "REF": ["a", "A", None, None, None],
            "ALT": ["g", "G", None, None, None],
            "counted_allele": [None, "A", None, None, "T"],
            "other_allele": [None, None, None, None, "C"],
        },
        index=["1:5:C:T", "rs1", "chr1_7_C_T_b38", "rs2", "1:9:A:G"],
    )
    expected = [("G", "A"), ("A", "G"), ("T", "C"), (None, None), ("T", "C")]
    assert list(zip(*alleles_of(var)[:2], strict=True)) == expected
