import math

import pytest

from bimodules.core.flavors import FLAVORS


@pytest.mark.parametrize("n_tests", [1, 2, 30, 5000])
def test_the_standard_flavor_divides_by_the_harmonic_sum(n_tests):
    expected = math.fsum(1 / k for k in range(1, n_tests + 1))
    assert FLAVORS["standard"].harmonic(n_tests) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("effective", "standard", "cbce"), [(2.0, 2, 2), (2 + 1e-12, 2, 2), (2.4, 2, 3), (2.5 - 1e-12, 3, 3)]
)
def test_the_number_of_groups_is_rounded_whatever_the_last_digits(effective, standard, cbce):
    assert [FLAVORS[name].n_groups(effective) for name in ("standard", "cbce")] == [standard, cbce]
