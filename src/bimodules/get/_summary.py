"""A run in a few lines."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from mudata import MuData

from .._advice import argument
from .._analyses.reliability.verdicts import Verdict, verdicts
from .._messages import count, count_found
from .._mudata.store import read_mods, read_run
from .._run.choices import settings_in_use, worded_choices
from .._run.request import FLAVOR_DEFAULTS
from ._lines import Lines


def summary(mdata: MuData, *, key: str = "bsp") -> str:
    """Describe a run in a few lines: its data, settings, findings and warnings, and what later tools found.

    Returns
    -------
    Text for people to read. Its wording may change; programs should read the tables.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> print(bm.get.summary(mdata).splitlines()[0])
    Data:      6,000 snps by 400 rna features in 300 samples, 4 covariates
    """
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    table = run["bimodules"][run["bimodules"]["representative"]]
    lines = [
        *_setup(run, mods),
        *_findings(run, mods, table),
        *_analyses(run, table),
        *_checks(verdicts(mdata, key)),
    ]
    return Lines.titled(lines)


def _setup(run: Mapping[str, Any], mods: tuple[str, str]) -> Iterator[tuple[str, str]]:
    params, stats = run["params"], run["stats"]
    yield (
        "Data",
        f"{stats['n_tested']['x']:,} {mods[0]} by {stats['n_tested']['y']:,} {mods[1]} features in "
        f"{count(stats['n_samples'], 'sample')}, {count(stats['n_covariates'], 'covariate')}",
    )
    given = {"alpha": params["alpha"], **settings_in_use(run), "flavor": str(params["flavor"])}
    hidden = {*run.get("choices", ()), *FLAVOR_DEFAULTS, "rng"}
    yield "Settings", ", ".join(argument(name, value) for name, value in given.items() if name not in hidden)
    for choice, reason in worded_choices(run):
        yield "Chose", f"{choice}. {reason}"


def _findings(
    run: Mapping[str, Any], mods: tuple[str, str], table: pd.DataFrame
) -> Iterator[tuple[str, str]]:
    if table.empty:
        yield "Found", "no bimodule"
        return
    yield (
        "Found",
        f"{count_found(len(table), len(run['bimodules']))}, "
        f"{count(table['n_edges'].sum(), 'essential edge')}",
    )
    members = run["members"][run["members"]["bimodule"].isin(table.index)]
    x, y = (members["feature"][members["modality"] == mod].nunique() for mod in mods)
    largest = table.loc[(table["n_x"] * table["n_y"]).idxmax()]
    yield (
        "Sizes",
        f"median {table['n_x'].median():,g} x {table['n_y'].median():,g}, largest {largest['n_x']:,} x "
        f"{largest['n_y']:,} (bimodule {largest.name}); in all {x:,} {mods[0]} and {y:,} {mods[1]} features",
    )


def _analyses(run: Mapping[str, Any], table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if table.empty:
        return
    if "q_value" in table:
        runs = count(run["params"]["permutation_null"]["n_permutations"], "shuffled run")
        yield "q-values", f"{(table['q_value'] <= 0.1).sum():,} at 0.1 or less, from {runs}"
    if "n_cis_edges" in table:
        yield (
            "Locality",
            f"{table['n_cis_edges'].sum():,} cis and {table['n_distal_edges'].sum():,} distal edges, with a "
            f"window of {run['locality_params']['window']:,} bases",
        )
    if "missed_by_eqtl" in run["edges"]:
        missed = run["edges"]["missed_by_eqtl"][run["edges"]["bimodule"].isin(table.index)].sum()
        yield "eQTLs", f"the pairwise scans miss {count(missed, 'essential edge')}"
    for name, title in (("go_enrichment", "GO"), ("gene_set_enrichment", "Gene sets")):
        if name in run:
            tested = run[f"{name}_summary"][run[f"{name}_summary"]["bimodule"].isin(table.index)]
            yield (
                title,
                f"{(tested['n_terms'] > 0).sum():,} enriched of {count(len(tested), 'bimodule')} tested",
            )


def _checks(checks: list[Verdict]) -> Iterator[tuple[str, str]]:
    for status in ("passed", "not run"):
        if names := [verdict.check.lower() for verdict in checks if verdict.status == status]:
            yield status.capitalize(), ", ".join(names)
    for check, status, text, advice in checks:
        if status == "warning" or (status == "passed" and advice):
            yield "Warning" if status == "warning" else "Note", f"{check}. {text} {advice}".rstrip()
