"""From the flags of ``bimodules run`` to filtered data, ready for the search."""

from argparse import Namespace
from typing import Any, NamedTuple

from mudata import MuData

from .. import io, pp
from .._messages import quote, warn
from .._text import numbered_lines
from ._h5mu import read_h5mu


class LoadedInput(NamedTuple):
    """The data, and the arguments of the search that depend on where they came from."""

    mdata: MuData
    mods: tuple[str, str]
    options: dict[str, Any]


def load(args: Namespace) -> LoadedInput:
    """Read the input, and filter its first modality as asked."""
    study = _from_h5mu(args) if args.h5mu else _from_files(args)
    if args.min_maf is not None or args.max_missing is not None:
        max_missing = 1 if args.max_missing is None else args.max_missing
        pp.filter_variants(study.mdata, mod=study.mods[0], min_maf=args.min_maf or 0, max_missing=max_missing)
    if args.ld_prune:
        window = {} if args.ld_window is None else {"window": args.ld_window}
        pp.ld_prune(study.mdata, mod=study.mods[0], max_r=args.ld_prune, **window)
    return study


def _from_files(args: Namespace) -> LoadedInput:
    mdata = io.read_eqtl(
        args.genotypes,
        args.phenotypes,
        args.covariates,
        region=args.region,
        samples=[line.strip() for _, line in numbered_lines(args.samples)] if args.samples else None,
        field=args.field,
        variant_positions=args.variant_positions,
        gene_positions=args.gene_positions,
        missing_code=args.missing_code,
        decimal=args.decimal,
    )
    options = {
        "covariates": "covariates" if args.covariates else None,
        "missing": args.missing or {"snps": "mean"},
    }
    return LoadedInput(mdata, ("snps", "rna"), options)


def _from_h5mu(args: Namespace) -> LoadedInput:
    mdata = read_h5mu(args.h5mu)
    mods = tuple(args.mods or mdata.mod)
    if len(mods) != 2 or not set(mods) <= set(mdata.mod):
        raise ValueError(
            f"{args.h5mu} has the modalities {quote(mdata.mod, 10)}. Name two of them with --mods."
        )
    for mod, positions in zip(mods, (args.variant_positions, args.gene_positions), strict=True):
        if positions:
            pp.add_positions(mdata, mod, positions)

    covariates = args.covariate
    if args.covariates:
        paired = mdata[mods[0]].obs_names.intersection(mdata[mods[1]].obs_names)
        # With no sample paired, the search has the better error.
        if len(paired):
            covariates = io.read_covariates(args.covariates, samples=paired, decimal=args.decimal)
    elif not covariates and "covariates" in mdata.obsm:
        warn(f"{args.h5mu} has covariates, which are not used. To use them, pass --covariate covariates.")

    layers: dict[str, str] = {}
    for choice in args.layer or []:
        mod, named, layer = choice.partition("=")
        layers |= {mod: layer} if named else dict.fromkeys(mods, choice)
    return LoadedInput(
        mdata, mods, {"covariates": covariates, "missing": args.missing, "layer": layers or None}
    )
