"""All that ``bimodules run`` can refuse before it reads any data."""

import os
import shutil
import tempfile
from argparse import Namespace
from pathlib import Path

from .._text import existing_file

# Every table that the command can write.
TABLES = (
    *("bimodules", "members", "edges", "spans", "alpha_tuning", "null_bimodules"),
    *("go_enrichment", "go_enrichment_summary"),
)
_INPUTS = "h5mu phenotypes covariates variant_positions gene_positions samples obo go_annotations"
_PLINK_SUFFIXES = (".bed", ".bim", ".fam", ".pgen", ".pvar", ".psam")
_NEEDS = {
    "genotypes": "phenotypes region samples field missing_code",
    "phenotypes": "genotypes",
    "h5mu": "mods covariate layer",
    "obo": "go_annotations",
    "go_annotations": "obo",
    "ld_prune": "ld_window",
}


def flag(name: str) -> str:
    """Spell an argument as it is typed."""
    return "an .h5mu" if name == "h5mu" else f"--{name.replace('_', '-')}"


def misuse(args: Namespace) -> str | None:
    """Say what is wrong with this choice of flags, if anything."""
    if (args.h5mu is None) == (args.genotypes is None):
        return "give either an .h5mu, or --genotypes and --phenotypes"
    for needed, names in _NEEDS.items():
        for name in names.split():
            if getattr(args, name) is not None and getattr(args, needed) is None:
                return f"{flag(name)} needs {flag(needed)}"
    if args.covariates and args.covariate:
        return "give either --covariates FILE or --covariate NAME"
    if not (args.output or args.tables or args.graphml or args.gmt):
        return "say where the result goes, with -o RESULT.h5mu or --tables FOLDER"
    if args.output and args.output.suffix != ".h5mu":
        return f"-o writes a MuData, so {args.output} must end in .h5mu; for TSV, use --tables FOLDER"
    return None


def check_paths(args: Namespace) -> None:
    """Refuse an input that is not there, and an output that cannot or must not be written."""
    inputs = [existing_file(path) for name in _INPUTS.split() if (path := getattr(args, name))]
    if args.genotypes:
        stems = (args.genotypes, args.genotypes.with_suffix(""))
        inputs += [args.genotypes, *(Path(f"{stem}{suffix}") for stem in stems for suffix in _PLINK_SUFFIXES)]

    targets = [path for path in (args.output, args.graphml, args.gmt) if path]
    folders = [path.resolve() for path in (args.tables, args.checkpoint) if path]
    for folder in folders:
        _check_writable(next(path for path in (folder, *folder.parents) if path.exists()), folder)
    for target in targets:
        # A file may go into the folder of tables, which is yet to be made.
        if not (args.tables and target.resolve().parent == args.tables.resolve()):
            _check_writable(target.resolve().parent, target)
    targets += [args.tables / f"{name}.tsv" for name in TABLES if args.tables]

    taken = set(folders)
    for target in targets:
        if target.resolve() in taken:
            raise ValueError(f"{target} is named for two outputs. Give each its own name.")
        taken.add(target.resolve())
        if target.exists():
            _check_replaceable(target, inputs, force=args.force)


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
