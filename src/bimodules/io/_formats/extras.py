"""The optional libraries that read genotypes, and the way round them."""

import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from ..._advice import argument

_NOT_ON_WINDOWS = {"cyvcf2", "pgenlib"}


def require(module: str, path: Path, *source: str | Path) -> Any:
    """Import a library of the ``io`` extra, or say how to install it or to convert plink2's `source`."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.replace("_", "-")
        install = (
            "is not made for Windows. Convert the file"
            if sys.platform == "win32" and module in _NOT_ON_WINDOWS
            else f"is part of the 'io' extra. Run pip install \".[io]\" in the clone of bimodules, or pip "
            f"install {package}. Or convert the file"
        )
        raise ImportError(
            f"Reading {path.name} needs {package}, which {install} {conversion(path, *source)}"
        ) from error


def conversion(path: Path, *source: str | Path) -> str:
    """End a sentence with the command that makes a VCF, which needs no library, from plink2's `source`."""
    out = path.with_name(f"{path.name.partition('.')[0]}_converted")
    export = ["--allow-extra-chr", "--export", "vcf", "bgz", "vcf-dosage=DS", "id-paste=iid", "--out"]
    line = command("plink2", *source, *export, out)
    return f"with `{line}`, and read {out}.vcf.gz, with {argument('field', 'DS')} if it has dosages."


def command(*words: str | Path) -> str:
    """Write a command so that it can be pasted into a shell."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(map(str, words))
