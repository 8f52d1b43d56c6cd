import numpy as np
import pytest
from mudata import MuData
from support.helpers import modality

import bimodules as bm


@pytest.fixture(scope="session")
def markup():
    """Names that would be elements, end one, or be a formula, if they were not escaped."""
    return ["</script>", '"><img src=x onerror=alert(1)>', "</text></svg><h1>", "{{ 7 * 7 }}&amp;", "=1+1"]


@pytest.fixture(scope="session")
def planted(markup):
    """Three bimodules of 12 x 10, 4 x 6 and 8 x 2, strongest first. Tests leave it as it is."""
    rng = np.random.default_rng(0)
    x, y, factors = (rng.standard_normal((150, n)) for n in (60, 50, 3))
    for factor, xs, ys in zip(
        factors.T, np.split(range(24), [12, 16]), np.split(range(18), [10, 16]), strict=True
    ):
        x[:, xs] += 3 * factor[:, None]
        y[:, ys] += (4.0 if len(ys) == 10 else 1.5 if len(ys) == 6 else 0.9) * factor[:, None]
    y[:, [8, 9]] *= -1
    snps, rna = (
        modality(x, "rs", [f"donor{i}" for i in range(150)]),
        modality(y, "g", [f"donor{i}" for i in range(150)]),
    )
    rna.var_names = [f"ENSG{i:011}.3" for i in range(50)]
    rna.var["symbol"] = [
        "ERG1",
        *markup,
        "ARG5,6",
        "G7",
        "G8",
        "G9",
        "ERG11",
        *(f"G{i}" for i in range(11, 49)),
        "ERG",
    ]
    rna.var["orf"] = [f"YAL{i:03}W" for i in range(50)]
    # Bimodule 0 lies at both ends of chromosome 10, with other variants between.
    snps.var["chrom"] = np.repeat(["10", "2", "9", "10"], [12, 4, 8, 36])
    snps.var["start"] = 50_000_000 + 1000 * np.arange(60) + np.repeat([0, 9, 0, 4], [8, 4, 12, 36]) * 10**6
    rna.var["chrom"] = np.repeat(["10", "9", "1"], [5, 13, 32])
    rna.var["start"] = 50_000_000 + 1000 * np.arange(50)
    mdata = MuData({"snps": snps, "rna": rna})
    mdata.obs["cell_type"] = np.where(factors[:, 1] > 0.5, "<i>Ast</i>", np.tile(list("ABCDEF"), 25))
    mdata.obs["patient"] = np.array(["Ada", "Bob", "Cyd"])[np.digitize(factors[:, 2], [-0.5, 0.5])]
    bm.tl.bsp(mdata, alpha=0.001)
    assert bm.get.bimodules(mdata)[["n_x", "n_y"]].to_numpy().tolist() == [[12, 10], [4, 6], [8, 2]]
    bm.tl.annotate_locality(mdata)
    bm.tl.permutation_null(mdata, 4)
    names = list(rna.var_names)
    sets = {f"sterol <b>making</b> {i}": names[:10] for i in range(9)} | {"mating type": names[:7]}
    bm.tl.gene_set_enrichment(mdata, sets, min_term_size=2)
    return mdata
