"""Writing files so that a kill or a full disk never harms an earlier one."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a file beside `path` to write to, which takes its place once the block has ended well."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a pipe or a device. Name a file to write.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        # A failed write names no file, and the draft's name would mean nothing to the user.
        if error.strerror is None or error.filename not in (None, str(draft)):
            raise
        cure = " The disk or the quota is full." if error.errno in DISK_FULL else ""
        failure = type(error)(f"Could not write {path}: {error.strerror}.{cure}")
        failure.errno = error.errno
        raise failure from error
    finally:
        draft.unlink(missing_ok=True)
