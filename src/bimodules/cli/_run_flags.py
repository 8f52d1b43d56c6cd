"""The flags of ``bimodules run``."""

import argparse
from pathlib import Path
from typing import Any

from .._run.feature_kinds import KINDS
from .._run.request import TRANSFORMS
from ._flag_types import (
    COUNT,
    FRACTION,
    FREQUENCY,
    INNER_SHARE,
    POSITIVE,
    SHARE,
    DataFile,
    alpha,
    columns,
    for_modality,
    names,
    one_of,
    or_data_file,
    path,
)
from ._follow_up import add_follow_up

EXAMPLES = """examples:
  bimodules run --genotypes snps.vcf.gz --phenotypes genes.bed.gz \\
      --covariates covariates.txt --auto -o result.h5mu --report
  bimodules run data.h5mu --mods atac rna --covariate batch --auto -o result.h5mu

A flag that takes [MOD=] is for the modality that it names, and may be repeated.
"""


_FILE: dict[str, Any] = {"type": path, "metavar": "FILE"}


def _by_modality(metavar: str, *parsers: Any) -> dict[str, Any]:
    return {"action": "append", "type": for_modality(*parsers), "metavar": f"[MOD=]{metavar}"}


def _or_auto(parse: Any) -> Any:
    return lambda text: text if text == "auto" else parse(text)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add every flag. One that is left out is `None`, so that the library's own default holds."""
    for add_group in (
        _add_input,
        _add_output,
        _add_filters,
        _add_search,
        _add_annotation,
        add_follow_up,
        _add_resources,
    ):
        add_group(parser)


def settle_optional_values(args: argparse.Namespace) -> None:
    """Give back the input that a flag took for its value, and name a report that was given no name."""
    for name, value in list(vars(args).items()):
        if isinstance(value, DataFile):
            is_free = args.h5mu is None and args.genotypes is None
            args.h5mu = value.path if is_free else args.h5mu
            setattr(args, name, True if is_free else value.path)
    if args.report is True:
        args.report = args.output.with_suffix(".html") if args.output else Path("report.html")


def _add_input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input (an .h5mu, or --genotypes with --phenotypes)").add_argument
    add("h5mu", nargs="?", type=path, metavar="DATA.h5mu", help="a MuData file")
    add("--genotypes", **_FILE, help="VCF, BCF, PLINK 1 or 2 (a file or the prefix), or a table of dosages")
    add("--phenotypes", **_FILE, help="QTLtools or tensorQTL BED, or a table either way round")
    add("--covariates", **_FILE, help="a table of covariates to regress out, either way round")
    add("--covariate-columns", action="extend", type=names, metavar="A,B", help="use only these of them")
    add("--variant-positions", **_FILE, help="positions of the variants, if they have none")
    add("--gene-positions", **_FILE, help="positions of the genes: GTF, GFF3, BED or a table")
    for kind in ("variant", "gene"):
        add(
            f"--{kind}-columns",
            type=columns,
            metavar="PART=NAME,...",
            help=f"the unit or the columns of the {kind}s' positions, as in unit=Mb or chrom=LG,start=site",
        )
    add(
        "--related",
        metavar="WHAT",
        help="for relatives or repeated donors: 'genotypes', a file of groups or kinship, an obs column "
        "or an obsp key",
    )
    add(
        "--sample-weights",
        metavar="WHAT",
        help="for unequal noise: 'auto', a file of precisions or an obs column",
    )
    add("--decimal", choices=".,", metavar="MARK", help="the tables' decimal mark, if it is in doubt")

    add = parser.add_argument_group("input, with --genotypes only").add_argument
    add("--region", metavar="CHR[:START-END]", help="read only the variants here")
    add("--samples", **_FILE, help="read only these samples, one id a line")
    add(
        "--field",
        choices=["GT", "DS"],
        help="hard calls or dosages (default: GT, and DS where a call has none)",
    )
    add(
        "--ploidy", type=POSITIVE, metavar="N", help="the alleles in a call (default: found for each variant)"
    )
    add("--missing-code", type=float, metavar="N", help="what stands for a missing call in a table")

    add = parser.add_argument_group("input, with an .h5mu only").add_argument
    add("--mods", nargs=2, metavar=("X", "Y"), help="the two modalities, genes second")
    add("--covariate", action="append", metavar="NAME", help="an obs column or obsm key; may be repeated")
    add("--layer", **_by_modality("NAME", str), help="a layer in place of X")
    add("--mask-var", **_by_modality("NAME", str), help="a boolean column of var: the features to test")
    add("--mask-obs", metavar="NAME", help="a boolean column of obs: the samples to use")
    add("--genes", metavar="MOD", help="the modality that flags about genes are for (default: the second)")
    add("--variants", metavar="MOD", help="the one that flags about variants are for (default: the other)")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output (at least one)").add_argument
    add("-o", "--output", type=path, metavar="RESULT.h5mu", help="the data with the result")
    add("--tables", type=path, metavar="FOLDER", help="every result table, as TSV")
    add("--graphml", **_FILE, help="the network of essential edges, for Cytoscape")
    add("--gmt", **_FILE, help="each bimodule's genes, as gene sets")
    add(
        "--report",
        nargs="?",
        const=True,
        type=or_data_file(path),
        metavar="FILE.html",
        help="one page to read and send (default name: RESULT.html, or report.html)",
    )
    add("--force", action="store_true", help="replace files that exist")
    add("-q", "--quiet", action="store_true", help="no progress or log on stderr, only warnings and errors")


