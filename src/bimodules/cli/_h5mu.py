"""Reading and writing .h5mu files, with a plain error when memory or disk runs out."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path

import h5py
import mudata
from mudata import MuData

from .._messages import logger
from .._mudata.build import without_pulling
from .._runtime.atomic import replacing
from .._runtime.resources import format_bytes, free_memory


def read_h5mu(path: Path, *, or_backed: bool = False) -> MuData:
    """Read a whole file. One that would not fit is refused, or else left on disk."""
    logger.info(f"Reading {path.name}.")
    try:
        needed, free = _unpacked_size(path), free_memory()
        if needed > free and not or_backed:
            raise MemoryError(
                f"{path} needs {format_bytes(needed)} of memory, but {format_bytes(free)} is free. "
                "In Python, bm.tl.bsp can search it as mudata.read_h5mu(path, backed='r')."
            )
        with without_pulling():
            return mudata.read_h5mu(path, backed="r" if needed > free else None)
    except (TypeError, KeyError) as error:
        raise ValueError(
            f"This version of mudata cannot read {path} ({error}). If an old one wrote it, read it with "
            "mudata 0.3 and write it again."
        ) from error
    except (OSError, ValueError) as error:
        raise ValueError(
            f"Cannot read {path} as an .h5mu ({error}). 'bimodules run' takes other files after --genotypes "
            "and --phenotypes."
        ) from error


def _unpacked_size(path: Path) -> int:
    sizes = []
    with h5py.File(path) as file:
        file.visititems(lambda _, entry: sizes.append(getattr(entry, "nbytes", 0)))
    return sum(sizes)


def write_h5mu(mdata: MuData, path: Path) -> None:
    """Write beside `path`, and rename."""
    with replacing(path) as draft, without_pulling():
        if sys.platform != "linux":
            mdata.write_h5mu(draft)
        elif reason := _write_in_a_fork(mdata, draft):
            raise OSError(f"Could not write {path}: {reason}. No file was changed.")
    logger.info(f"Wrote {path}.")


def _write_in_a_fork(mdata: MuData, path: Path) -> str:
    """Return what went wrong, if anything. On a full disk, HDF5 prints hundreds of errors and crashes."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    writer = context.Process(target=_write_and_tell, args=(mdata, path, sender))
    writer.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return "HDF5 crashed, as it may when the disk is full"
    finally:
        writer.kill()
        writer.join()


def _write_and_tell(mdata: MuData, path: Path, parent: Connection) -> None:
    # h5py cannot raise an error that it meets while closing a dataset, so it hands that to these hooks.
    def tell(error: BaseException | None) -> None:
        is_full = any(words in str(error) for words in ("No space left", "File too large", "quota exceeded"))
        parent.send("the disk or the quota is full" if is_full else repr(error))
        os._exit(1)

    sys.excepthook = lambda _, error, __: tell(error)
    sys.unraisablehook = lambda unraisable: tell(unraisable.exc_value)
    if dask := sys.modules.get("dask"):
        dask.config.set(pool=ThreadPoolExecutor(1))  # its threads did not survive the fork
    try:
        mdata.write_h5mu(path)
    except Exception as error:
        tell(error)
    parent.send("")
