"""Settings for the whole package."""

import logging
import os
from pathlib import Path

import pooch

_LEVELS = ("error", "warning", "info", "debug")


class Settings:
    """Settings for the whole package, as ``bm.settings``."""

    __slots__ = {
        "_datasetdir": None,
        "max_memory": 'Default memory limit, in bytes or as ``"4GB"``. ``None`` is half of what is free.',
        "n_jobs": "Default number of threads. ``None`` is every core that this process may use.",
        "progress": "Whether long calls show a progress bar.",
    }

    def __init__(self) -> None:
        self.progress: bool = True
        self.n_jobs: int | None = None
        self.max_memory: int | str | None = None
        self._datasetdir: Path | None = None
        if logging.getLogger("bimodules").level == logging.NOTSET:
            self.verbosity = "info"

    @property
    def verbosity(self) -> str:
        """``"error"``, ``"warning"``, ``"info"`` (the default) or ``"debug"``; or 0 to 3 for the same."""
        return logging.getLevelName(logging.getLogger("bimodules").level).lower()

    @verbosity.setter
    def verbosity(self, level: str | int) -> None:
        if isinstance(level, int) and 0 <= level < len(_LEVELS):
            level = _LEVELS[level]
        if not isinstance(level, str) or level not in _LEVELS:
            raise ValueError(f"verbosity must be one of {_LEVELS}, or 0 to 3, not {level!r}.")
        logging.getLogger("bimodules").setLevel(level.upper())

    @property
    def datasetdir(self) -> Path:
        """Where downloads are kept. By default ``$BIMODULES_DATA_DIR``, or else the system's cache."""
        chosen = self._datasetdir or os.environ.get("BIMODULES_DATA_DIR") or pooch.os_cache("bimodules")
        return Path(chosen).expanduser()

    @datasetdir.setter
    def datasetdir(self, folder: str | os.PathLike[str] | None) -> None:
        self._datasetdir = None if folder is None else Path(folder)

    def __repr__(self) -> str:
        names = ("verbosity", "progress", "n_jobs", "max_memory", "datasetdir")
        return f"Settings({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


settings = Settings()
