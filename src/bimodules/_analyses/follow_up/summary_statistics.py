"""A GWAS's summary statistics, matched to the variants of a run by position and allele."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import special

from ..._advice import either
from ..._genome.alleles import Alleles, alleles_of, match_alleles
from ..._genome.chromosomes import normal_forms
from ..._genome.positions import LONGEST
from ..._messages import count, logger, quote, warn
from ..._mudata.store import read_mods
from ..._run.feature_names import tested_var
from ..._run.frequencies import frequencies_in_run
from ...core.arrays import Counts, Floats, Mask, X
from . import bayes_factors as bf
from .study import N_LINKED, REACH, around
from .traits import Trait

# The prior standard deviations of coloc: of a log odds ratio, and of an effect in units of the trait's.
_DISEASE_EFFECT, _QUANTITATIVE_EFFECT = 0.2, 0.15
# Of the sparser set of variants. Between two builds, hundredths match by chance or where nothing has moved.
_LEAST_MATCHED = 0.1
_SHIFTS = (-13, -7, 7, 13)  # any that are not 0 or 1 show how many positions match by chance


def check_table(gwas: pd.DataFrame) -> None:
    """Refuse what is not the statistics of whole regions."""
    if absent := [name for name in ("chrom", "start", "log10_p") if name not in gwas]:
        raise ValueError(
            f"Summary statistics need the columns 'chrom', 'start' and 'log10_p' (-log10 p), and these lack "
            f"{quote(absent)}. They have {quote(gwas.columns, 12)}. Rename them, or use bm.io.read_gwas."
        )
    for name in ("start", "log10_p"):
        if (
            not pd.api.types.is_numeric_dtype(gwas[name])
            or gwas[name].min() < 0
            or np.isinf(gwas[name].max())
        ):
            raise ValueError(
                f"The column {name!r} must hold finite numbers from 0 up: p = 1e-8 is a 'log10_p' of 8. "
                "bm.io.read_gwas makes such a table."
            )
    if gwas["log10_p"].min() >= 3:
        raise ValueError(
            "Every p-value of the trait is under 0.001, as in a list of top hits. Colocalisation needs all "
            "variants of a region, significant or not. Use the full summary statistics."
        )


def published_trait(
    mdata: MuData, key: str, name: str, gwas: pd.DataFrame, variants: pd.DataFrame, wanted: Mask | float
) -> Trait:
    """Match the statistics to the `wanted` variants, or to those around any that reach this -log10 p."""
    gwas = gwas.dropna(subset=["chrom", "start", "log10_p"])
    ours, theirs = common_places(read_mods(mdata, key)[X], variants, gwas)
    pairs = pd.DataFrame({"place": ours, "row": np.arange(len(ours))}).merge(
        pd.DataFrame({"place": theirs[(at := np.flatnonzero(_among(theirs, np.sort(ours))))], "line": at})
    )
    strength = gwas["log10_p"].to_numpy(dtype=np.float64)
    if isinstance(wanted, float):
        _warn_of_missed_peaks(gwas, ours, theirs, pairs["line"].to_numpy(), wanted)
        wanted = around(variants, pairs["row"][strength[pairs["line"]] >= wanted], N_LINKED)
    pairs = pairs[wanted[pairs["row"]]]
    rows, stats = pairs["row"].to_numpy(), gwas.iloc[pairs["line"]]

    names = variants.index[rows]
    frequency = frequencies_in_run(mdata, key, X, names.unique())[0][pd.factorize(names)[0]]
    is_same, sign = _compare_alleles(alleles_of(tested_var(mdata, key, X).loc[names], frequency), stats)
    log10_p, signs, precision = np.full((3, len(variants)), np.nan)
    # Of several lines that fit one variant, the strongest is written last.
    order = np.flatnonzero(is_same)[np.argsort(strength[pairs["line"]][is_same], kind="stable")]
    log10_p[rows[order]] = _column(stats, "log10_p")[order]
    signs[rows[order]] = (sign * np.sign(_column(stats, "beta", "z")))[order]
    precision[rows[order]] = _prior_over_variance(stats, frequency)[order]
    return Trait(name, log10_p, signs, lambda at: approximate_log_bf(log10_p[at], precision[at]))


def z_of(log10_p: Any) -> Any:
    """Turn -log10 of a two-sided p-value into the size of a normal statistic."""
    return -special.ndtri_exp(-log10_p * np.log(10) - np.log(2))


def approximate_log_bf(log10_p: Floats, prior: Floats) -> Floats:
    """Return Wakefield's log Bayes factors (2009, Genet Epidemiol 33:79), with `prior` in squared errors.

    Where that is NaN, it is the median of the others, or else the likeliest at the best variant.
    """
    z2 = z_of(log10_p) ** 2
    usual = np.nanmedian(prior) if np.isfinite(prior).any() else np.fmax.reduce(z2 - 1, initial=bf.MIN_PRIOR)
    prior = np.where(np.isnan(prior), usual, prior)
    return (z2 * prior / (1 + prior) - np.log1p(prior)) / 2


def _column(table: pd.DataFrame, *names: str) -> Floats:
    """Return the numbers of the first of these columns that the table has, or NaN."""
    name = next((name for name in names if name in table), None)
    return np.full(len(table), np.nan) if name is None else table[name].to_numpy(np.float64, na_value=np.nan)


def _prior_over_variance(stats: pd.DataFrame, in_run: Floats) -> Floats:
    """Return the prior variance of each effect over that of its estimate, as coloc takes them."""
    frequency, cases = _column(stats, "frequency", "maf"), _column(stats, "case_share")
    frequency = np.where(np.isnan(frequency), in_run, frequency)
    information = 2 * _column(stats, "n") * frequency * (1 - frequency)
    of_disease = np.where(_column(stats, "se") > 0, _column(stats, "se"), np.nan) ** -2.0
    of_disease = np.where(np.isnan(of_disease), information * cases * (1 - cases), of_disease)
    prior = np.where(np.isnan(cases), _QUANTITATIVE_EFFECT**2 * information, _DISEASE_EFFECT**2 * of_disease)
    return np.where(prior > 0, prior, np.nan)


def _among(these: Counts, sorted_others: Counts) -> Mask:
    return sorted_others[np.minimum(sorted_others.searchsorted(these), len(sorted_others) - 1)] == these


def common_places(mod: str, variants: pd.DataFrame, gwas: pd.DataFrame) -> tuple[Counts, Counts]:
    """Put both sets of variants on one line, and refuse sets that are not on one genome build."""
    if variants["chrom"].isna().all():
        raise ValueError(
            f"Summary statistics are matched by position, and {mod!r} has none. "
            + either(f"Call bm.pp.add_positions(mdata, {mod!r}, source).", "Pass --variant-positions.")
        )
    chroms = normal_forms(variants["chrom"], gwas["chrom"])
    ours, theirs = (
        chrom.codes.astype(np.int64) * 2 * LONGEST + table["start"].to_numpy(np.int64, na_value=0)
        for chrom, table in zip(chroms, (variants, gwas), strict=True)
    )
    if not np.intersect1d(*(pd.unique(chrom.codes) for chrom in chroms)).size:
        raise ValueError(
            f"The trait and {mod!r} have no chromosome in common: the trait has "
            f"{quote(gwas['chrom'].unique()) or 'no variant'}, and {mod!r} has "
            f"{quote(variants['chrom'].dropna().unique())}."
        )
    # Either may cover only some regions, so each is judged where the other has variants.
    both = np.unique(ours), np.unique(theirs)
    sparse, dense = sorted((one[_is_near(one, other)] for one, other in (both, both[::-1])), key=len)
    if not len(sparse):
        raise ValueError(
            f"The trait has no variant within {REACH:,} bases of any of {mod!r}. It covers other regions, "
            "or is on another genome build."
        )
    n_matched = {shift: int(_among(sparse + shift, dense).sum()) for shift in (0, -1, 1, *_SHIFTS)}
    by_chance = np.mean([n_matched[shift] for shift in _SHIFTS])
    if (least := by_chance + _LEAST_MATCHED * (len(sparse) - by_chance)) < n_matched[0] or (
        n_matched[0] == len(sparse) > 0
    ):
        logger.info(f"The trait was tested at {n_matched[0]:,} of the {len(both[0]):,} positions of {mod!r}.")
        return ours, theirs
    if max(n_matched[-1], n_matched[1]) > least:
        raise ValueError(
            f"The trait's positions are one base off those of {mod!r}. One of them counts from 0, as BED "
            "files do: add 1 to it."
        )
    raise ValueError(
        f"The trait seems to be on another genome build than {mod!r}: where both have variants, only "
        f"{n_matched[0]:,} of {len(sparse):,} positions match, and about {by_chance:,.0f} would by chance. "
        "Lift one over to the other's build (GRCh37, GRCh38, ...), or match by rsID with "
        f"bm.io.read_gwas(path, positions=mdata[{mod!r}].var). If the build is the same, the two share too "
        "few variants: impute them."
    )


def _is_near(these: Counts, sorted_others: Counts) -> Mask:
    return sorted_others.searchsorted(these + REACH, "right") > sorted_others.searchsorted(these - REACH)


def _warn_of_missed_peaks(
    gwas: pd.DataFrame, ours: Counts, theirs: Counts, matched: Counts, least: float
) -> None:
    """Name the peaks among the run's variants that the variants in common fall far short of."""
    strength, missed = gwas["log10_p"].to_numpy(dtype=np.float64), []
    lines = np.flatnonzero(strength >= max(least, -np.log10(5e-8)))
    lines = lines[_is_near(theirs[lines], np.sort(ours))]
    matched = matched[strength[matched] >= least / 2]
    while len(lines):
        top = lines[strength[lines].argmax()]
        seen = strength[matched[np.abs(theirs[matched] - theirs[top]) <= REACH]]
        # At half the statistic, the best variant in common has an r² of about 0.5 with the lead.
        if seen.max(initial=0) < strength[top] / 2:
            missed.append(f"{gwas['chrom'].iat[top]}:{int(gwas['start'].iat[top])}")
        lines = lines[np.abs(theirs[lines] - theirs[top]) > REACH]
    if missed:
        warn(
            f"At {count(len(missed), 'peak')} of the trait ({quote(missed)}), the run has neither the lead "
            "nor a good proxy. A missing or distinct result there says nothing: it needs denser genotypes."
        )


