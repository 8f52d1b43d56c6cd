"""Telling the format of a genotype file by its content."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from ..._advice import argument, either
from ..._genome.positions import Columns
from ..._text import FilePath, existing_file, numbered_lines
from .extras import conversion
from .memory import sample_of
from .plink import BED_MAGIC, Plink1File, Plink2File
from .tables.dosages import DosageTable
from .tables.features import FeatureTable
from .tables.labelled import LabelledTable, Orientation
from .tables.letters import use_letters
from .tables.traw import TrawTable, is_traw
from .variants import GenotypeFile
from .vcf.binary import BcfFile
from .vcf.text import VcfFile

_VCF_STARTS = ("##fileformat=VCF", "#CHROM\tPOS\tID")
_MAIN_FILES = {
    **dict.fromkeys((".bim", ".fam"), (".bed", ".pgen")),
    **dict.fromkeys((".pvar", ".psam"), (".pgen", ".bed")),
}
# Formats that plink2 converts: the name of each, and the flag and suffix of the file that goes with it.
_FOREIGN = {
    ".bgen": ("BGEN", {"--sample": ".sample"}),
    ".gen": ("Oxford's text format", {"--sample": ".sample"}),
    ".haps": ("Oxford's haplotype format", {"--sample": ".sample"}),
    ".ped": ("PLINK's text format", {"--map": ".map"}),
    ".tped": ("PLINK's transposed text format", {"--tfam": ".tfam"}),
}


def _main_file(path: FilePath) -> Path:
    """Find a PLINK set by its prefix, or by any of its three files."""
    file = Path(path).expanduser()
    if file.suffix in _MAIN_FILES:
        mains = [file.with_suffix(suffix) for suffix in _MAIN_FILES[file.suffix]]
        return existing_file(next(filter(Path.is_file, mains), mains[0]))
    sets = [] if file.is_file() else [s for s in (Path(f"{file}.pgen"), Path(f"{file}.bed")) if s.is_file()]
    if len(sets) > 1:
        raise ValueError(f"There are both {sets[0]} and {sets[1]}. Name one of them.")
    return existing_file(sets[0] if sets else file)


def _refuse_foreign(file: Path, head: bytes) -> None:
    unpacked = file.with_suffix("") if file.suffix == ".gz" else file
    suffix = ".bgen" if head[16:20] == b"bgen" else unpacked.suffix
    words = head.partition(b"\n")[0].split()[:50]
    # None of the text formats has a header. A line of distinct names heads a table, whatever the suffix.
    if suffix not in _FOREIGN or (suffix != ".bgen" and len(set(words)) == len(words)):
        return
    name, companions = _FOREIGN[suffix]
    # The order of the alleles only settles which one is counted.
    source: list[str | Path] = [f"--{suffix[1:]}", file, *["ref-first"] * ("--sample" in companions)]
    for flag, ending in companions.items():
        if suffix != ".bgen" or unpacked.with_suffix(ending).exists():
            source += [flag, unpacked.with_suffix(ending)]
    raise ValueError(f"{file} is in {name}, which is not read. Convert it {conversion(file, *source)}")


class TableOptions(NamedTuple):
    """The arguments that only a table takes."""

    positions: FilePath | None = None
    missing_code: float | None = None
    samples_in: Orientation | None = None
    name_column: str | None = None
    columns: Columns | None = None


def open_genotypes(
    path: FilePath,
    options: TableOptions,
    *,
    field: str | None,
    decimal: str | None,
    known_samples: Callable[[], Collection[str]],
) -> GenotypeFile:
    """Open a genotype file and read its sample ids. A table finds its way round by `known_samples`."""
    if field not in (None, "GT", "DS"):
        raise ValueError(f"field must be 'GT' or 'DS', not {field!r}.")
    file = _main_file(path)
    head = sample_of(file)[0][:1000]
    _refuse_foreign(file, head)

    source: GenotypeFile
    # The third byte tells a .bed, in either order, from a .pgen.
    if head.startswith((BED_MAGIC + b"\0", BED_MAGIC + b"\1")):
        if field == "DS" and file.suffix != ".pgen":
            raise ValueError(f"{file} holds hard calls only, so it has no field DS.")
        source = Plink1File(file)
    elif head.startswith(BED_MAGIC):
        source = Plink2File(file, field)
    elif head.startswith(b"BCF\2") or (file.suffix == ".bcf" and not head.startswith(b"##")):
        source = BcfFile(file, field)
    elif _first_line(file).startswith(_VCF_STARTS) or ".vcf" in file.suffixes[-2:]:
        source = VcfFile(file, field)
    elif field is not None:
        raise ValueError(f"{file} is a table, which has no fields. Leave out {argument('field')}.")
    elif is_traw((table := LabelledTable(file, decimal, name_column=options.name_column)).table):
        source = DosageTable(TrawTable(table.table, table.parser, known_samples()), options.missing_code)
        options = options._replace(missing_code=None)
    else:
        return _open_table(table, options, known_samples())

    for name, value in options._asdict().items():
        if value is not None:
            given = either(name, f"--variant-{name}") if name in ("positions", "columns") else argument(name)
            raise ValueError(
                f"{given} is for genotypes in a table of numbers alone, not for {file}. Leave it out."
            )
    return source


def _open_table(table: LabelledTable, options: TableOptions, known: Collection[str]) -> DosageTable:
    letters = use_letters(table, options.missing_code)
    features = FeatureTable(
        table,
        positions=options.positions,
        columns=options.columns,
        samples_in=options.samples_in,
        known_samples=known,
    )
    return DosageTable(features, None if letters else options.missing_code, letters)


def _first_line(path: Path) -> str:
    return next(numbered_lines(path, lenient=True), (0, ""))[1]
