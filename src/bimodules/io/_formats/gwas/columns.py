"""Which column of a table of summary statistics holds what."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...._advice import argument
from ...._messages import quote, warn
from ...._text.columns import find_column

# Each part, and the roles of the names that it goes by.
_ROLES = {
    "chrom": ("chrom",),
    "start": ("position", "start", "gwas_position"),
    "id": ("gwas_id",),
    "p_value": ("p_value", "gwas_p"),
    "log10_p": ("log10_p", "gwas_log10_p"),
} | {
    part: (part,)
    for parts in (
        ("effect_allele", "other_allele", "ref", "alt", "beta", "odds_ratio", "se", "z", "chi_square"),
        ("frequency", "maf", "n", "n_cases", "n_controls", "test"),
    )
    for part in parts
}
# These depend on which allele is counted.
_SIGNED = ("effect_allele", "other_allele", "beta", "odds_ratio", "z", "frequency")
# Naming one of a set means that the others' usual columns may be of another trait or test.
_ALTERNATIVES = ({"p_value", "log10_p"}, {"beta", "odds_ratio"}, {"frequency", "maf"})
_OF_SAIGE = {"AF_Allele2", "AC_Allele2", "MarkerID", "p.value.NA", "Is.SPA", "Tstat"}
_OF_METAL = {"MarkerName", "Direction", "Freq1", "StdErr", "Zscore"}


def choose_columns(
    header: Sequence[str], given: Mapping[str, str | None], path: Path, *, by_id: bool
) -> dict[str, str]:
    """Return the column of each part that is worth reading. Positions may be found `by_id` elsewhere."""
    for part, name in given.items():
        if part not in _ROLES:
            raise ValueError(f"The keys of {argument('columns')} are {quote(_ROLES, 30)}, not {part!r}.")
        if name is not None and name not in header:
            raise KeyError(f"{path} has no column {name!r}. It has {quote(header, 30)}.")
    named = {part for part, name in given.items() if name is not None}
    free = [name for name in header if name not in given.values()]
    usual = {part: find_column(free, *roles) for part, roles in _ROLES.items()}
    by_tool = _by_tool(header)
    usual |= {part: name for part, name in by_tool.items() if name not in given.values()}
    for parts in _ALTERNATIVES:
        if parts & named:
            usual |= dict.fromkeys(parts)
    if "effect_allele" in named:
        if not (usual["other_allele"] or (usual["ref"] and usual["alt"])):
            usual["other_allele"] = find_column(free, "ref", "alt", "effect_allele")
        counted = by_tool.get("effect_allele") or find_column(header, "effect_allele")
        if counted not in (None, given["effect_allele"]):  # the frequency may be of either allele
            usual["frequency"] = None
    chosen = {part: name for part, name in (usual | dict(given)).items() if name is not None}

    if "effect_allele" not in chosen and "effect_allele" not in given and "alt" in chosen:
        chosen["effect_allele"] = chosen["alt"]
        if "frequency" not in chosen | dict(given) and (name := find_column(free, "alt_frequency")):
            chosen["frequency"] = name
    chosen = {part: name for part, name in chosen.items() if part not in _needless(chosen, by_id)}
    _check(chosen, header, path, by_id)
    alleles = chosen.get("effect_allele"), chosen.get("other_allele")
    if alleles == ("Allele1", "Allele2") and "effect_allele" not in given and not _OF_METAL & set(header):
        warn(
            f"Took 'Allele1' of {path.name} for the effect allele, as METAL writes it. SAIGE counts "
            f"'Allele2'. Say which it is, as in {argument('columns', {'effect_allele': 'Allele2'})}."
        )
    return chosen


def _by_tool(header: Sequence[str]) -> dict[str, str | None]:
    """Return the columns whose meaning depends on the program that wrote them."""
    names, parts = set(header), dict[str, str | None]()
    if "hm_effect_allele" in names:
        # The GWAS Catalog's older harmonised files keep the authors' columns too, for the authors' alleles.
        harmonised = {name.removeprefix("hm_"): name for name in header if name.startswith("hm_")}
        for part in ("chrom", "start", "id", *_SIGNED):
            if (name := harmonised.get(find_column(harmonised, *_ROLES[part]))) or part in _SIGNED:
                parts[part] = name
    elif "Allele2" in names and names & _OF_SAIGE and "effect_allele" not in names:
        parts = {"effect_allele": "Allele2", "other_allele": "Allele1", "frequency": "AF_Allele2", "z": None}
    elif {"Weight", "Zscore"} <= names and "N" not in names:  # METAL, weighted by sample size
        parts = {"n": "Weight"}
    elif "P(R)" in names:  # PLINK's --meta-analysis, whose N counts studies
        parts = {"n": None}
    elif "NMISS" in names:  # PLINK 1.9 counts those that are not missing
        parts = {"n": "NMISS", "z": "STAT"}
    return {part: name if name in names else None for part, name in parts.items()}


def _needless(chosen: Mapping[str, str], by_id: bool) -> set[str]:
    has_effect = not chosen.keys().isdisjoint(("beta", "odds_ratio"))
    parts = {"chrom", "start"} if by_id or not {"chrom", "start"} <= chosen.keys() else {"id"}
    if has_effect and "se" in chosen:
        parts |= {"z", "chi_square"}
    if not has_effect:
        parts |= {"se"}
    if "other_allele" in chosen or not {"effect_allele", "ref", "alt"} <= chosen.keys():
        parts |= {"ref", "alt"}
    if "frequency" in chosen:
        parts |= {"maf"}
    return parts


def _check(chosen: Mapping[str, str], header: Sequence[str], path: Path, by_id: bool) -> None:
    lacking: dict[str, object] = {}
    if chosen.keys().isdisjoint(("id", "start")):
        what = "ids" if by_id else "chromosome and position"
        lacking = {"id": ...} if by_id else {"chrom": ..., "start": ...}
    elif chosen.keys().isdisjoint(("p_value", "log10_p", "se", "z", "chi_square")):
        what, lacking = "p-values", {"p_value": ...}
    if lacking:
        raise ValueError(
            f"{path} has no column with a usual name for {what}. It has {quote(header, 30)}. Name yours, as "
            f"in {argument('columns', lacking)}, or add a header if these are values."
        )
    if twice := [name for name in chosen.values() if header.count(name) > 1]:
        raise ValueError(f"{path} has more than one column called {quote(twice)}. Rename or remove one.")
