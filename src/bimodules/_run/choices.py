"""The settings of a stored run that are not at their defaults, and those that `auto` chose."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._advice import argument
from .request import DEFAULTS, OPTIONS


def settings_in_use(run: Mapping[str, Any]) -> dict[str, Any]:
    """Return the plain options that differ from their defaults, as a caller would write them."""
    params, settings = run["params"], {}
    for name, option in OPTIONS.items():
        default = getattr(DEFAULTS, name)
        if name not in params or not (option.in_params or option.format):
            continue
        if option.by_modality:
            x, y = (np.asarray(params[name].get(side)).item() for side in "xy")
            named = {
                str(mod): each for mod, each in zip(params["mods"], (x, y), strict=True) if each != default
            }
            value = x if x == y else named
        else:
            value = np.asarray(params[name]).item()
        if value != default:
            settings[name] = value
    return settings


def worded_choices(run: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each choice of `auto` as an argument or a flag, with its reason."""
    values = settings_in_use(run) | {"mods": tuple(map(str, run["params"]["mods"]))}
    for name in OPTIONS:
        if name in run.get("choices", ()):
            yield (
                argument(name, values[name]) if name in values else argument(name),
                str(run["choices"][name]),
            )
