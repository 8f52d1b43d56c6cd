"""``--fine-map``, ``--gwas`` and ``--hotspots`` of ``bimodules run``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial

from .. import io, tl
from .._analyses.follow_up.study import NOT_GENOTYPES
from .._analyses.follow_up.summary_statistics import check_table, common_places
from .._run.feature_kinds import Kind, kind_of
from .._run.positions import modality_positions
from ._flag_types import INNER_SHARE, POSITIVE, by_modality, path
from ._run_input import LoadedInput

Step = tuple[str, Callable[[], object]]


def add_follow_up(parser: ArgumentParser) -> None:
    """Add the flags."""
    add = parser.add_argument_group("after a search of genotypes").add_argument
    add("--hotspots", action="store_true", help="find the loci that affect many distal genes, even weakly")
    add("--fine-map", action="store_true", help="find each bimodule's causal signals and credible sets")
    add(
        "--gwas",
        action="append",
        type=path,
        metavar="FILE",
        help="summary statistics to colocalise with the signals; may be repeated",
    )
    add("--n-samples", type=POSITIVE, metavar="N", help="the people in the GWAS (default: from its file)")
    add("--case-share", type=INNER_SHARE, metavar="F", help="the share of cases, in a GWAS of a disease")


def follow_up_steps(study: LoadedInput, args: Namespace) -> list[Step]:
    """Return the steps to take after the search, and refuse before it what would make them fail."""
    if not (args.fine_map or args.gwas or args.hotspots):
        return []
    mdata, files = study.mdata, list(dict.fromkeys(args.gwas or []))
    given = by_modality(args.kind, [study.genes or study.mods[1]])
    # Only --auto, with no --mods, may put the second modality first.
    firsts = study.mods if args.auto and not args.mods else study.mods[:1]
    kinds = {mod: given.get(mod) or kind_of(mdata, mod).name.lower() for mod in firsts}
    if (mod := next((mod for mod in firsts if kinds[mod] == Kind.VARIANTS.name.lower()), None)) is None:
        raise ValueError(
            f"--fine-map, --gwas and --hotspots need genotypes as the first modality, and {firsts[0]!r} does "
            f"not seem to hold them. {NOT_GENOTYPES} Name the genotypes first in --mods, or mark them with "
            "--kind MOD=variants."
        )
    steps: list[Step] = []
    if args.hotspots:
        options = {name: getattr(args, name) for name in ("window", "key", "n_jobs", "max_memory")}
        steps.append(("hotspots", partial(tl.hotspots, mdata, **options)))
    if args.fine_map or files:
        steps.append(("credible sets", partial(tl.fine_map, mdata, key=args.key)))
    for file in files:
        gwas = io.read_gwas(file, n_samples=args.n_samples, case_share=args.case_share)
        try:
            check_table(gwas)
            common_places(mod, modality_positions(mdata, mod, required=False), gwas)
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from error
        name = file.name if [other.name for other in files].count(file.name) == 1 else str(file)
        steps.append((f"colocalisation with {name}", partial(tl.coloc, mdata, gwas, name=name, key=args.key)))
    return steps
