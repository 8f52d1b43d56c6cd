"""``bimodules run``: from files to a saved, annotated result."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from mudata import MuData

from .. import io, tl
from .._messages import logger, quote, warn
from .._mudata.store import read_mods
from .._run.positions import modality_positions
from .._run.request import OPTIONS
from ._console import quiet, text_of
from ._flag_types import by_modality
from ._follow_up import Step, follow_up_steps
from ._h5mu import write_h5mu
from ._paths import check_space
from ._run_checks import TABLES, check_paths, misuse
from ._run_flags import EXAMPLES, add_flags, settle_optional_values
from ._run_input import LoadedInput, load
from ._run_summary import summary


def add_parser(commands: Any) -> None:
    """Add the command to the main parser's subparsers."""
    parser = commands.add_parser(
        "run",
        help="find, annotate and save the bimodules of an .h5mu or of eQTL files",
        usage="%(prog)s (DATA.h5mu | --genotypes FILE --phenotypes FILE) -o RESULT.h5mu [options]",
        description="Find bimodules, mark their edges as cis or distal where there are positions,\n"
        "save the result and print a summary.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add_flags(parser)
    parser.set_defaults(command=partial(_run, parser))


def _run(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    settle_optional_values(args)
    if problem := misuse(args):
        parser.error(problem)
    check_paths(args)
    with quiet(args.quiet):
        with _client(args.scheduler) as client:
            study = load(args)
            _check_against_data(study, args)
            failures = _analyse(study, args, client, follow_up_steps(study, args))
        _save(study, args)
    print(summary(study.mdata, read_mods(study.mdata, args.key), args.key))
    if failures:
        raise ValueError(f"The result is saved, but without {' And without '.join(failures)}")


def _check_against_data(study: LoadedInput, args: argparse.Namespace) -> None:
    mods = [study.genes] if study.genes else study.mods[::-1]
    columns = dict.fromkeys(name for mod in mods for name in study.mdata[mod].var.columns)
    if args.id_column and args.id_column not in columns:
        raise ValueError(
            f"There is no column {args.id_column!r} in {quote(mods)}, only {quote(columns, 10)}."
        )
    if args.output:
        check_space(args.output, sum(getattr(adata.X, "nbytes", 0) for adata in study.mdata.mod.values()))


def _analyse(study: LoadedInput, args: argparse.Namespace, client: Any, follow_up: list[Step]) -> list[str]:
    """Search and annotate. The search may take hours, so a later step's failure is returned, not raised."""
    shared = {name: getattr(args, name) for name in ("n_jobs", "max_memory", "checkpoint", "rng")}
    shared["client"] = client
    tl.bsp(study.mdata, auto=args.auto, key_added=args.key, **{**_options(study, args), **shared})

    failures = []
    for name, step in (*_later_steps(study, args, shared), *follow_up):
        try:
            step()
        except Exception as error:
            failures.append(f"{name}: {text_of(error)}")
    return failures


def _options(study: LoadedInput, args: argparse.Namespace) -> dict[str, Any]:
    """Return the options of the search that were given. Each has a flag of its name."""
    options = {name: getattr(args, name) for name in OPTIONS if name not in study.options}
    for name in options:
        if OPTIONS[name].by_modality:
            unnamed = [study.genes or study.mods[1]] if name in ("transform", "kind") else study.mods
            options[name] = by_modality(options[name], unnamed) or None
    if not args.auto:  # there q-values are a later step, whose failure does not lose the search
        options["n_permutations"] = None
    options |= study.options | {"mods": study.mods if args.mods or not args.auto else None}
    return {name: value for name, value in options.items() if value is not None}


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "--scheduler needs dask.distributed, which is the 'dask' extra. "
            'Run pip install ".[dask]" in the clone of bimodules.'
        ) from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a dask scheduler at {address}: {error}") from error
    with client:
        yield client


def _later_steps(
    study: LoadedInput, args: argparse.Namespace, shared: dict[str, Any]
) -> Iterator[tuple[str, Callable[[], None]]]:
    mdata, key = study.mdata, args.key
    unplaced = [mod for mod in study.mods if not _has_positions(mdata, mod)]
    if unplaced:
        logger.info(f"No positions for {quote(unplaced)}, so edges are not marked as cis or distal.")
    else:
        yield (
            "locality",
            partial(tl.annotate_locality, mdata, args.window, anchor=args.anchor, mod=study.genes, key=key),
        )
    if len(unplaced) < 2:
        yield "spans", partial(tl.chromosome_spans, mdata, key=key)
    if args.obo:
        files = (args.obo, args.go_annotations)
        yield (
            "GO terms",
            partial(
                tl.go_enrichment,
                mdata,
                *files,
                mod=study.genes,
                id_column=args.id_column,
                by_direction=bool(args.by_direction),
                key=key,
            ),
        )
    if args.n_permutations and not args.auto:
        yield "q-values", partial(tl.permutation_null, mdata, args.n_permutations, key=key, **shared)


def _has_positions(mdata: MuData, mod: str) -> bool:
    try:
        return bool(modality_positions(mdata, mod, required=False)["chrom"].notna().any())
    except ValueError:
        # Faulty positions are for the step that needs them to report.
        return True


def _save(study: LoadedInput, args: argparse.Namespace) -> None:
    mdata = study.mdata
    for folder in filter(None, (args.tables, args.checkpoint)):
        folder.mkdir(parents=True, exist_ok=True)
    if args.output:
        write_h5mu(mdata, args.output)
    if args.tables:
        paths = [args.tables / f"{name}.tsv" for name in TABLES]
        # A table that is written again is a new file.
        before = {path: path.stat().st_ino for path in paths if path.exists()}
        io.write_tables(mdata, args.tables, key=args.key)
        if stale := [path.name for path, inode in before.items() if path.stat().st_ino == inode]:
            warn(f"{args.tables} still has {quote(stale, 8)} from an earlier run.")
    if args.graphml:
        io.write_graphml(mdata, args.graphml, key=args.key)
    if args.gmt:
        io.write_gmt(mdata, args.gmt, mod=study.genes, id_column=args.id_column, key=args.key)
    if args.report:
        io.write_report(mdata, args.report, key=args.key)
