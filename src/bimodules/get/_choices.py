"""What ``auto=True`` chose."""

import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods, read_run
from .._run.choices import settings_in_use
from .._run.request import DEFAULTS, OPTIONS


def choices(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get the settings that ``bsp(auto=True)`` chose, and why.

    Returns
    -------
    A row for each choice, and none for a run without `auto`: ``setting``, an argument of
    :func:`~bimodules.tl.bsp`; its ``value``; and the ``reason``. Written out, they give the same run.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", auto=True)
    >>> chosen = bm.get.choices(mdata).set_index("setting")["value"]
    >>> chosen["transform"]
    {'rna': 'rank'}
    >>> bm.tl.bsp(mdata, covariates="covariates", **chosen)
    """
    run = read_run(mdata, key)
    reasons, values = run.get("choices", {}), settings_in_use(run)
    values["mods"] = read_mods(mdata, key)
    values["mask_obs"] = pd.Series(mdata.obs_names.isin(run["samples"]), mdata.obs_names)
    settings = [setting for setting in OPTIONS if setting in reasons]
    return pd.DataFrame(
        {
            "setting": pd.Series(settings, dtype=object),
            "value": pd.Series(
                {i: values.get(name, getattr(DEFAULTS, name)) for i, name in enumerate(settings)},
                dtype=object,
            ),
            "reason": pd.Series([str(reasons[setting]) for setting in settings], dtype=object),
        }
    )
