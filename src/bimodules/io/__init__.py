"""Read the files of an eQTL study, and write results for other programs."""

from .._docs import describe_shared_parameters
from ._covariates import read_covariates
from ._eqtl import read_eqtl
from ._genotypes import read_genotypes
from ._gmt import write_gmt
from ._graphml import write_graphml
from ._gwas import read_gwas
from ._phenotypes import read_phenotypes
from ._report import write_report
from ._tables import write_tables

__all__ = [
    "read_covariates",
    "read_eqtl",
    "read_genotypes",
    "read_gwas",
    "read_phenotypes",
    "write_gmt",
    "write_graphml",
    "write_report",
    "write_tables",
]
describe_shared_parameters(globals())
