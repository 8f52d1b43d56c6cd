"""Answers kept on disk, so that a run that was killed goes on from where it was.

A run is deterministic. Started again, it asks the same questions in the same order, and each answer that it
finds here is one that it need not compute.
"""

import hashlib
import json
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .atomic import replacing

FORMAT = 1
_MANIFEST = "checkpoint.json"
# The first release named its half-written files otherwise.
_PARTIAL = (".part", ".partial")

Arrays = list[np.ndarray[Any, Any]]


def digest(*parts: Any) -> str:
    """Name some arrays, numbers and texts by their content."""
    content = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            content.update(f"{part.dtype.str}{part.shape}".encode())
            content.update(part.tobytes())
        else:
            content.update(json.dumps(part, sort_keys=True).encode() + b"\0")
    return content.hexdigest()[:32]


class Checkpoint(NamedTuple):
    """A folder of ``.npz`` files, each named by its question. With no folder, nothing is kept."""

    folder: Path | None = None
    scope: str = ""

    @classmethod
    def open(cls, folder: Path, identity: Mapping[str, Any]) -> "Checkpoint":
        """Start a checkpoint, or open one that was made for the same `identity` (data and settings)."""
        identity = json.loads(json.dumps(identity))
        manifest = folder / _MANIFEST
        cure = "Delete it, or give another folder as checkpoint."
        if not manifest.exists():
            folder.mkdir(parents=True, exist_ok=True)
            if any(file.suffix not in _PARTIAL for file in folder.iterdir()):
                raise ValueError(
                    f"{folder} is not empty and is not a checkpoint. Give a new or empty folder."
                )
            text = json.dumps({"format": FORMAT, "identity": identity}, indent=1)
            with replacing(manifest) as draft:
                draft.write_text(text)
        try:
            stored = json.loads(manifest.read_bytes())
            if stored["format"] > FORMAT:
                raise RuntimeError(f"The checkpoint in {folder} is from a newer bimodules. Update bimodules.")
            before = stored["identity"]
            changed = [name for name in identity | before if before.get(name) != identity.get(name)]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(
                f"The checkpoint in {folder} is damaged: {_MANIFEST} cannot be read. {cure}"
            ) from error
        if changed:
            raise ValueError(f"The checkpoint in {folder} was made with other {', '.join(changed)}. {cure}")
        for file in [file for file in folder.iterdir() if file.suffix in _PARTIAL]:
            file.unlink()
        return cls(folder, digest(identity))

    def within(self, *scope: Any) -> "Checkpoint":
        """Return a corner of the checkpoint for one of several searches."""
        return self._replace(scope=digest(self.scope, *scope))

    def holds(self, question: Sequence[Any]) -> bool:
        """Say whether the answer to a question is stored."""
        return self.folder is not None and (self.folder / f"{digest(self.scope, *question)}.npz").exists()

    def recall(self, question: Sequence[Any], compute: Callable[[], Arrays]) -> Arrays:
        """Return the stored answer to a question, or compute and store it."""
        if self.folder is None:
            return compute()
        name = digest(self.scope, *question)
        path = self.folder / f"{name}.npz"
        if not path.exists():
            arrays = compute()
            with replacing(path) as draft, draft.open("wb") as out:
                np.savez(out, np.array(digest(name, *arrays)), *arrays)
            return arrays
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                seal, *arrays = (stored[f"arr_{i}"] for i in range(len(stored)))
            if str(seal) == digest(name, *arrays):
                return arrays
        except (OSError, ValueError, KeyError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile):
            pass
        raise ValueError(
            f"{path} is damaged. Delete that file and run again; the rest of the checkpoint is kept."
        )
