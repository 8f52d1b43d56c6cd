"""Find groups of cross-correlated features in two modalities of a MuData."""

from importlib.metadata import version

from . import datasets, get, io, pl, pp, tl
from ._mudata.repair import repair_mudata
from ._muon_hook import attach_to_muon
from ._settings import settings

__all__ = ["__version__", "datasets", "get", "io", "pl", "pp", "settings", "tl"]
__version__ = version("bimodules")

attach_to_muon(tl.bsp)
repair_mudata()
