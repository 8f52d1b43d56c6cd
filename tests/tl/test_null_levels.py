"""A quick version of ``benchmarks/calibration.py --only levels``."""

import numpy as np
import pytest
from support import null_designs

from bimodules._analyses.reliability import tails

# With how much of the benchmark's work, and how many of the tests are about as good as independent.
TOOLS = [
    (null_designs.eqtl_scan, {}, 5000),
    (null_designs.null_p_values, {}, 1000),
    (null_designs.associate, {"n": 4}, 200),
    (null_designs.replicate, {"n": 100}, 100),
]


@pytest.mark.filterwarnings("ignore:Few donors")
@pytest.mark.parametrize("design", null_designs.SETTINGS)
def test_null_p_values_hold_their_level(design, monkeypatch):
    monkeypatch.setattr(tails, "N_PAIRS", 100_000)
    cohort = null_designs.searched(design, 0)
    for tool, sizes, n_tests in TOOLS:
        p = tool(*cohort, **sizes)
        assert len(p) >= n_tests
        for level in (0.05, 0.01):
            error = np.sqrt(level * (1 - level) / n_tests)
            assert level / 2 - 3 * error < np.mean(p <= level) < 1.2 * level + 3 * error, tool.__name__
