"""Making a MuData in the same way under every version of mudata."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext

import mudata
from anndata import AnnData


@contextmanager
def without_pulling() -> Iterator[None]:
    """Keep mudata 0.3 from copying the modalities' columns to the global tables, as 0.4 no longer does."""
    # set_options logs to the root logger, which would set up the user's logging if that had no handler.
    logging.root.addHandler(silent := logging.NullHandler())
    try:
        with mudata.set_options(pull_on_update=False) if hasattr(mudata, "set_options") else nullcontext():
            yield
    finally:
        logging.root.removeHandler(silent)


def build_mudata(modalities: Mapping[str, AnnData]) -> mudata.MuData:
    """Put modalities together."""
    with without_pulling():
        return mudata.MuData(dict(modalities))
