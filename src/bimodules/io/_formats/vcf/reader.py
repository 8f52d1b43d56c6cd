"""VCF and BCF, through cyvcf2."""

import sys
import warnings
from array import array
from collections.abc import Iterator, MutableSequence
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._messages import logger, progress_bar, quote
from ...._text.lines import lacks_bgzf_end
from ..extras import require
from ..memory import GrowingMatrix, block_rows, check_fits, estimate_rows
from ..region import Region
from ..variants import variant_table
from . import survey as vcf_survey
from .calls import RecordError, count_alleles, split_dosages
from .tabix import copy_region, find_index

_HTSLIB_SILENT, _HTSLIB_DEFAULT = 0, 3

Numbered = Iterator[tuple[int, Any]]
Sites = list[MutableSequence[Any]]  # The columns id, chrom, position, ref and alt.


class VcfFile:
    """A VCF or BCF file."""

    def __init__(self, path: Path, field: str | None, *, binary: bool) -> None:
        self._cyvcf2 = require("cyvcf2", path)
        self.path, self._field, self._binary = path, field, binary
        # What is parsed: the file itself, or a copy of one region.
        self._source = path
        if lacks_bgzf_end(path):
            raise ValueError(f"{path} is cut short: it lacks its last block. Copy or download it again.")
        if binary:
            with self._open(path) as vcf:
                self.samples: list[str] = list(vcf.samples)
        else:
            self.samples = vcf_survey.read_samples(path)

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row an ALT allele, and the table of those alleles."""
        index = find_index(self.path) if region else None
        with TemporaryDirectory() as folder:
            self._source = self.path
            if region and index and not self._binary:
                self._source = Path(folder) / "region.vcf.gz"
                copy_region(self.path, index, region, self._source)
                region = None
            estimate = vcf_survey.estimate_bcf_records if self._binary else estimate_rows
            expected = 0 if region else estimate(self._source)
            check_fits(self.path, expected, len(columns), np.float32 if self._field == "DS" else np.int8)
            if self._binary:
                with self._open(self.path) as vcf:
                    return self._convert(self._bcf_records(vcf, region, index), columns, expected)

            text = self._source
            n_records, contigs, has_blank_lines = vcf_survey.survey(text, len(self.samples), self._line_fault)
            if has_blank_lines or not vcf_survey.is_plain(text):
                text = vcf_survey.plain_copy(text, Path(folder) / "plain.vcf.gz")
            with self._open(text) as vcf:
                for contig in contigs:
                    vcf.add_to_header(f"##contig=<ID={contig}>")
                records: Numbered = islice(self._numbered(vcf), n_records)
                if region:
                    records = _inside(records, region, region.spellings(contigs))
                return self._convert(records, columns, n_records)

    @contextmanager
    def _open(self, path: Path) -> Iterator[Any]:
        self._cyvcf2.cyvcf2.set_htslib_log_level(_HTSLIB_SILENT)
        try:
            try:
                vcf = self._cyvcf2.VCF(str(path.absolute()))
            except Exception as error:  # cyvcf2 raises nothing narrower.
                raise ValueError(f"The header of {self.path} is not valid: {error}.") from error
            with closing(vcf), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "no intervals found")
                if not self._binary:
                    vcf.add_to_header('##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">')
                yield vcf
        finally:
            self._cyvcf2.cyvcf2.set_htslib_log_level(_HTSLIB_DEFAULT)

    def _line_fault(self, number: int, line: str, reason: str) -> ValueError:
        place = f"line {number:,}" if self._source == self.path else "at " + ":".join(line.split("\t", 2)[:2])
        return ValueError(f"{self.path}, {place}: {reason}.")

    def _fault(self, record: int, reason: str) -> ValueError:
        if self._binary:
            return ValueError(f"{self.path}, record {record + 1:,}: {reason}.")
        return self._line_fault(*vcf_survey.line_of_record(self._source, record), reason)

    def _numbered(self, variants: Iterator[Any]) -> Numbered:
        number = 0
        try:
            for variant in variants:
                yield number, variant
                number += 1
        except Exception as error:
            raise self._fault(number, "this is not a valid record. Check its position and calls") from error

    def _bcf_records(self, vcf: Any, region: Region | None, index: Path | None) -> Numbered:
        if region is None:
            return self._numbered(vcf)
        contigs = region.spellings(vcf.seqnames)
        queries = (vcf(f"{{{contig}}}:{region.start}-{region.end or ''}") for contig in contigs)
        return _inside(self._numbered(chain.from_iterable(queries) if index else vcf), region, contigs)

    def _choose_field(self, fields: list[str]) -> str:
        field = self._field or ("GT" if "GT" in fields else "DS")
        if field not in fields and self._field is None:
            raise ValueError(f"{self.path} has neither GT nor DS, only {quote(fields, 8) or 'sites'}.")
        hint = " It also has dosages: field='DS'." if field == "GT" and "DS" in fields else ""
        logger.info(f"Reading the field {field} of {self.path.name}.{hint}")
        return field

    def _calls(self, records: Numbered, sites: Sites) -> Iterator[tuple[int, str, int, Any]]:
        """Yield each record's number, field, count of ALT alleles and values; add its alleles to `sites`."""
        field, has_field = None, False
        for number, variant in records:
            fields, alts, values = variant.FORMAT, variant.ALT, None
            field = field or self._choose_field(fields)
            if field in fields:
                values, has_field = variant.genotype.array() if field == "GT" else variant.format("DS"), True
            for alt in alts or ".":
                site = variant.ID or ".", sys.intern(variant.CHROM), variant.POS, variant.REF, alt
                for column, value in zip(sites, site, strict=True):
                    column.append(value)
            yield number, field, len(alts), values
        if field and not has_field:
            raise ValueError(f"{self.path} has no field {field}, only {quote(fields, 8)}.")

    def _convert(
        self, records: Numbered, columns: NDArray[np.intp], expected: int
    ) -> tuple[NDArray[Any], pd.DataFrame]:
        matrix, ploidies = GrowingMatrix(self.path, len(columns), np.int8), []
        sites: Sites = [[], [], array("q"), [], []]
        calls = self._calls(records, sites)
        with progress_bar("Reading genotypes", max(expected, 1)) as advance:
            while block := list(islice(calls, block_rows(len(self.samples)))):
                numbers, fields, n_alts, values = map(list, zip(*block, strict=True))
                try:
                    if fields[0] == "GT":
                        dosages, ploidy = count_alleles(values, np.array(n_alts), columns, len(self.samples))
                        ploidies.append(ploidy)
                    else:
                        dosages = split_dosages(values, np.array(n_alts), columns)
                except RecordError as error:
                    raise self._fault(numbers[error.record], str(error)) from None
                matrix.append(dosages)
                advance(len(block))
        var = variant_table(*sites)
        return matrix.finish(), var.assign(ploidy=np.concatenate(ploidies)) if ploidies else var


def _inside(records: Numbered, region: Region, contigs: list[str]) -> Numbered:
    end = sys.maxsize if region.end is None else region.end
    return (r for r in records if r[1].CHROM in contigs and region.start <= r[1].POS <= end)
