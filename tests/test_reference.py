"""The results of the authors' R package, cbce, and the known biology of yeast."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cbce_inputs, real_data
from support.helpers import found_sets, two_modalities

import bimodules as bm


def _simulated(shared):
    arrays = np.load(shared / "reference/simulated.npz")
    return two_modalities(arrays["x"], arrays["y"])


CASES = {
    "simulated": (_simulated, {}),
    "nutrimouse": (real_data.nutrimouse, {}),
    "yeast": (real_data.yeast, {}),
    "geuvadis_every_10th": (lambda shared: real_data.geuvadis(shared, 10), {"covariates": "covariates"}),
}


@pytest.mark.filterwarnings("ignore:.* looks like raw counts")
@pytest.mark.parametrize("case", ["factors", "genotypes"])
def test_cbce_flavor_gives_the_answers_kept_from_cbce(case):
    reference = json.loads((Path(__file__).parent / f"cbce/{case}.json").read_text())
    arrays = getattr(cbce_inputs, case)()
    assert cbce_inputs.checksum(arrays) == reference["input_sha256"], "this is not the input that cbce saw"
    for entry in reference["bimodules"]:
        entry.update({side: [f"{side}{column}" for column in entry[side]] for side in "xy"})
    mdata = two_modalities(arrays["x"], arrays["y"])
    covariates = pd.DataFrame(arrays["covariates"], mdata.obs_names) if "covariates" in arrays else None
    assert_agrees_with_cbce(mdata, reference, covariates=covariates)


@pytest.mark.filterwarnings("ignore:Heavy tails", "ignore:Giant")
@pytest.mark.parametrize("case", CASES)
def test_cbce_flavor_gives_the_results_of_cbce_on_larger_data(shared, case):
    load, options = CASES[case]
    reference = json.loads(gzip.decompress((shared / f"reference/{case}.json.gz").read_bytes()))
    assert_agrees_with_cbce(load(shared), reference, **options)


def assert_agrees_with_cbce(mdata, reference, **options):
    expected = {(frozenset(entry["x"]), frozenset(entry["y"])): entry for entry in reference["bimodules"]}
    bm.tl.bsp(mdata, alpha=reference["alpha"], flavor="cbce", **options)

    table, found = bm.get.bimodules(mdata, which="all"), found_sets(mdata)
    assert set(found) == set(expected)
    assert table["n_seeds"].tolist() == [expected[sets]["n_seeds"] for sets in found]
    np.testing.assert_allclose(table["log10_p"], [expected[sets]["log10_p"] for sets in found], rtol=1e-6)
    assert mdata.uns["bsp"]["stats"]["effective_number"] == pytest.approx(
        reference["effective_number"], rel=1e-12
    )
    assert table["representative"].tolist() == [expected[sets]["representative"] for sets in found]


@pytest.fixture(scope="module")
def yeast_run(shared):
    mdata = real_data.yeast(shared)
    bm.tl.bsp(mdata)
    return mdata


@pytest.mark.parametrize(
    ("chrom", "position", "targets"),
    [
        pytest.param(2, 556_543, {"SCW11", "DSE1", "DSE2"}, id="AMN1"),
        pytest.param(3, 91_324, {"LEU1", "OAC1", "BAT1"}, id="LEU2"),
        pytest.param(12, 646_417, {"HMG1", "ERG2", "ERG5"}, id="HAP1"),
        pytest.param(14, 467_133, {"RSM25", "MRPL3", "RSM28"}, id="MKT1"),
        pytest.param(15, 171_070, {"HSP12", "TKL2", "HSP31"}, id="IRA2"),
    ],
)
def test_a_representative_sits_at_the_yeast_hotspot(yeast_run, chrom, position, targets):
    markers, symbols = yeast_run["snps"].var, yeast_run["rna"].var["symbol"]
    nearest = (markers.loc[markers["chrom"] == chrom, "pos"] - position).abs().idxmin()
    at_hotspot = [(x, y) for x, y in found_sets(yeast_run, which="representative") if nearest in x]
    assert any(
        targets <= y | set(symbols[list(y)]) and (markers.loc[list(x), "chrom"] == chrom).mean() > 0.5
        for x, y in at_hotspot
    )


def test_yeast_is_not_heavy_tailed(yeast_run):
    assert yeast_run.uns["bsp"]["stats"]["tail_inflation"] < 3
