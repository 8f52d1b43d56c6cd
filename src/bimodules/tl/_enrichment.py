"""What the genes of each bimodule do."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.enrichment.annotations import Annotations, Source, read_gene_sets, read_go_annotations
from .._analyses.enrichment.fisher import membership_matrix
from .._analyses.enrichment.ontology import (
    NAMESPACES,
    look_up_terms,
    read_ontology,
)
from .._analyses.enrichment.tables import Limits, choose_background, enrich, find_genes
from .._docs import parameters_as_in
from .._genome.identifiers import as_text
from .._run.feature_kinds import announce_gene_side
from .._run.feature_names import names_of_tested
from .._text import FilePath, existing_file
from .._validate import check_choice, seed_of


def go_enrichment(
    mdata: MuData,
    obo: FilePath,
    annotations: FilePath | Mapping[Any, Iterable[str]],
    *,
    mod: str | None = None,
    id_column: str | None = None,
    namespace: Literal["BP", "MF", "CC"] = "BP",
    by_direction: bool = False,
    min_genes: int = 8,
    min_term_size: int = 11,
    alpha: float = 0.05,
    n_random: int = 0,
    rng: int | np.random.Generator | None = 0,
    key: str = "bsp",
) -> None:
    """Test the genes of each bimodule for enrichment in Gene Ontology terms.

    Each term gets a one-sided Fisher test, with Benjamini-Hochberg within each bimodule. The background is
    the genes that the run tested and that have an annotation in the namespace. A gene also belongs to all
    terms above its own, by ``is_a`` and ``part_of``. ``NOT`` and ``ND`` rows are left out.

    Parameters
    ----------
    obo
        The ontology, such as ``go-basic.obo``, plain or compressed.
        :func:`~bimodules.datasets.gene_ontology` fetches this and the annotations.
    annotations
        A GAF, NCBI's gene2go or a table of genes and GO ids (such as BioMart's), plain or compressed, or a
        dict from gene to GO ids.
    mod
        The modality that holds the genes. By default it is told by the modalities' names and ``var``, or
        else is the second.
    id_column
        The column of ``var`` that names genes as the annotations do. By default the feature names are tried,
        and columns such as ``gene_ids``. A GAF is searched by id, then by symbol, then by synonym.
    namespace
        Biological process, molecular function or cellular component.
    by_direction
        Test the genes that go up with a bimodule's score apart from those that go down, by the sign of their
        ``weight`` in :func:`~bimodules.get.members`. Each part then needs `min_genes`.
    min_genes
        Bimodules with fewer genes are not tested.
    min_term_size
        Terms with fewer background genes are not tested.
    alpha
        Terms with a q-value up to this are kept. With 1, every term that holds a gene of the bimodule is.
    n_random
        As a control, test this many random sets of background genes for each representative, of its size.
    rng
        The seed or generator for those sets.

    Returns
    -------
    Stores the tables of :func:`bimodules.get.go_enrichment` and :func:`bimodules.get.enrichment_summary`, in
    place of earlier ones. The settings and the ontology's release go to
    ``mdata.uns[key]["go_enrichment_params"]``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.yeast()  # doctest: +SKIP
    >>> bm.tl.bsp(mdata, resolve=True)  # doctest: +SKIP
    >>> bm.tl.go_enrichment(mdata, *bm.datasets.gene_ontology("yeast"))  # doctest: +SKIP
    >>> bm.get.go_enrichment(mdata).groupby("bimodule").head(1)  # doctest: +SKIP
    """
    limits, seed = Limits(min_genes, min_term_size, alpha, n_random, by_direction), seed_of(rng)
    limits.check()
    check_choice("namespace", namespace, NAMESPACES)
    side = announce_gene_side(mdata, key, mod)
    names = names_of_tested(mdata, key, side, id_column)
    params: dict[str, Any] = {"obo": _name(obo), "annotations": _name(annotations), "id_column": id_column}

    ontology = read_ontology(obo, namespace)
    pairs = read_go_annotations(annotations, set(as_text(names.to_numpy().ravel()).dropna()))
    genes = find_genes(mdata, key, side, names, pairs)
    used = np.isin(pairs.gene, genes)
    terms, counts = look_up_terms(pairs.term[used], ontology, namespace)
    shape = (_n_genes(pairs), len(ontology.terms))
    membership = membership_matrix(pairs.gene[used][terms >= 0], terms[terms >= 0], shape) @ ontology.implied

    background, rows = choose_background(genes, membership, ontology.terms, limits, annotated=True)
    params |= {"release": ontology.release, "namespace": namespace, **counts}
    enrich(mdata, key, "go_enrichment", side, background, rows, limits, seed, params)


@parameters_as_in(go_enrichment)
def gene_set_enrichment(
    mdata: MuData,
    gene_sets: FilePath | Mapping[str, Iterable[Any]],
    *,
    mod: str | None = None,
    id_column: str | None = None,
    background: Literal["tested", "annotated"] = "tested",
    by_direction: bool = False,
    min_genes: int = 8,
    min_term_size: int = 11,
    alpha: float = 0.05,
    n_random: int = 0,
    rng: int | np.random.Generator | None = 0,
    key: str = "bsp",
) -> None:
    """Test the genes of each bimodule for enrichment in named sets, such as pathways.

    Parameters
    ----------
    gene_sets
        A GMT file, plain or compressed, or a dict from each set's name to its genes.
    background
        All genes that the run tested, or (``"annotated"``) only those of them that are in some set. That
        suits a collection that covers most genes, and has no power with a few sets.

    Returns
    -------
    Stores the tables of :func:`bimodules.get.gene_set_enrichment` and
    :func:`bimodules.get.enrichment_summary`, in place of earlier ones. The settings go to
    ``mdata.uns[key]["gene_set_enrichment_params"]``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> genes = bm.get.members(mdata, 0).query("modality == 'rna'")["feature"]
    >>> bm.tl.gene_set_enrichment(mdata, {"my pathway": genes}, min_genes=1, min_term_size=1)
    >>> bm.get.gene_set_enrichment(mdata, 0)["term"].tolist()
    ['my pathway']
    """
    limits, seed = Limits(min_genes, min_term_size, alpha, n_random, by_direction), seed_of(rng)
    limits.check()
    check_choice("background", background, ("tested", "annotated"))
    side = announce_gene_side(mdata, key, mod)
    names = names_of_tested(mdata, key, side, id_column)
    params = {"gene_sets": _name(gene_sets), "id_column": id_column, "background": background}

    pairs = read_gene_sets(gene_sets)
    # A few sets cannot cover half of the genome.
    expected = min(len(names), _n_genes(pairs))
    genes = find_genes(mdata, key, side, names, pairs, expected=expected)
    columns, sets = pd.factorize(pairs.term, sort=True)
    membership = membership_matrix(pairs.gene, columns, (_n_genes(pairs), len(sets)))
    terms = pd.Series(sets, index=sets, dtype=object)
    chosen = choose_background(genes, membership, terms, limits, annotated=background == "annotated")
    enrich(mdata, key, "gene_set_enrichment", side, *chosen, limits, seed, params)


def _n_genes(pairs: Annotations) -> int:
    return 1 + max(int(key.max()) for key in pairs.keys)


def _name(source: Source) -> str:
    if not isinstance(source, Mapping | str | os.PathLike):
        raise TypeError(f"Expected the path of a file or a dict, not {type(source).__name__}.")
    return "dict" if isinstance(source, Mapping) else existing_file(source).name
