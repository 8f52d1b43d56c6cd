"""The flags of ``bimodules run``."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

EXAMPLES = """examples:
  bimodules run --genotypes snps.vcf.gz --phenotypes genes.bed.gz \\
      --covariates covariates.txt --transform rank -o result.h5mu --tables tables
  bimodules run data.h5mu --mods atac rna --covariate batch -o result.h5mu
"""


def _number(kind: type, is_valid: Callable[[Any], bool], expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if is_valid(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return parse


_SHARE = _number(float, lambda x: 0 <= x <= 1, "a number from 0 to 1")
_FRACTION = _number(float, lambda x: 0 < x <= 1, "a number above 0 and up to 1")
_FREQUENCY = _number(float, lambda x: 0 <= x <= 0.5, "a number from 0 to 0.5")
_COUNT = _number(int, lambda n: n >= 0, "a whole number, 0 or more")
_POSITIVE = _number(int, lambda n: n > 0, "a whole number above 0")
_LEVEL = _number(float, lambda x: 0 < x < 1, "a number between 0 and 1, or 'auto'")


def _alpha(text: str) -> float | str:
    return text if text == "auto" else _LEVEL(text)


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


_FILE: dict[str, Any] = {"type": _path, "metavar": "FILE"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add every flag. One that is left out is `None`, so that the library's own default holds."""
    for add_group in (_add_input, _add_output, _add_filters, _add_search, _add_annotation, _add_resources):
        add_group(parser)


def _add_input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input (an .h5mu, or --genotypes with --phenotypes)").add_argument
    add("h5mu", nargs="?", type=_path, metavar="DATA.h5mu", help="a MuData file of normalised data")
    add("--genotypes", **_FILE, help="VCF, BCF, PLINK 1 or 2 (a file or the prefix), or a table of dosages")
    add("--phenotypes", **_FILE, help="QTLtools or tensorQTL BED, or a table either way round")
    add("--covariates", **_FILE, help="a table of covariates to regress out, either way round")
    add("--variant-positions", **_FILE, help="positions of the first modality's features, if it has none")
    add("--gene-positions", **_FILE, help="positions of the second's: GTF, GFF3, BED or a table")
    add("--decimal", choices=".,", metavar="MARK", help="the tables' decimal mark, if it is in doubt")

    add = parser.add_argument_group("input, with --genotypes only").add_argument
    add("--region", metavar="CHR[:START-END]", help="read only the variants here")
    add("--samples", **_FILE, help="read only these samples, one id a line")
    add("--field", choices=["GT", "DS"], help="hard calls or dosages (default: a VCF's GT, if it has it)")
    add("--missing-code", type=float, metavar="N", help="what stands for a missing call in a table")

    add = parser.add_argument_group("input, with an .h5mu only").add_argument
    add("--mods", nargs=2, metavar=("X", "Y"), help="the two modalities, genes second")
    add("--covariate", action="append", metavar="NAME", help="an obs column or obsm key; may be repeated")
    add("--layer", action="append", metavar="[MOD=]NAME", help="a layer in place of X; may be repeated")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output (at least one)").add_argument
    add("-o", "--output", type=_path, metavar="RESULT.h5mu", help="the data with the result")
    add("--tables", type=_path, metavar="FOLDER", help="every result table, as TSV")
    add("--graphml", **_FILE, help="the network of essential edges, for Cytoscape")
    add("--gmt", **_FILE, help="each bimodule's genes, as gene sets")
    add("--force", action="store_true", help="replace files that exist")
    add("-q", "--quiet", action="store_true", help="no progress or log on stderr, only warnings and errors")


def _add_filters(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filters of variants (default: none)").add_argument
    add("--min-maf", type=_FREQUENCY, metavar="F", help="the lowest minor allele frequency to keep")
    add("--max-missing", type=_SHARE, metavar="F", help="the highest share of missing calls to keep")
    add("--ld-prune", type=_FRACTION, metavar="R", help="thin until no near pair has |r| of R, such as 0.7")
    add("--ld-window", type=_COUNT, metavar="BASES", help="what --ld-prune takes for near (default: 500000)")


def _add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--alpha", type=_alpha, metavar="A", help="the level of each step, or 'auto' (default: 0.03)")
    add("--transform", choices=["rank"], help="turn the second modality into normal scores, for heavy tails")
    add("--background-cor", type=_SHARE, metavar="R", help="correlation that is background (default: 0)")
    add("--n-removed", type=_COUNT, metavar="N", help="covariates regressed out beforehand (default: 0)")
    add(
        "--missing",
        choices=["error", "mean"],
        help="stop at a missing value, or fill in the mean (default: mean for --genotypes, else error)",
    )
    add("--seeds", type=_FRACTION, metavar="F", help="start from this share of features (default: all)")
    add("--max-size", type=_POSITIVE, metavar="N", help="give up on bimodules this large (default: 5000)")
    add("--flavor", choices=["standard", "cbce"], help="cbce gives the results of the authors' R package")
    add("--representative", choices=["medoid", "centrality"], help="how overlapping bimodules are summed up")
    add("--rng", type=_COUNT, default=0, metavar="SEED", help="the seed of all that is random (default: 0)")
    add("--key", default="bsp", help="where in uns the result goes (default: bsp)")


def _add_annotation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("after the search").add_argument
    add("--window", type=_COUNT, default=1_000_000, metavar="BASES", help="reach of cis (default: 1000000)")
    add("--permutations", type=_COUNT, metavar="N", help="give bimodules q-values from N shuffled runs")
    add("--obo", **_FILE, help="the Gene Ontology, to test each bimodule's genes for enrichment")
    add("--go-annotations", **_FILE, help="the GAF, gene2go or id2gos file that goes with --obo")
    add("--id-column", metavar="NAME", help="the column of var that names genes for GO and --gmt")


def _add_resources(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("resources").add_argument
    add("--n-jobs", type=_POSITIVE, metavar="N", help="threads (default: all cores)")
    add("--max-memory", metavar="SIZE", help="memory for the search, as 4GB (default: half of what is free)")
    add("--scheduler", metavar="ADDRESS", help="search on the workers of this dask.distributed scheduler")
    add("--checkpoint", type=_path, metavar="FOLDER", help="keep partial results here, and resume from them")
