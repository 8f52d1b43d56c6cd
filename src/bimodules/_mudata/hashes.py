"""Numbers that stand for names, so that no random draw depends on their order."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Hashes


def hash_names(names: Any) -> Hashes:
    """Give each name a 64-bit number, the same on every machine."""
    return pd.util.hash_array(np.asarray(names, dtype=object), categorize=False)
