"""From the flags of ``bimodules run`` to filtered data, ready for the search."""

import shlex
from argparse import Namespace
from contextlib import suppress
from typing import Any, NamedTuple

from mudata import MuData

from .. import io, pp
from .._genome.position_files import fill_positions
from .._messages import quote, warn
from .._run.feature_kinds import Kind, kind_of
from .._run.positions import modality_positions
from .._runtime.resources import count_bytes
from .._text import numbered_lines
from ..io._formats.relationships import related_argument, weights_argument
from ..pp._positions import write_positions
from ._flag_types import by_modality
from ._h5mu import read_h5mu
from ._run_checks import FILE_MODS, unknown_modality


class LoadedInput(NamedTuple):
    """The data, and the arguments of the search that depend on where they came from."""

    mdata: MuData
    mods: tuple[str, str]
    options: dict[str, Any]
    genes: str | None = None
    """The modality that holds the genes, if a flag says which."""


def load(args: Namespace) -> LoadedInput:
    """Read the input, and filter its variants as asked."""
    study = _from_h5mu(args) if args.h5mu else _from_files(args)
    samples = list(study.mdata[study.mods[0]].obs_names)
    study.options["related"] = related_argument(args.related, samples, args.decimal, args.genotypes)
    study.options["sample_weights"] = weights_argument(args.sample_weights, samples, args.decimal)
    variants = next((mod for mod in study.mods if kind_of(study.mdata, mod) == Kind.VARIANTS), study.mods[0])
    variants = _other(study.mods, study.genes) if study.genes else variants
    if args.min_maf is not None or args.max_missing is not None:
        max_missing = 1 if args.max_missing is None else args.max_missing
        pp.filter_variants(
            study.mdata, mod=variants, min_maf=args.min_maf or 0, max_missing=max_missing, ploidy=args.ploidy
        )
    if args.ld_prune:
        window = {} if args.ld_window is None else {"window": args.ld_window}
        pp.ld_prune(study.mdata, mod=variants, max_r=args.ld_prune, **window)
    return study


def _other(mods: tuple[str, str], mod: str) -> str:
    return mods[1 - mods.index(mod)]


def _from_files(args: Namespace) -> LoadedInput:
    mdata = io.read_eqtl(
        args.genotypes,
        args.phenotypes,
        args.covariates,
        region=args.region,
        samples=[line.strip() for _, line in numbered_lines(args.samples)] if args.samples else None,
        field=args.field,
        ploidy=args.ploidy,
        variant_positions=args.variant_positions,
        gene_positions=args.gene_positions,
        variant_columns=args.variant_columns,
        gene_columns=args.gene_columns,
        covariate_columns=args.covariate_columns,
        missing_code=args.missing_code,
        decimal=args.decimal,
        max_memory=count_bytes(args.max_memory) // 4,  # the search needs the rest
    )
    options = {
        "covariates": "covariates" if args.covariates else None,
        "missing": {"snps": "mean"} | by_modality(args.missing, FILE_MODS),
    }
    return LoadedInput(mdata, FILE_MODS, options)


def _from_h5mu(args: Namespace) -> LoadedInput:
    mdata = read_h5mu(args.h5mu)
    mods = tuple(args.mods or mdata.mod)
    if len(mods) != 2 or not set(mods) <= set(mdata.mod):
        raise ValueError(
            f"{args.h5mu} has the modalities {quote(mdata.mod, 10)}. Name two of them with --mods."
        )
    if problem := unknown_modality(args, mods):
        raise ValueError(f"{problem}.")
    genes = args.genes or (args.variants and _other(mods, args.variants))
    _add_positions(mdata, mods, genes, args)

    covariates = args.covariate
    if args.covariates:
        paired = mdata[mods[0]].obs_names.intersection(mdata[mods[1]].obs_names)
        # With no sample paired, the search has the better error.
        if len(paired):
            covariates = io.read_covariates(
                args.covariates, samples=paired, decimal=args.decimal, columns=args.covariate_columns
            )
    elif not covariates and "covariates" in mdata.obsm:
        warn(f"{args.h5mu} has covariates, which are not used. To use them, pass --covariate covariates.")

    by_flag = {name: by_modality(getattr(args, name), mods) or None for name in ("missing", "layer")}
    return LoadedInput(mdata, mods, {"covariates": covariates, **by_flag}, genes)


def _add_positions(mdata: MuData, mods: tuple[str, str], genes: str | None, args: Namespace) -> None:
    in_order = _other(mods, genes or mods[1]), genes or mods[1]
    sources = (args.variant_positions, args.variant_columns), (args.gene_positions, args.gene_columns)
    for mod, (source, columns) in zip(in_order, sources, strict=True):
        if not source and not columns:
            continue
        earlier = None
        with suppress(ValueError, TypeError):
            earlier = modality_positions(mdata, mod)
        try:
            pp.add_positions(mdata, mod, source, columns=columns)
        except ValueError as error:
            if genes:
                raise
            other = shlex.quote(mods[0])
            raise ValueError(f"{error} If the genes are not {mods[1]!r}, pass --genes {other}.") from error
        if source and earlier is not None:
            write_positions(mdata, mod, fill_positions(modality_positions(mdata, mod), earlier, source))
