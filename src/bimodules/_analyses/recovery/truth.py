"""The planted truth that a simulator keeps in ``mdata.uns["truth"]``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._mudata.savable import text_array, text_column

Positions = np.ndarray[Any, Any]


def truth_entry(
    mods: tuple[str, str],
    names: tuple[pd.Index, pd.Index],
    planted: Sequence[tuple[Positions, Positions]],
    columns: dict[str, Any],
    bridges: Sequence[tuple[int, int]] = (),
) -> dict[str, Any]:
    """Describe the planted bimodules. A bridge is a planted bimodule's number and a y feature outside it."""
    sizes = np.array([(len(x), len(y)) for x, y in planted], dtype=np.int64).reshape(-1, 2)
    numbers = np.arange(len(planted), dtype=np.int64)
    labels = [np.asarray(features, dtype=object) for features in names]
    members = [labels[side][features] for pair in planted for side, features in enumerate(pair)]
    owners, bridging = np.array(bridges, dtype=np.int64).reshape(-1, 2).T
    return {
        "mods": text_array(mods),
        "bimodules": pd.DataFrame(
            {"n_x": sizes[:, 0], "n_y": sizes[:, 1], **columns}, index=pd.Index(numbers, name="planted")
        ),
        "members": pd.DataFrame(
            {
                "planted": np.repeat(numbers, sizes.sum(axis=1)),
                "modality": text_column(np.repeat(np.tile(mods, len(planted)), sizes.ravel()).astype(object)),
                "feature": text_column(np.concatenate([np.empty(0, dtype=object), *members])),
            }
        ),
        "bridges": pd.DataFrame({"planted": owners, "y": text_column(labels[1][bridging])}),
    }


def read_truth(mdata: MuData) -> Mapping[str, Any]:
    """Return what a simulator planted."""
    truth = mdata.uns.get("truth")
    if not isinstance(truth, Mapping) or "members" not in truth:
        raise KeyError(
            "mdata.uns has no 'truth', which the simulators of bm.datasets write. Pass your own as truth."
        )
    return truth
