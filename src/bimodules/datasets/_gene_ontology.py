"""The Gene Ontology, and its annotations for a species."""

import re
from pathlib import Path

from .._messages import quote
from ._download import fetch

_SERVER = "https://current.geneontology.org"
# UniProt's code for the species, and whether genes have the ids of its own database or UniProt's.
_FILES = {
    "human": "HUMAN-uniprot",
    "mouse": "MOUSE-mod",
    "rat": "RAT-mod",
    "zebrafish": "DANRE-mod",
    "chicken": "CHICK-uniprot",
    "fly": "DROME-mod",
    "worm": "CAEEL-mod",
    "arabidopsis": "ARATH-mod",
    "yeast": "YEAST-mod",
    "pombe": "SCHPO-mod",
}


def gene_ontology(species: str) -> tuple[Path, Path]:
    """Fetch the current Gene Ontology and a species' annotations from the GO Consortium, once.

    The files are kept in the folder ``gene_ontology`` of ``bm.settings.datasetdir``. Delete that folder to
    get a newer release. They are the Consortium's, under the licence CC BY 4.0.

    Parameters
    ----------
    species
        ``"human"``, ``"mouse"``, ``"rat"``, ``"zebrafish"``, ``"chicken"``, ``"fly"``, ``"worm"``,
        ``"arabidopsis"``, ``"yeast"`` or ``"pombe"``. For another, the name of its file at
        https://current.geneontology.org/annotations/gaf/ without the ending, such as ``"DICDI-mod"``.

    Returns
    -------
    The paths of ``go-basic.obo`` and of the GAF, ready for
    ``bm.tl.go_enrichment(mdata, *bm.datasets.gene_ontology("human"))``.

    Examples
    --------
    >>> import bimodules as bm
    >>> obo, gaf = bm.datasets.gene_ontology("human")  # doctest: +SKIP
    """
    name = _FILES.get(str(species).lower(), str(species))
    if not re.fullmatch(r"[A-Z0-9]{3,5}-(mod|uniprot)", name):
        raise ValueError(
            f"species must be one of {quote(_FILES, len(_FILES))}, or the name of a file at "
            f"{_SERVER}/annotations/gaf/ such as 'DICDI-mod', not {species!r}."
        )
    # The annotations go first: a wrong name should not cost the download of the ontology.
    gaf = fetch(f"{_SERVER}/annotations/gaf/{name}.gaf.gz", f"gene_ontology/{name}.gaf.gz", None)
    return fetch(f"{_SERVER}/ontology/go-basic.obo", "gene_ontology/go-basic.obo", None), gaf
