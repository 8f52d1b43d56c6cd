"""Telling the format of a genotype file by its content."""

from collections.abc import Callable, Collection
from pathlib import Path

from ..._text import FilePath, existing_file, numbered_lines
from .memory import sample_of
from .plink import BED_MAGIC, Plink1File, Plink2File
from .tables.dosages import DosageTable
from .tables.features import FeatureTable
from .tables.labelled import LabelledTable, Orientation
from .variants import GenotypeFile
from .vcf.reader import VcfFile

_MAIN_FILE = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}


def _main_file(path: FilePath) -> Path:
    """Find a PLINK set by its prefix, or by any of its three files."""
    file = Path(path).expanduser()
    if file.suffix in _MAIN_FILE:
        return existing_file(file.with_suffix(_MAIN_FILE[file.suffix]))
    sets = [] if file.is_file() else [s for s in (Path(f"{file}.pgen"), Path(f"{file}.bed")) if s.is_file()]
    if len(sets) > 1:
        raise ValueError(f"There are both {sets[0]} and {sets[1]}. Name one of them.")
    return existing_file(sets[0] if sets else file)


def open_genotypes(
    path: FilePath,
    *,
    field: str | None,
    positions: FilePath | None,
    missing_code: float | None,
    decimal: str | None,
    samples_in: Orientation | None = None,
    known_samples: Callable[[], Collection[str]],
) -> GenotypeFile:
    """Open a genotype file and read its sample ids. A table finds its way round by `known_samples`."""
    if field not in (None, "GT", "DS"):
        raise ValueError(f"field must be 'GT' or 'DS', not {field!r}.")
    file = _main_file(path)
    head = sample_of(file)[0][:20]
    if file.suffix == ".bgen" or head[16:] == b"bgen":
        raise ValueError(f"{file} is BGEN, which is not read. Convert it with plink2 --make-pgen.")

    source: GenotypeFile
    if head.startswith(BED_MAGIC) and file.suffix == ".pgen":
        source = Plink2File(file, field)
    elif head.startswith(BED_MAGIC):
        if field == "DS":
            raise ValueError(f"{file} holds hard calls only, so it has no field DS.")
        source = Plink1File(file)
    elif head.startswith(b"BCF\2") or file.suffix == ".bcf":
        source = VcfFile(file, field, binary=True)
    elif ".vcf" in file.suffixes[-2:] or _first_line(file).startswith(
        ("##fileformat=VCF", "#CHROM\tPOS\tID")
    ):
        source = VcfFile(file, field, binary=False)
    else:
        if field is not None:
            raise ValueError(f"{file} is a table, which has no fields. Leave out field.")
        table = FeatureTable(
            LabelledTable(file, decimal),
            positions=positions,
            samples_in=samples_in,
            known_samples=known_samples(),
        )
        return DosageTable(table, missing_code)

    for name, value in {
        "positions": positions,
        "missing_code": missing_code,
        "samples_in": samples_in,
    }.items():
        if value is not None:
            raise ValueError(f"{name} is for genotypes in a table, and {file} is not one. Leave it out.")
    return source


def _first_line(path: Path) -> str:
    return next(numbered_lines(path, lenient=True), (0, ""))[1]
