"""Whether other data counts the run's allele of each variant."""

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.alleles import alleles_of, match_alleles
from ..._messages import count, logger, quote, warn
from ..._mudata.store import read_mods
from ..._run.feature_kinds import Kind, kind_of
from ..._run.feature_names import tested_var
from ..._run.frequencies import frequencies_in_run, frequencies_of
from ..._run.problem import Problem
from ...core.arrays import Counts, Floats, Mask

# Besides the members, so many variants show the strand and the population, to within a few percent.
_N_COMPARED = 500


def allele_signs(
    mdata: MuData, key: str, other: MuData, problem: Problem, side: int, places: pd.Series, members: pd.Index
) -> tuple[Counts, Mask]:
    """Return the `sign` and `ambiguous` of `match_alleles` for these members, and say what was found.

    `places` gives the position of each tested feature in the other data's ``var``, or -1.
    """
    mod, given = read_mods(mdata, key)[side], problem.sides[side]
    others = places.index[places.to_numpy() >= 0].difference(members)
    names, n = members.append(others[:: max(1, len(others) // _N_COMPARED)]), len(members)
    columns = places[names].to_numpy()
    ours = alleles_of(tested_var(mdata, key, side).loc[names])
    theirs = alleles_of(other.mod[given.mod].var.iloc[columns])
    if not (
        pd.notna(ours.counted).any() or Kind.VARIANTS in (kind_of(mdata, mod), kind_of(other, given.mod))
    ):
        return np.ones(n, dtype=np.int64), np.zeros(n, dtype=bool)

    in_run, n_samples = frequencies_in_run(mdata, key, side, names)
    in_other = frequencies_of(given.matrix, np.searchsorted(given.matrix.columns, columns))
    match = match_alleles(ours._replace(frequency=in_run), theirs._replace(frequency=in_other))
    for flags, finding in (
        (match.other_strand, "is on the other strand at {}"),
        (match.by_frequency, "was matched by allele frequency at {} with A/T or C/G"),
        (match.sign < 0, "has swapped alleles at {}. Their signs are corrected"),
    ):
        if len(listed := members[flags[:n]]):
            say = logger.info if flags is match.by_frequency else logger.warning
            variants = f"{count(len(listed), 'variant')} ({quote(listed)})"
            say(f"The other data {finding.format(variants)}.")

    in_other = np.where(match.sign < 0, 1 - in_other, in_other)
    odd = _look_swapped(in_run, in_other, min(n_samples, len(problem.samples))) & (match.sign != 0)
    if len(listed := members[odd[:n]]):
        warn(
            f"By their frequencies, {count(len(listed), 'variant')} may have swapped alleles in the other "
            f"data: {quote(listed)}. Another ancestry looks the same, so they are left as they are. Scores "
            "and signs depend on it, p-values do not. Give both data sets the right ref, alt and "
            "counted_allele in var."
        )
    return match.sign[:n], match.ambiguous[:n]


def _look_swapped(ours: Floats, theirs: Floats, n_samples: int) -> Mask:
    """Find allele frequencies that are far apart, and would be near if one were the other allele's."""
    apart = np.abs(ours - theirs)
    # 2.5 / sqrt(n) is five standard errors of the difference.
    return (apart > max(0.2, 2.5 / np.sqrt(n_samples))) & (np.abs(1 - ours - theirs) < apart / 2)
