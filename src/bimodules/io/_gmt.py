"""Writing bimodules as gene sets."""

import re

from mudata import MuData

from .._advice import argument
from .._messages import count, logger, quote
from .._mudata.features import locate, modality
from .._mudata.store import read_mods
from .._run.feature_kinds import announce_gene_side
from .._run.selection import Selection, Which
from .._runtime.atomic import replacing
from .._text import FilePath
from ..get._tables import members
from ._spreadsheet import escape_formula

_UNWRITABLE = re.compile(r"[\t\r\n]")


def write_gmt(
    mdata: MuData,
    path: FilePath,
    bimodule: Selection = None,
    *,
    mod: str | None = None,
    id_column: str | None = None,
    key: str = "bsp",
    which: Which = "representative",
) -> None:
    """Write the genes of each bimodule as a set in GMT format, for GSEA, g:Profiler and the like.

    Sets are named ``bimodule_0``, ``bimodule_1`` and so on.

    Parameters
    ----------
    path
        The file to write or replace.
    mod
        The modality whose features are written. By default the one that holds genes, or else the second.
    id_column
        A column of that modality's ``var`` to write in place of the names, such as gene symbols. Features
        that have no value in it are left out.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.io.write_gmt(mdata, "bimodules.gmt")
    """
    mod = read_mods(mdata, key)[announce_gene_side(mdata, key, mod)]
    table = members(mdata, bimodule, key=key, which=which)
    table = table[table["modality"] == mod]
    if id_column is not None:
        var = modality(mdata, mod).var
        if id_column not in var:
            raise KeyError(
                f"mdata[{mod!r}].var has no column {id_column!r}. It has {quote(var.columns, 10)}."
            )
        ids = var[id_column].convert_dtypes().astype(object).reset_index(drop=True)
        table = table.assign(feature=ids.reindex(locate(mdata, mod, table["feature"])).to_numpy())
        known = table["feature"].notna() & (table["feature"] != "")
        if not known.all():
            logger.info(f"Left out {count(int((~known).sum()), 'member')} with no {id_column!r}.")
        table = table[known]
    if unwritable := [name for name in map(str, table["feature"].unique()) if _UNWRITABLE.search(name)]:
        raise ValueError(
            f"GMT has no way to write a tab or line break in a name: {quote(unwritable)}. "
            f"Pass an {argument('id_column')} that has none."
        )
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        for number, features in table.groupby("bimodule")["feature"]:
            names = [escape_formula(str(name)) for name in features.unique()]
            file.write("\t".join([f"bimodule_{number}", count(len(names), "feature"), *names]) + "\n")
