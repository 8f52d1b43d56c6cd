"""Fetching a file into the data set folder, once."""

from pathlib import Path

import pooch

from .._settings import settings


def fetch(url: str, name: str, sha256: str | None) -> Path:
    """Return the path of `name` in ``settings.datasetdir``, downloading it if it is not there."""
    path = settings.datasetdir / name
    if path.exists():
        if sha256 is not None and pooch.file_hash(str(path)) != sha256:
            raise OSError(
                f"{path} is damaged or another file: its SHA-256 is not {sha256}. "
                f"Delete it, or replace it with {url}."
            )
        return path
    try:
        pooch.retrieve(url, known_hash=sha256, fname=path.name, path=path.parent)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {url} ({type(error).__name__}). Get the file another way and save it as "
            f"{path}, or point bm.settings.datasetdir or BIMODULES_DATA_DIR at a folder that holds it."
        ) from error
    return path
