import logging
import warnings

import numpy as np
import pandas as pd
import pytest

from bimodules._genome.identifiers import Matches, report_matches


@pytest.mark.parametrize(("n_ambiguous", "n_warnings"), [(2, 0), (3, 1)])
def test_ambiguous_names_are_always_named_and_warned_of_above_one_in_a_hundred(
    n_ambiguous, n_warnings, caplog, monkeypatch
):
    monkeypatch.setattr(logging.getLogger("bimodules"), "propagate", True)
    caplog.set_level("INFO", "bimodules")
    names, ambiguous = [f"gene{i}" for i in range(200)], np.arange(200) < n_ambiguous
    found = Matches(np.where(ambiguous, -1, np.arange(200)), ambiguous)
    with warnings.catch_warnings(record=True, action="always") as caught:
        report_matches(pd.DataFrame({"name": names}, names), found, names, "the file", cure="")
    assert len(caught) == n_warnings
    assert "'gene0', 'gene1'" in (str(caught[0].message) if caught else caplog.text)
