"""A result as the entries of a stored run."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .._advice import argument
from .._messages import warn
from .._mudata.covariates import covariate_names
from .._mudata.inputs import per_modality
from .._mudata.savable import named_rows, text_array, text_column
from .._validate import is_number
from ..core.arrays import X, Y
from ..core.procedure import Result
from .problem import without_depth
from .request import DEFAULTS, FLAVOR_DEFAULTS, OPTIONS
from .session import StandardisedData

# 2 GB of table. Only thousands of near-identical giants come near it.
_MAX_OTHER_EDGES = 10**8


def _by_side(x: Any, y: Any) -> dict[str, Any]:
    return {"x": x, "y": y}


def describe_request(views: StandardisedData) -> dict[str, Any]:
    """Return `params`: what was asked, with defaults filled in."""
    problem, options = views.problem, views.options()
    request = replace(
        problem.request,
        resolve="auto" if problem.request.resolve == "auto" else problem.request.split_limit or False,
        missing={side.mod: side.missing for side in problem.sides},
        max_size=options.max_size,
        representative=options.representative,
        rng=problem.seed,
    )
    params: dict[str, Any] = {"version": version("bimodules"), "mods": text_array(problem.mods)}
    for name, option in OPTIONS.items():
        value, default = getattr(request, name), getattr(DEFAULTS, name)
        values = per_modality(value, problem.mods, name, default) if option.by_modality else [value]
        if option.in_params and (option.format is None or any(each != default for each in values)):
            plain = [
                float(each) if is_number(each) and isinstance(default, float) else np.asarray(each).item()
                for each in values
            ]
            params[name] = _by_side(*plain) if option.by_modality else plain[0]
    names = covariate_names(request.covariates)
    return params | {
        "covariates": text_array(without_depth(problem.covariates).columns if names is None else names),
        "covariates_from_table": names is None,
        "seeds": _by_side(
            *(text_array(s.seeds) if isinstance(s.seeds, pd.Index) else s.seeds for s in problem.sides)
        ),
        **(problem.fitted.names if problem.fitted else {}),
    }


def stored_format(params: Mapping[str, Any]) -> int:
    """Return the oldest format that can hold a run. An older package would repeat it without its options."""
    values = [params.get("resolve"), *params["missing"].values(), *params["transform"].values()]
    if any(isinstance(value, str) and value not in ("error", "mean", "rank") for value in values):
        return 3
    return max(option.format or 1 for name, option in OPTIONS.items() if name in params)


def describe_data(views: StandardisedData) -> dict[str, Any]:
    """Return what it takes to repeat the run, and to notice that its data has changed."""
    problem = views.problem
    summaries = zip(problem.sides, views.backend.summaries, strict=True)
    scales = {
        name: side.matrix.log_scale._asdict()
        for name, side in zip("xy", problem.sides, strict=True)
        if side.matrix.log_scale is not None
    }
    return {
        "samples": text_array(problem.samples),
        "kinds": _by_side(*(side.kind.name.lower() for side in problem.sides)),
        "tested": _by_side(*map(text_array, views.names)),
        # Not a table, whose column names could hold a "/" and break saving.
        "covariates": {
            "names": text_array(problem.covariates.columns),
            "values": problem.covariates.to_numpy(dtype=np.float64),
        },
        "fingerprint": _by_side(views.fingerprint(X), views.fingerprint(Y)),
        # These two are for a run with other settings, which may test more features or have other defaults.
        "untested": _by_side(
            *(text_array(side.names[~summary["tested"]].append(side.rare)) for side, summary in summaries)
        ),
        "flavor_defaults": text_array(
            [name for name in FLAVOR_DEFAULTS if not getattr(problem.request, name)]
        ),
        **({"log_scales": scales} if scales else {}),
        **({"whitening": problem.fitted.to_entry()} if problem.fitted else {}),
    }


def describe_search(views: StandardisedData, result: Result) -> dict[str, Any]:
    """Return `stats`, apart from the diagnostics."""
    problem = views.problem
    return {
        "n_samples": len(problem.samples),
        "n_covariates": problem.covariates.shape[1],
        "df": problem.df,
        "n_tested": _by_side(*views.backend.n_features),
        "n_constant": _by_side(
            *(len(side.names) - n for side, n in zip(problem.sides, views.backend.n_features, strict=True))
        ),
        "searches": dict(result.endings),
        "n_filtered": result.n_filtered,
        **(
            {"related_share": fitted.share}
            if (fitted := problem.fitted) and "related" in fitted.names
            else {}
        ),
        "effective_number": result.effective_number,
    }


def result_tables(views: StandardisedData, result: Result) -> dict[str, pd.DataFrame]:
    """Return the tables `bimodules`, `members` and `edges`."""
    found = result.bimodules
    numbers = np.arange(len(found), dtype=np.int64)

    def column(values: Any, dtype: type) -> np.ndarray[Any, Any]:
        return np.fromiter(values, dtype=dtype, count=len(found))

    def joined(parts: Any, dtype: type) -> np.ndarray[Any, Any]:
        return np.concatenate([np.empty(0, dtype=dtype), *parts])

    def rounded(parts: Any) -> np.ndarray[Any, Any]:
        """Keep the precision of the features. The last bits would depend on where they were multiplied."""
        return joined(parts, np.float64).astype(np.float32).astype(np.float64)

    n_x, n_y = column((len(b.x) for b in found), np.int64), column((len(b.y) for b in found), np.int64)
    n_edges = column((b.edges.n_edges for b in found), np.int64)
    group = column((b.group for b in found), np.int64)
    bimodules = pd.DataFrame(
        {
            "n_x": n_x,
            "n_y": n_y,
            "log10_p": column((b.log10_p for b in found), np.float64),
            "rms_cor": column((b.rms_cor for b in found), np.float64),
            "connectivity_threshold": column((b.edges.threshold for b in found), np.float64),
            "n_edges": n_edges,
            "tree_multiplicity": n_edges / (n_x + n_y - 1),
            "n_seeds": column((b.n_seeds for b in found), np.int64),
            "group": group,
            "representative": group == numbers,
            "minimal": column((b.minimal for b in found), np.bool_),
        },
        index=pd.Index(numbers, name="bimodule"),
    )
    if views.problem.request.split_limit is not None:
        bimodules["origin"] = text_column(column((b.origin for b in found), object))
        bimodules["parent"] = column((b.parent for b in found), np.int64)
    p, listed = len(views.names[X]), found[: _n_with_edges(bimodules)]
    members = joined((part for b in found for part in (b.x, b.y + p)), np.int32)
    return {
        "bimodules": bimodules,
        "members": pd.DataFrame(
            {
                "bimodule": np.repeat(numbers, n_x + n_y),
                "modality": pd.Categorical.from_codes(
                    (members >= p).astype(np.int8), pd.Index(views.problem.mods, dtype=object)
                ),
                "feature": named_rows(views.names[X].append(views.names[Y]), members),
                "weight": rounded(b.weights.weight for b in found),
                "strength": rounded(b.weights.strength for b in found),
            }
        ),
        "edges": pd.DataFrame(
            {
                "bimodule": np.repeat(numbers[: len(listed)], n_edges[: len(listed)]),
                "x": named_rows(views.names[X], joined((b.x[b.edges.x] for b in listed), np.int32)),
                "y": named_rows(views.names[Y], joined((b.y[b.edges.y] for b in listed), np.int32)),
                "r": joined((b.edges.r for b in listed), np.float64),
            }
        ),
    }


def _n_with_edges(bimodules: pd.DataFrame) -> int:
    """Say how many bimodules get their edges listed: all, or else the representatives, which come first."""
    others = bimodules["n_edges"][~bimodules["representative"]]
    if others.sum() <= _MAX_OTHER_EDGES:
        return len(bimodules)
    warn(
        f"Too many edges: the {len(others):,} bimodules that only overlap a representative have "
        f"{others.sum():,} between them, which are not stored. Their members are. "
        f"{argument('resolve', True)} avoids this."
    )
    return len(bimodules) - len(others)
