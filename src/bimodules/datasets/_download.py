"""Fetching a file into the data set folder, once."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pooch

from .._settings import settings
from .._text import read_lines

GITHUB = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<[!?A-Za-z]")


def fetch(url: str, name: str, sha256: str | None) -> Path:
    """Return the path of `name` in ``settings.datasetdir``, downloading it if it is not there.

    A file with no `sha256` to check it by must be text, plain or compressed.
    """
    path = settings.datasetdir / name
    if path.exists() and sha256 is not None and pooch.file_hash(str(path)) != sha256:
        raise OSError(
            f"{path} is damaged or another file: its SHA-256 is not {sha256}. "
            f"Delete it, or replace it with {url}."
        )
    if path.exists() and not _in_place_of_data(path):
        return path

    def download(url: str, draft: str, _: object) -> None:
        # pooch's draft is readable by its owner alone. A new file follows the umask.
        Path(draft).unlink(missing_ok=True)
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, draft, None)
        _check(Path(draft), sha256)

    try:
        path.unlink(missing_ok=True)
        pooch.retrieve(url, known_hash=sha256, fname=path.name, path=path.parent, downloader=download)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {url} ({_cause(error)}). Get the file another way and save it as "
            f"{path}, or point bm.settings.datasetdir or BIMODULES_DATA_DIR at a folder that holds it."
        ) from error
    return path


@contextmanager
def unannounced() -> Iterator[None]:
    """Keep pooch from printing a line for each of hundreds of files."""
    level = pooch.get_logger().level
    pooch.get_logger().setLevel("WARNING")
    try:
        yield
    finally:
        pooch.get_logger().setLevel(level)


def _in_place_of_data(path: Path) -> str | None:
    """Name what proxies and servers under maintenance send with status 200."""
    with path.open("rb") as file:
        head = file.read(4096)
    return "an empty file" if not head.strip() else "a web page" if _WEB_PAGE.match(head) else None


def _check(draft: Path, sha256: str | None) -> None:
    if other := _in_place_of_data(draft):
        raise ValueError(f"the server sent {other}")
    if sha256 is None:
        try:
            deque(read_lines(draft, lenient=True), maxlen=0)
        except ValueError:
            raise ValueError("the server sent a file that is cut short or damaged") from None
    elif pooch.file_hash(str(draft)) != sha256:
        raise ValueError(f"the server sent a file whose SHA-256 is not {sha256}")


def _cause(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"status {response.status_code} {response.reason}"
    if "timed out" in str(error):
        return f"no answer for {_TIMEOUT_SECONDS} seconds"
    if type(error) is ValueError:
        return str(error)
    return getattr(error, "strerror", None) or type(error).__name__
