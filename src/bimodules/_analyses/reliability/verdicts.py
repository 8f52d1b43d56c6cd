"""What each check of a stored run found, in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from mudata import MuData

from ..._messages import count
from ..._mudata.store import read_run
from ..._run.positions import run_positions, window_warning

Q_LEVEL = 0.1


class Verdict(NamedTuple):
    """The outcome of one check."""

    check: str
    status: Literal["passed", "warning", "not run"]
    text: str
    advice: str = ""
    """What to do about it."""


def verdicts(mdata: MuData, key: str) -> list[Verdict]:
    """Judge a run by what it stored. A check that is younger than the run is listed as not run."""
    run = read_run(mdata, key)
    params, stats = run["params"], run["stats"]
    return [
        _tails(params, stats),
        _independence(params, stats),
        *_depth(stats),
        _giants(params, stats),
        *_resolution(params, stats),
        *_q_values(run),
        *_window(mdata, key),
    ]


def _too_old(check: str) -> Verdict:
    return Verdict(check, "not run", "The run is older than this check.", "bm.tl.rerun(mdata) makes it.")


def _tails(params: Mapping[str, Any], stats: Mapping[str, Any]) -> Verdict:
    check, times = "Heavy tails", f"{stats['tail_inflation']:.1f} times"
    if not stats["heavy_tails"]:
        text = f"With samples shuffled, very small p-values are {times} as common as they should be, which "
        return Verdict(check, "passed", text + "is within the limit.")
    if "tails_cure" in stats:
        advice = str(stats["tails_cure"])
    elif "rank" in params["transform"].values():
        advice = "Filter out rare features, and check the covariates for outliers."
    else:
        advice = "Rank one modality with transform: never genotypes, and by choice one with few zeros."
    text = (
        f"With samples shuffled, very small p-values are {times} too common, so many bimodules may be false."
    )
    return Verdict(check, "warning", text, advice)


def _independence(params: Mapping[str, Any], stats: Mapping[str, Any]) -> Verdict:
    check = "Independent samples"
    if "shared_structure" not in stats:
        return _too_old(check)
    inflation = f"inflation {stats['excess_inflation']:.2f} outside the bimodules"
    if not stats["shared_structure"]:
        return Verdict(check, "passed", f"No sign of relatives, batches or unequal noise ({inflation}).")
    if stats["unequal_noise"]:
        cause, advice = (
            "The same samples are noisy in both modalities",
            "Set sample_weights='auto', or leave those samples out.",
        )
    else:
        cause = "Samples resemble each other in both modalities, as relatives or batches do"
        advice = "Name relatives or repeated donors with related. " * ("related" not in params)
        advice += "Remove batch, ancestry or depth with covariates (bm.pp.add_factors, bm.pp.add_depth)."
    text = (
        f"{cause} ({inflation}). Bimodules may then be false, whatever their q-values. Real signal that "
        "reaches most features, as in a cross or among cell types, looks the same and needs no cure."
    )
    return Verdict(check, "warning", text, advice)


def _depth(stats: Mapping[str, Any]) -> Iterator[Verdict]:
    check, r = "Sequencing depth", stats.get("depth_cor", np.nan)
    if stats.get("follows_depth"):
        numbers = stats["depth_bimodules"].split()
        yield Verdict(
            check,
            "warning",
            f"Depth, the number of features detected, goes with {count(len(numbers), 'bimodule')} (|r| up to "
            f"{r:.2f}): {', '.join(numbers[:10] + ['...'] * (len(numbers) > 10))}.",
            "Run bm.pp.add_depth(mdata), and add 'depth' to the covariates.",
        )
    elif not np.isnan(r):
        yield Verdict(check, "passed", f"No bimodule merely follows depth (|r| up to {r:.2f}).")


def _giants(params: Mapping[str, Any], stats: Mapping[str, Any]) -> Verdict:
    check = "Giant bimodules"
    if not stats["giant"]:
        return Verdict(check, "passed", "No bimodule with over half of a modality holds separate signals.")
    text = "A bimodule holds over half of a modality, or many searches outgrew max_size."
    return _unresolved(check, text, params, "resolve=True splits it into its signals.")


def _resolution(params: Mapping[str, Any], stats: Mapping[str, Any]) -> Iterator[Verdict]:
    merged, lost = "Merged signals", "Lost pairs"
    if "n_merged" not in stats:
        yield from map(_too_old, (merged, lost))
        return
    if n := stats["n_merged"]:
        text = f"Separate signals are merged in {count(n, 'bimodule')}."
        yield _unresolved(merged, text, params, "resolve=True splits them.")
    else:
        yield Verdict(merged, "passed", "No bimodule falls into separate signals.")
    if n := stats["n_lost"]:
        features = f"{count(n, 'feature')} of {str(params['mods'][1])!r}"
        text = f"The best pair of {features} is significant on its own, but in no bimodule."
        yield _unresolved(lost, text, params, "resolve=True rescues such pairs.")
    else:
        yield Verdict(lost, "passed", "Each best pair that is significant on its own is in a bimodule.")


def _unresolved(check: str, text: str, params: Mapping[str, Any], cure: str) -> Verdict:
    """Warn as the run did, which is only where `resolve` was off."""
    if "resolve" in params:
        return Verdict(check, "passed", text, "A few such are usual after resolve, and need no action.")
    return Verdict(check, "warning", text, cure)


def _q_values(run: Mapping[str, Any]) -> Iterator[Verdict]:
    check, table = "q-values", run["bimodules"][run["bimodules"]["representative"]]
    if table.empty:
        return
    if "q_value" not in table:
        text = "It is not known how many such bimodules chance gives."
        yield Verdict(check, "not run", text, "bm.tl.permutation_null(mdata) gives each a q-value.")
        return
    n_runs, n_low = run["params"]["permutation_null"]["n_permutations"], (table["q_value"] <= Q_LEVEL).sum()
    text = f"{n_low:,} at {Q_LEVEL:g} or less, from {count(n_runs, 'shuffled run')}."
    # A q-value counts one shuffled bimodule more than were seen, so those that beat them all set its floor.
    n_best = int((table["log10_p"] < np.min(run["null_bimodules"]["log10_p"].to_numpy(), initial=0)).sum())
    if n_low:
        yield Verdict(check, "passed", text)
    elif n_best:
        text += f" Too few to tell: {count(n_best, 'bimodule')} beat all that they found."
        advice = f"Run bm.tl.permutation_null with n_permutations={-(-20 // n_best)} or more."
        yield Verdict(check, "warning", text, advice)
    else:
        yield Verdict(check, "warning", f"{text} Shuffled data gives bimodules as strong as these.")


def _window(mdata: MuData, key: str) -> Iterator[Verdict]:
    settings = read_run(mdata, key).get("locality_params")
    if settings and (text := window_warning(*run_positions(mdata, key, needed=0), settings["window"])):
        yield Verdict("Cis window", "warning", text)