def _compare_alleles(ours: Alleles, stats: pd.DataFrame) -> tuple[Mask, Floats]:
    """Say which pairs are one variant, and whether the trait's effect is of the run's counted allele."""
    effect, other = (stats.get(name, [None] * len(stats)) for name in ("effect_allele", "other_allele"))
    labelled = pd.notna(ours.counted) & pd.notna(np.asarray(effect, dtype=object))
    match = match_alleles(ours, Alleles(effect, other, _column(stats, "frequency")))
    is_same = (match.sign != 0) | match.ambiguous
    if labelled.any():
        flags = (match.sign < 0, match.other_strand, match.ambiguous, ~is_same)
        swapped, flipped, unsure, others = map(np.count_nonzero, flags)
        logger.info(
            f"Of {len(stats):,} compared variants, {swapped:,} have swapped alleles and {flipped:,} are on "
            f"the other strand. {unsure:,} with A/T or C/G give no direction, and {others:,} with other "
            "alleles are left out."
        )
    if 2 * is_same.sum() < len(stats):
        raise ValueError(
            f"At {(~is_same).sum():,} of {len(stats):,} positions in common, the trait has other alleles "
            "than the genotypes. Check that both are on one genome build, and which columns hold the alleles."
        )
    return is_same, np.where(labelled & (match.sign != 0), match.sign, np.nan)
