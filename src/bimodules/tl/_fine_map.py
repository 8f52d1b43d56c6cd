"""Which variant."""

from mudata import MuData

from .._analyses.follow_up.signals import signal_tables
from .._analyses.follow_up.study import check_genotypes
from .._messages import count, logger
from .._mudata.store import update_run
from .._run.selection import Which, select_ids
from .._run.weights import intact
from .._validate import check_fraction


def fine_map(
    mdata: MuData, *, coverage: float = 0.95, key: str = "bsp", which: Which = "representative"
) -> None:
    """Split each bimodule into causal signals, and find a credible set of variants for each.

    The candidates are all tested variants within 500 kb or ten markers of a member, with the run's
    covariates, ranks and whitening. Each gene may have up to five causal variants on a chromosome. Genes
    that share one place it together, which gives a smaller set than any of them alone. The cause may also lie
    between linked markers that are 10 kb or more apart, and its probability then goes to those two. Without
    positions, variants are taken to lie in the order of their columns.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with genotypes as its first modality.
    coverage
        The probability that a set holds the causal variant, if that was tested.

    Returns
    -------
    Stores the tables of :func:`bimodules.get.credible_sets`. Results of :func:`~bimodules.tl.coloc` for
    earlier signals are removed.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.fine_map(mdata)
    >>> hotspot = bm.get.credible_sets(mdata, 0).iloc[0]
    >>> bool(hotspot["n_x"] < bm.get.bimodules(mdata).at[0, "n_x"])
    True
    """
    numbers = select_ids(mdata, None, key=key, which=which)
    check_fraction("coverage", coverage)
    check_genotypes(mdata, key, "Fine-mapping")
    numbers = intact(mdata, key, numbers, "credible sets")
    tables = signal_tables(mdata, key, numbers, coverage)
    params = {"coverage": float(coverage)}
    update_run(mdata, key, credible_sets=tables, credible_sets_params=params, coloc=None, mediation=None)
    sizes = tables["signal"]["n_x"]
    typical = f", with a median of {count(int(sizes.median()), 'variant')} in a set" if len(sizes) else ""
    logger.info(f"Found {count(len(sizes), 'signal')} in {count(len(numbers), 'bimodule')}{typical}.")