def _add_filters(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filters of variants (default: none)").add_argument
    add("--min-maf", type=FREQUENCY, metavar="F", help="the lowest minor allele frequency to keep")
    add("--max-missing", type=SHARE, metavar="F", help="the highest share of missing calls to keep")
    add("--ld-prune", type=FRACTION, metavar="R", help="thin until no near pair has |r| of R, such as 0.7")
    add("--ld-window", type=COUNT, metavar="BASES", help="what --ld-prune takes for near (default: 500000)")


def _add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--auto", action="store_true", help="choose from the data what is not given, and compute q-values")
    add(
        "--resolve",
        nargs="?",
        const=True,
        type=or_data_file(_or_auto(INNER_SHARE)),
        metavar="LIMIT",
        help="split merged bimodules and rescue lost pairs: a higher LIMIT splits more; or 'auto'",
    )
    add("--alpha", type=alpha, metavar="A", help="the level of each step, or 'auto' (default: 0.03)")
    add(
        "--transform",
        **_by_modality("HOW", one_of(*TRANSFORMS)),
        help=f"{', '.join(TRANSFORMS)} (without MOD: for the second modality, or --genes)",
    )
    add("--kind", **_by_modality("KIND", one_of(*KINDS)), help=f"what it holds: {', '.join(KINDS)}")
    add("--min-samples", **_by_modality("N", COUNT), help="leave out features that vary in fewer samples")
    add(
        "--remove-depth",
        **_by_modality("{true,false}", lambda text: one_of("true", "false")(text.lower()) == "true"),
        help="regress out sequencing depth",
    )
    add("--background-cor", type=SHARE, metavar="R", help="correlation that is background (default: 0)")
    add("--n-removed", type=COUNT, metavar="N", help="covariates regressed out beforehand (default: 0)")
    add(
        "--missing",
        **_by_modality("{error,mean,random}", one_of("error", "mean", "random")),
        help="stop at a missing value, or fill in the mean (default: mean for --genotypes, else error)",
    )
    add(
        "--seeds",
        **_by_modality("F", FRACTION, SHARE),
        help="start from this share of features (default: all)",
    )
    add("--skip-covered-seeds", action="store_true", default=None, help="skip seeds that a bimodule holds")
    add("--max-iter", type=POSITIVE, metavar="N", help="the most iterations of a search (default: 20)")
    add("--max-size", type=POSITIVE, metavar="N", help="give up on bimodules this large (default: 5000)")
    add("--flavor", choices=["standard", "cbce"], help="cbce gives the results of the authors' R package")
    add("--representative", choices=["medoid", "centrality"], help="how overlapping bimodules are summed up")
    add("--rng", type=COUNT, default=0, metavar="SEED", help="the seed of all that is random (default: 0)")
    add("--key", default="bsp", help="where in uns the result goes (default: bsp)")


def _add_annotation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("after the search").add_argument
    add("--window", type=COUNT, default=1_000_000, metavar="BASES", help="reach of cis (default: 1000000)")
    add(
        "--anchor",
        choices=["tss", "body"],
        default="tss",
        help="where a gene's distances start (default: tss)",
    )
    add(
        "--permutations", dest="n_permutations", type=COUNT, metavar="N", help="q-values from N shuffled runs"
    )
    add("--obo", **_FILE, help="the Gene Ontology, to test each bimodule's genes for enrichment")
    add("--go-annotations", **_FILE, help="the GAF, gene2go or id2gos file that goes with --obo")
    add("--by-direction", action="store_true", default=None, help="test the genes that go up and down apart")
    add("--id-column", metavar="NAME", help="the column of var that names genes for GO and --gmt")


def _add_resources(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("resources").add_argument
    add("--n-jobs", type=POSITIVE, metavar="N", help="threads (default: all cores)")
    add("--max-memory", metavar="SIZE", help="memory for the search, as 4GB (default: half of what is free)")
    add("--scheduler", metavar="ADDRESS", help="search on the workers of this dask.distributed scheduler")
    add("--checkpoint", type=path, metavar="FOLDER", help="keep partial results here, and resume from them")
