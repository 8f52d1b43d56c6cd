"""All that the templates show, gathered from a stored run."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ... import get
from ..._analyses.activity.follows import what_follows
from ..._analyses.reliability.error_rates import Q_LEVEL
from ..._analyses.reliability.verdicts import verdicts
from ..._messages import count, logger
from ..._mudata.store import read_run
from ..._run.feature_kinds import Kind
from . import run_figures
from .cards import make_cards
from .features import Features, features_of, find_loci, member_table
from .results import LIKELY, stored_results
from .samples import Measured, measure
from .search_index import search_index

_MOST_BIMODULES = 5_000
_N_HIGHLIGHTS = 9

IndexWriter = Callable[[int], tuple[str, list[str]]]
"""`search_index`, which lacks only the room."""


def gather(
    mdata: MuData, key: str, asked: pd.Index, max_plotted: int, name_column: str | None, *, keep_order: bool
) -> tuple[dict[str, Any], IndexWriter]:
    """Return the variables of ``report.html``. What can no longer be computed is left out, with a note."""
    run, features = read_run(mdata, key), features_of(mdata, key, name_column)
    facts = _facts(mdata, key, asked, features, keep_order)
    numbers, plotted = facts.index, facts.index[:max_plotted]
    members = member_table(mdata, key, numbers, features)
    notes = _left_out(len(asked), len(numbers), len(plotted))
    n_gone = members.groupby("bimodule")["is_gone"].sum()
    if n_gone.any():
        notes.append(
            f"Members of {count(int((n_gone > 0).sum()), 'bimodule')} were removed from the data after the "
            "search. Those bimodules are listed as they were found, but with no signals or scores."
        )

    tables = stored_results(mdata, key, numbers, features, name_column)
    tables |= {"loci": find_loci(members, features), "signals": facts.iloc[:0].reset_index()}
    measured: dict[int, Measured] = {}
    if len(whole := plotted[n_gone[plotted] == 0]):
        with_signals = features.kinds[0] == Kind.VARIANTS and "credible_sets" not in run
        try:
            measured, tables["signals"] = measure(
                mdata, key, features, members, facts.loc[whole, ["column", "level"]], with_signals
            )
        except (ValueError, KeyError) as error:
            # The reason may quote samples, so it stays out of a page that is made to be sent.
            logger.warning(str(error.args[0]))
            notes.append("The data has changed since the search, so signals and scores are left out.")

    facts = facts.assign(is_plotted=numbers.isin(plotted), n_gone=n_gone)
    cards = list(make_cards(facts, members, features, tables, measured))
    content: dict[str, Any] = {
        "version": version("bimodules"),
        "run": run,
        "mods": features.mods,
        "nouns": features.nouns,
        "traits": features.traits,
        "is_variants": [kind == Kind.VARIANTS for kind in features.kinds],
        "is_peaks": [kind == Kind.PEAKS for kind in features.kinds],
        "chromosomes": list(features.chromosomes.values()),
        "found": run["bimodules"][run["bimodules"]["representative"]],
        "q_level": Q_LEVEL,
        "p_shared": LIKELY,
        "n_highlights": _N_HIGHLIGHTS,
        "followed": list(facts["column"].value_counts().items()),
        "is_by_size": not keep_order,
        "covariates": _covariates(run["covariates"]),
        "choices": get.choices(mdata, key=key).to_dict("records") if "choices" in run else [],
        "from_every_feature": not run["params"]["skip_covered_seeds"]
        and all(np.array_equal(seeds, 1) for seeds in run["params"]["seeds"].values()),
        "preparation": [mdata.mod[mod].uns for mod in features.mods if mod in mdata.mod],
        "checks": verdicts(mdata, key),
        "known": {
            *facts.columns[facts.notna().any()],
            *(name for name, table in tables.items() if len(table)),
        },
        "gap": features.gap,
        "has_reach": any(card.reach for card in cards),
        "colocs": tables["colocs"].to_dict("records"),
        "hotspots": tables["hotspots"].to_dict("records"),
        "figures": run_figures.figures_of(run, facts, features),
        "numbers": set(numbers),
        "cards": cards,
        "notes": notes,
    }
    followed = facts["follows"].dropna().rename("name").rename_axis("bimodule").reset_index().assign(term="")
    terms = [table[["bimodule", "term", "name"]].astype(object) for table in (tables["terms"], followed)]
    return content, partial(
        search_index, mdata, key, features, members, tables["loci"], pd.concat(terms, ignore_index=True)
    )


def _facts(mdata: MuData, key: str, asked: pd.Index, features: Features, keep_order: bool) -> pd.DataFrame:
    """Return the page's bimodules with what they follow: largest first, and last those with high q."""
    facts = get.bimodules(mdata, asked, key=key)
    facts = facts.assign(strength=facts["rms_cor"] ** 2, q_value=facts.get("q_value", np.nan))
    if not keep_order:
        facts = facts.iloc[np.lexsort((-facts[f"n_{'xy'[features.traits]}"], facts["q_value"] > Q_LEVEL))]
    facts = facts.head(_MOST_BIMODULES)
    # With genotypes and no obs there is nothing to follow, and asking would read the members once more.
    has_obs = any(len(holder.obs.columns) for holder in (mdata, *mdata.mod.values()))
    can_follow = has_obs or Kind.VARIANTS not in features.kinds or "follows" in read_run(mdata, key)
    follows = what_follows(mdata, key, facts.index if can_follow else facts.index[:0]).query("column != ''")
    labels = [
        f"{column}: {level}{' (-)' * is_low}" if level else column
        for column, level, is_low in follows[["column", "level", "is_low"]].itertuples(index=False)
    ]
    return facts.join(follows.assign(follows=pd.Series(labels, follows.index, dtype=object)))


def _covariates(stored: Mapping[str, Any]) -> list[str]:
    """Name columns, never categories. Many columns of 0 and 1 may be donors, each under their name."""
    names = [
        (re.sub("^remove_depth:.*", "depth", str(name)).partition("="), bool(np.isin(values, (0, 1)).all()))
        for name, values in zip(stored["names"], np.transpose(stored["values"]), strict=True)
    ]
    n_bare = sum(indicator and not sign for (_, sign, _), indicator in names)
    shown = [column for (column, sign, _), indicator in names if sign or not indicator or n_bare == 1]
    return [*dict.fromkeys(shown), *[f"{n_bare:,} indicators"] * (n_bare > 1)]


def _left_out(n_asked: int, n_listed: int, n_plotted: int) -> list[str]:
    notes = []
    if n_listed < n_asked:
        notes.append(f"Only the first {n_listed:,} of {n_asked:,} bimodules are listed.")
    if n_plotted < n_listed:
        notes.append(
            f"Of {count(n_listed, 'bimodule')}, the first {n_plotted:,} have plots and signals. The others "
            "name only their top term and credible set."
        )
    return notes
