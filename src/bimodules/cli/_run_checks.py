"""All that ``bimodules run`` can refuse before it reads any data."""

from argparse import Namespace
from pathlib import Path

from .._run.request import OPTIONS
from .._text import existing_file
from ..io._formats.relationships import named_files
from ._paths import check_targets, report_misuse

FILE_MODS = ("snps", "rna")
# Every table that the command can write.
TABLES = (
    *("bimodules", "members", "edges", "spans", "alpha_tuning", "null_bimodules"),
    *("go_enrichment", "go_enrichment_summary", "choices", "follows"),
    *("credible_sets", "credible_sets_x", "credible_sets_y", "coloc", "hotspots", "hotspots_genes"),
)
_INPUTS = "h5mu phenotypes covariates variant_positions gene_positions samples obo go_annotations"
_COMPANIONS = (".bed", ".bim", ".fam", ".pgen", ".pvar", ".psam", ".tbi", ".csi")
_BY_MODALITY = [name for name, option in OPTIONS.items() if option.by_modality]
_NEEDS = {
    "genotypes": "phenotypes region samples field missing_code",
    "phenotypes": "genotypes",
    "h5mu": "mods covariate layer genes variants",
    "covariates": "covariate_columns",
    "obo": "go_annotations by_direction",
    "go_annotations": "obo",
    "ld_prune": "ld_window",
    "gwas": "n_samples case_share",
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
        return "give either --covariates FILE or --covariate NAME; --covariate-columns chooses from a file"
    if args.ploidy and args.h5mu and args.min_maf is None and args.max_missing is None:
        return "--ploidy needs --genotypes, --min-maf or --max-missing"
    if "" in (args.related, args.sample_weights):
        return "--related and --sample-weights take a file or a name, not empty text"
    if isinstance(args.resolve, Path):
        return f"--resolve takes a number between 0 and 1, not {args.resolve}"
    if args.genes is not None and args.genes == args.variants:
        return "--genes and --variants must name different modalities"
    if not (args.output or args.tables or args.graphml or args.gmt or args.report):
        return "say where the result goes, with -o RESULT.h5mu, --report or --tables FOLDER"
    if args.output and args.output.suffix != ".h5mu":
        return f"-o writes a MuData, so {args.output} must end in .h5mu; for TSV, use --tables FOLDER"
    if problem := report_misuse(args.report):
        return problem
    mods = FILE_MODS if args.genotypes else args.mods
    return unknown_modality(args, mods) if mods else None


def check_paths(args: Namespace) -> None:
    """Refuse an input that is not there, and an output that cannot or must not be written."""
    inputs = [existing_file(path) for name in _INPUTS.split() if (path := getattr(args, name))]
    inputs += map(existing_file, args.gwas or [])
    inputs += named_files(args.related) + named_files(args.sample_weights)
    if args.genotypes:
        stems = (args.genotypes, args.genotypes.with_suffix(""))
        inputs += [args.genotypes, *(Path(f"{stem}{suffix}") for stem in stems for suffix in _COMPANIONS)]

    targets = [path for path in (args.output, args.graphml, args.gmt, args.report) if path]
    targets += [args.tables / f"{name}.tsv" for name in TABLES if args.tables]
    folders = [path for path in (args.tables, args.checkpoint) if path]
    check_targets(targets, folders, inputs, force=args.force)


def unknown_modality(args: Namespace, mods: tuple[str, str]) -> str | None:
    """Say which flag names a modality that is not searched, if any does."""
    named = [(name, mod) for name in _BY_MODALITY for mod, _ in getattr(args, name) or []]
    for name, mod in [*named, ("genes", args.genes), ("variants", args.variants)]:
        if mod not in (None, *mods):
            return f"{flag(name)} names {mod!r}, but the modalities are {mods[0]!r} and {mods[1]!r}"
    return None
