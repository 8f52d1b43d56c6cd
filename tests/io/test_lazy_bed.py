"""A .bed that stays on disk gives what it would in memory."""

import mudata
import numpy as np
import pandas as pd
import pytest

import bimodules as bm
from bimodules.cli import main
from bimodules.io._formats import lazy_bed

bed_reader = pytest.importorskip("bed_reader")


@pytest.fixture(params=[False, True], ids=["whole", "missing calls"])
def files(request, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy_bed, "_CHUNK_CALLS", 7000)
    mdata = bm.datasets.simulate_eqtl(101, 300, 30)
    snps, calls = mdata["snps"], mdata["snps"].X.copy()
    calls[::9, 250] = -127 if request.param else 1
    names = {"iid": snps.obs_names, "sid": snps.var_names, "chromosome": snps.var["chrom"].astype(str)}
    bed_reader.to_bed(tmp_path / "study.bed", calls, names | {"bp_position": snps.var["start"]})
    mdata["rna"].to_df().T.to_csv(tmp_path / "genes.tsv", sep="\t", index_label="gene")
    return tmp_path / "study.bed", tmp_path / "genes.tsv"


@pytest.mark.parametrize("part", [{}, {"samples": ["sample7", "sample0", "sample9"], "region": "chr1"}])
def test_same_calls_and_variants(files, part):
    lazy, whole = (bm.io.read_genotypes(files[0], max_memory=limit, **part) for limit in (10, None))
    assert hasattr(lazy.X, "dask")
    assert isinstance(whole.X, np.ndarray)
    np.testing.assert_array_equal(lazy.X.compute(), whole.X, strict=True)
    np.testing.assert_array_equal(lazy.X[:, 5].compute(), whole.X[:, 5])
    np.testing.assert_array_equal(lazy.X[1:, [9, 2]].compute(), whole.X[1:, [9, 2]])
    pd.testing.assert_frame_equal(lazy.var, whole.var)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_command_filters_searches_and_saves(files, tmp_path, monkeypatch, caplog):
    results = []
    for limit in (10**10, 1000):
        monkeypatch.setattr("bimodules.cli._run_input.count_bytes", lambda _, limit=limit: limit)
        flags = ["--genotypes", files[0], "--phenotypes", files[1], "-o", tmp_path / f"{limit}.h5mu"]
        assert not main(["run", *map(str, flags), "--min-maf", "0.15", "--ld-prune", "0.8"])
        assert ("stay on disk" in caplog.text) == (limit == 1000)
        results.append(mudata.read_h5mu(flags[-1]))
    np.testing.assert_array_equal(*(mdata["snps"].X for mdata in results))
    assert len(bm.get.members(results[0]))
    pd.testing.assert_frame_equal(*map(bm.get.members, results))
