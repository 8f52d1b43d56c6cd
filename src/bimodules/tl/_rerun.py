"""A stored run again, with some settings changed."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd
from mudata import MuData

from .._messages import count, logger, quote
from .._mudata.features import locate, modality
from .._mudata.masks import Stored, find_annotation
from .._mudata.store import read_mods, read_run
from .._run.auto import choose
from .._run.choices import settings_in_use
from .._run.request import Request
from .._run.session import Machinery
from .._run.stored import amended_request
from .._run.whitening import Fitted
from .._validate import check_choice
from ._bsp import check_target, run_request


def rerun(
    mdata: MuData,
    *,
    key: str = "bsp",
    key_added: str | None = None,
    varp: bool | None = None,
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **changes: Any,
) -> None:
    """Run a stored search again, with some of its settings changed and all others as they were.

    It uses today's values of the run's samples and features. Those that were filtered away are left out, with
    a message. What ``auto=True`` or ``alpha="auto"`` chose stays as it was chosen. On a run that was made
    without it, ``auto=True`` chooses the settings that are at their defaults.

    Parameters
    ----------
    key_added
        Where to store the new run. By default it replaces the old one, and all that later tools added to it.
    varp
        Whether to write ``mdata.varp``. By default if the old run has its entry there.
    **changes
        Arguments of :func:`~bimodules.tl.bsp`. A dict by modality changes only the modalities that it names.

    Returns
    -------
    Nothing. It sets the fields that :func:`~bimodules.tl.bsp` sets.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.rerun(mdata, alpha=0.01, key_added="strict")
    >>> bm.get.summary(mdata, key="strict").splitlines()[0]
    'Data:      6,000 snps by 400 rna features in 300 samples, 4 covariates'
    """
    run, key_added = read_run(mdata, key), key if key_added is None else key_added
    check_target(mdata, key_added)
    check_choice("auto", auto := changes.pop("auto", False), (False, True))
    request, reasons = _request(mdata, key, changes), None
    if "choices" in run:
        reasons = {name: str(reason) for name, reason in run["choices"].items() if name not in changes}
    elif auto:
        request, reasons = choose(mdata, request, {*settings_in_use(run), *changes})
    run_request(
        mdata,
        request,
        reasons,
        Machinery(n_jobs, max_memory, client, checkpoint),
        key_added=key_added,
        varp=f"{key}_edges" in mdata.varp if varp is None else varp,
    )


def _request(mdata: MuData, key: str, changes: dict[str, Any]) -> Request:
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    if (given := changes.get("mods")) is not None and set(given) != set(mods):
        raise ValueError(f"The run is on {quote(mods)}, not {given!r}. For other modalities use bm.tl.bsp.")
    samples = pd.Index(run["samples"], dtype=object)
    left = samples[
        samples.isin(modality(mdata, mods[0]).obs_names.intersection(modality(mdata, mods[1]).obs_names))
    ]
    if len(left) < len(samples) and "mask_obs" not in changes:
        logger.warning(f"Going on without {count(len(samples) - len(left), 'sample')} that mdata has lost.")
        changes = {**changes, "mask_obs": Stored(left)}
    if (fitted := Fitted.of_run(run)) is not None:  # the values, groups or weights may have changed
        changes = {**fitted.arguments(samples, mdata), **changes}
    request = amended_request(mdata, key, changes)

    if isinstance(request.mask_var, dict):
        masks = dict(request.mask_var)
        for mod, mask in request.mask_var.items():
            if isinstance(mask, Stored) and (gone := locate(mdata, mod, mask.names) < 0).any():
                logger.warning(
                    f"Going on without {count(int(gone.sum()), 'feature')} that {mod!r} has lost: "
                    f"{quote(mask.names[gone])}."
                )
                masks[mod] = Stored(mask.names[~gone])
        request = replace(request, mask_var=masks)
    if "covariates" in changes or run["params"]["covariates_from_table"]:
        return request
    # By name where that still works, so that the new run too can look them up in other data.
    names = [str(name) for name in run["params"]["covariates"]]
    try:
        for name in names:
            find_annotation(mdata, name)
    except KeyError:
        return request
    return replace(request, covariates=names)
