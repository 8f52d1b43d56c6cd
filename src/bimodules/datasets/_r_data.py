"""Reading the data sets that R packages ship."""

import warnings
from pathlib import Path
from typing import Any


def read_r_object(path: Path) -> Any:
    """Return the object that an ``.rda`` file is named after."""
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding|Missing constructor")
        return rdata.read_rda(path)[path.stem]
