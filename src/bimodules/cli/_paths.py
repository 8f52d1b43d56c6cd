"""Refusing an output that cannot or must not be written."""

import os
import shutil
import tempfile
from pathlib import Path


def report_misuse(path: Path | None) -> str | None:
    """Refuse a name that a browser would not open as a page, and that may be meant for other output."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        return f"the report is a web page, so {path} must end in .html"
    return None


def check_targets(targets: list[Path], folders: list[Path], inputs: list[Path], *, force: bool) -> None:
    """Check the files to write, and the folders that will be made for them."""
    folders = [folder.resolve() for folder in folders]
    for folder in folders:
        _check_writable(next(path for path in (folder, *folder.parents) if path.exists()), folder)
    taken = set(folders)
    for target in targets:
        if target.resolve() in taken:
            raise ValueError(f"{target} is named for two outputs. Give each its own name.")
        taken.add(target.resolve())
        if target.resolve().parent not in folders:
            _check_writable(target.resolve().parent, target)
        if target.exists():
            _check_replaceable(target, inputs, force=force)


def _check_writable(folder: Path, target: Path) -> None:
    if not folder.is_dir():
        raise NotADirectoryError(f"Cannot write {target}: there is no folder {folder}.")
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        raise OSError(f"Cannot write {target}: {error.strerror}.") from error


def _check_replaceable(target: Path, inputs: list[Path], *, force: bool) -> None:
    if not target.is_file():
        raise IsADirectoryError(f"{target} is a folder or a device. Name a file to write.")
    if any(path.exists() and target.samefile(path) for path in inputs):
        raise ValueError(f"{target} is an input of this run. Write the result to another file.")
    if not force:
        raise FileExistsError(f"{target} exists. Pass --force to replace it.")
    if not os.access(target, os.W_OK):
        raise PermissionError(f"{target} is read-only. Write the result to another file.")


def check_space(output: Path, n_bytes: int) -> None:
    """Refuse an output whose disk cannot hold even the data."""
    folder = next(path for path in output.resolve().parents if path.exists())
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"{output} will take at least {n_bytes / 1e6:,.0f} MB, but its disk has {free / 1e6:,.0f} MB "
            "free."
        )
