"""What each check found, in plain words. The warnings, the summary and the report are all made from these."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from mudata import MuData

from ..._advice import argument, either
from ..._messages import count, warn
from ..._mudata.store import read_run
from ..._run.positions import run_positions, window_warning
from .error_rates import Q_LEVEL, permutations_needed

Run = Mapping[str, Any]

_MANY_PAIRS = 30


class Verdict(NamedTuple):
    """The outcome of one check."""

    check: str
    status: Literal["passed", "warning", "not run"]
    text: str
    """What was found, with its figure, and with no code in it."""
    advice: str = ""
    """What to do about it."""


def announce(found: Iterable[Verdict]) -> None:
    """Warn of those that are warnings."""
    for check, status, text, advice in found:
        if status == "warning":
            warn(f"{check}: {text[0].lower()}{text[1:]} {advice}".rstrip())


def verdicts(mdata: MuData, key: str) -> list[Verdict]:
    """Judge a run by what it stored. A check that is younger than the run is listed as not run."""
    run = read_run(mdata, key)
    return [tails_verdict(run), *search_verdicts(run), *_q_values(run), *_window(mdata, key)]


def search_verdicts(run: Run) -> list[Verdict]:
    """Judge the checks that follow the search."""
    resolution = [] if run["params"].get("resolve") == "auto" else [_resolution(run)]
    return [*_mixups(run["stats"]), _structure(run), *_depth(run), *resolution]


def _too_old(check: str) -> Verdict:
    return Verdict(check, "not run", "The run is older than this check.", "bm.tl.rerun(mdata) makes it.")


def _auto_or(run: Run, cure: str) -> str:
    """Name the cure of first choice before the one by hand, unless the run already had it."""
    return f"Pass {cure}." if "choices" in run else f"Pass {argument('auto', True)}, or {cure}."


def tails_verdict(run: Run) -> Verdict:
    """Judge the check that comes before the search."""
    check, stats = "Heavy tails", run["stats"]
    times = f"{stats['tail_inflation']:,.{int(stats['tail_inflation'] < 10)}f} times"
    text = f"With samples shuffled, very small p-values are {times} as common as they should be"
    if not stats["heavy_tails"]:
        return Verdict(check, "passed", f"{text}, which is within the limit.")
    if mod := stats.get("to_rank"):
        before = run["params"]["transform"].get("xy"[list(run["params"]["mods"]).index(mod)])
        advice = _auto_or(run, argument("transform", {str(mod): f"{before}+rank" if before else "rank"}))
    elif run["params"].get("n_permutations") or "null_bimodules" in run:
        return Verdict(
            check, "passed", f"{text}. The q-values allow for that.", "Go by them, not by p-values."
        )
    elif "to_rank" in stats:
        advice = _auto_or(run, f"{argument('min_samples', 8)} to leave out rare features")
        advice += " Check the covariates for outliers."
    else:
        advice = str(stats.get("tails_cure", _auto_or(run, "rank one modality that is not genotypes")))
    return Verdict(check, "warning", f"{text}, so many bimodules may be false.", advice)


def _mixups(stats: Run) -> Iterator[Verdict]:
    check = "Mixed-up samples"
    n = stats.get("n_mismatched")
    # By few pairs, an outlier or two can fit no sample.
    if n and (n > 2 or stats["n_rematched"] or stats["n_matching_pairs"] >= _MANY_PAIRS):
        yield Verdict(
            check,
            "warning",
            f"For {count(n, 'sample')}, the two modalities seem to come from different individuals, or an "
            "assay failed. That weakens every bimodule.",
            "bm.tl.match_samples(mdata) lists them and their best matches. Relabel them, or leave them out.",
        )
    elif n == 0:
        pairs = count(stats["n_matching_pairs"], "strong pair")
        yield Verdict(check, "passed", f"Judged by {pairs} of features, each sample matches itself.")


def _structure(run: Run) -> Verdict:
    check, params, stats = "Shared structure", run["params"], run["stats"]
    if "shared_structure" not in stats:
        return _too_old(check)
    figure = f"r² outside the bimodules is {stats['excess_inflation']:.2f} times that with samples shuffled"
    if stats.get("deflated"):
        text = f"The kinship takes away signal, as it does in a cross ({figure}). Bimodules may be lost."
        return Verdict(check, "warning", text, f"Leave out {argument('related')}.")
    if not stats["shared_structure"]:
        figure += ", as broad signal makes it" if stats["excess_inflation"] > 1.1 else ""
        return Verdict(
            check, "passed", f"No sign of relatives, repeated samples or unequal noise ({figure})."
        )
    covariates = f"batches or ancestry with {argument('covariates')}"
    if stats["unequal_noise"]:
        cause = "The same samples are noisy in both modalities, as outliers and poor libraries are"
        advice = f"Pass {argument('sample_weights', 'auto')}, or leave those samples out."
    elif "related" in params:
        cause = "Samples are alike in both modalities, beyond what their kinship allows for"
        finer = f" {argument('related', 'genotypes')} may see more of it." * (
            params["related"] != "genotypes"
        )
        advice = f"Remove {covariates}.{finer if 'kinship_z' in stats else ''}"
    else:
        cause = "Samples are alike in both modalities, as relatives, repeated donors or batches are"
        if "kinship_z" in stats:
            cause = "Samples are related on every chromosome, and the other modality shares that"
        elif "neighbour_share" in stats:
            cause = (
                "Samples come in small groups that are alike in both modalities, as repeats of a donor are"
            )
        advice = f"Name families or donors with {argument('related')}, and remove {covariates}."
    text = f"{cause} ({figure}). Bimodules may be false, whatever their q-values."
    return Verdict(check, "warning", text, advice)


def _depth(run: Run) -> Iterator[Verdict]:
    check, r = "Sequencing depth", run["stats"].get("depth_cor", np.nan)
    if run["stats"].get("follows_depth"):
        first, *others = run["stats"]["depth_bimodules"].split()
        more = f", as do those of {len(others):,} more" * bool(others)
        yield Verdict(
            check,
            "warning",
            f"The score of bimodule {first} follows the number of features that a sample has{more} (|r| up "
            f"to {r:.2f}). It may be depth and not biology.",
            _auto_or(run, argument("remove_depth", True))
            + either(
                " For scaled values, call bm.pp.add_depth on the counts, and pass covariates='depth'.", ""
            ),
        )
    elif not np.isnan(r):
        yield Verdict(check, "passed", f"No bimodule merely follows depth (|r| up to {r:.2f}).")


def _resolution(run: Run) -> Verdict:
    check, params, stats = "Separate signals", run["params"], run["stats"]
    findings = []
    if n := stats.get("n_merged"):
        largest = f" (the largest is {stats['largest_merged']})" if "largest_merged" in stats else ""
        findings.append(f"separate signals are merged in {count(n, 'bimodule')}{largest}")
    if n := stats.get("n_outgrown"):
        findings.append(
            f"{count(n, 'search', 'searches')} grew past the largest size allowed, and gave nothing"
        )
    elif stats["giant"] and "n_outgrown" not in stats:
        findings.append("a bimodule holds over half of a modality, or many searches grew too large")
    if n := stats.get("n_lost"):
        features = f"{count(n, 'feature')} of {str(params['mods'][1])!r}"
        findings.append(f"the best pair of {features} is significant on its own, but in no bimodule")
    if not findings:
        text = "No bimodule falls into separate signals, and no strong pair is left out."
        return Verdict(check, "passed", text) if "n_merged" in stats else _too_old(check)
    text = f"{findings[0][0].upper()}{'; '.join(findings)[1:]}."
    if "resolve" in params:
        return Verdict(check, "passed", f"{text} A few such are usual.")
    check = "Giant bimodule" if stats["giant"] else "Unresolved"
    return Verdict(
        check, "warning", f"{text} The published method does this.", _auto_or(run, argument("resolve", True))
    )


def _q_values(run: Run) -> Iterator[Verdict]:
    check, table = "q-values", run["bimodules"][run["bimodules"]["representative"]]
    if table.empty:
        return
    if "q_value" not in table:
        call = either("bm.tl.permutation_null(mdata)", argument("n_permutations", 10))
        text = "It is not known how many such bimodules chance gives."
        yield Verdict(check, "not run", text, f"{call} gives each a q-value.")
        return
    n_runs, n_low = run["params"]["permutation_null"]["n_permutations"], (table["q_value"] <= Q_LEVEL).sum()
    text = f"{n_low:,} at {Q_LEVEL:g} or less, from {count(n_runs, 'shuffled run')}."
    if n_low:
        is_floor = float(table["q_value"].min()) > Q_LEVEL / 2 and not len(run["null_bimodules"])
        yield Verdict(
            check, "passed", text + " Those found nothing, so more would give lower ones." * is_floor
        )
    elif needed := permutations_needed(
        table["log10_p"].to_numpy(), run["null_bimodules"]["log10_p"].to_numpy()
    ):
        text += " Too few to tell, since some bimodules beat all that they found."
        yield Verdict(check, "warning", text, f"It takes {argument('n_permutations', needed)} or more.")
    else:
        yield Verdict(check, "warning", f"{text} Shuffled data gives bimodules as strong as these.")


def _window(mdata: MuData, key: str) -> Iterator[Verdict]:
    settings = read_run(mdata, key).get("locality_params")
    if settings and (text := window_warning(*run_positions(mdata, key, needed=0), settings["window"])):
        finding, _, advice = text.partition(" Take ")
        yield Verdict("Cis window", "warning", finding, f"Take {advice}")
