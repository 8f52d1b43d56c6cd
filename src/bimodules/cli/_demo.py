"""``bimodules demo``: the search on simulated data, judged against what was planted."""

import argparse
from typing import Any

from .. import datasets, get, tl

_SHOWN = 12


def add_parser(commands: Any) -> None:
    """Add the command to the main parser's subparsers."""
    summary = "search a simulated eQTL study and show how well the planted bimodules are recovered"
    commands.add_parser("demo", help=summary, description=f"{summary[0].upper()}{summary[1:]}.").set_defaults(
        command=_demo
    )


def _demo(_: argparse.Namespace) -> None:
    mdata = datasets.simulate_eqtl()
    tl.bsp(mdata, auto=True, covariates="covariates")
    planted = tl.recovery(mdata)
    found = get.bimodules(mdata)

    table = found[["n_x", "n_y", "log10_p", "q_value", "rms_cor", "n_edges", "jaccard", "edge_error"]]
    table = table.rename(columns={"n_x": "n_snps", "n_y": "n_genes"})
    table = table.round(dict.fromkeys(table, 2) | {"log10_p": 1, "q_value": 3})
    print(
        f"\nThe {min(_SHOWN, len(found))} strongest of {len(found)} bimodules (jaccard: agreement with the "
        "nearest planted one)\n"
    )
    print(table.head(_SHOWN).reset_index().to_string(index=False))
    print("\nRecovery of the planted bimodules\n")
    for kind, some in planted.groupby("kind", observed=True):
        print(
            f"  {kind}: {(some['jaccard'] >= 0.5).sum()} of {len(some)} with a Jaccard of 0.5 or more; "
            f"mean Jaccard {some['jaccard'].mean():.2f}, mean recall {some['recall'].mean():.2f}"
        )
    print(f"  false essential edges, on average: {found['edge_error'].mean():.1%}")
