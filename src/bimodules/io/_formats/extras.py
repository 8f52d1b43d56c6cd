"""The optional libraries that read genotypes."""

from importlib import import_module
from pathlib import Path
from typing import Any


def require(module: str, path: Path) -> Any:
    """Import a library of the ``io`` extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.replace("_", "-")
        raise ImportError(
            f"Reading {path.name} needs {package}, which is part of the 'io' extra. "
            f'Run pip install ".[io]" in the clone of bimodules, or pip install {package}.'
        ) from error
