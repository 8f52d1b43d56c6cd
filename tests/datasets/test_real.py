import hashlib
import runpy
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import mudata
import numpy as np
import pandas as pd
import pooch
import pytest
from support import real_data
from support.manual import ROOT

import bimodules as bm
from bimodules.datasets._climate import _seasonal
from bimodules.datasets._download import fetch


@pytest.fixture
def offline(monkeypatch):
    def no_network(*_, **__):
        raise ConnectionError

    monkeypatch.setattr(pooch, "retrieve", no_network)


@pytest.mark.usefixtures("offline")
def test_yeast_from_a_file_that_is_there(shared, monkeypatch, tmp_path):
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(shared / "data/yeast"))
    mdata, expected = bm.datasets.yeast(), real_data.yeast(shared)
    for mod in ("snps", "rna"):
        np.testing.assert_allclose(mdata[mod].X, expected[mod].X, atol=1e-9)
        assert mdata[mod].var_names.tolist() == expected[mod].var_names.tolist()
    for column in ("chrom", "start", "end", "strand"):
        assert (
            mdata["rna"].var[column].astype(str).tolist() == expected["rna"].var[column].astype(str).tolist()
        )
    mdata.write_h5mu(tmp_path / "yeast.h5mu")


@pytest.mark.usefixtures("offline")
def test_pbmc_from_a_file_that_is_there(shared, monkeypatch, tmp_path):
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(shared / "data/citeseq"))
    mdata, expected = (
        bm.datasets.pbmc_citeseq(),
        mudata.read_h5mu(shared / "data/citeseq/pbmc10k_200cells.h5mu"),
    )
    for mod in ("rna", "prot"):
        assert (mdata[mod].to_df() == expected[mod].to_df()).all(axis=None)
    mdata.write_h5mu(tmp_path / "pbmc.h5mu")


def downloaded_and_prepared(name, path, *arguments):
    if not (bm.settings.datasetdir / name).is_dir():
        pytest.skip(f"needs the files that bm.datasets.{name} downloads")
    prepared = runpy.run_path(str(ROOT / "tutorials/prepared.py"))[name]
    return getattr(bm.datasets, name)(*arguments), prepared(path, *arguments)


@pytest.mark.usefixtures("offline")
def test_the_cortex_equals_its_prepared_copy(shared, tmp_path):
    mdata, expected = downloaded_and_prepared("mouse_cortex", shared / "data/multiome/snare_cortex.h5mu")
    for mod in ("atac", "rna"):
        assert (mdata[mod].X != expected[mod].X).nnz == 0
        assert mdata[mod].var.to_csv() == expected[mod].var.to_csv()
    assert mdata.obs.to_csv() == expected.obs[["library", "cell_type"]].to_csv()
    mdata.write_h5mu(tmp_path / "cortex.h5mu")


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize("season", ["winter", "summer"])
def test_the_climate_equals_its_prepared_copy(season, shared, tmp_path):
    mdata, expected = downloaded_and_prepared("climate", shared / "data/climate", season)
    assert mdata.obs["year"].tolist() == expected.obs["year"].tolist()
    for mod in expected.mod:  # the copy is rounded
        np.testing.assert_allclose(mdata[mod].X, expected[mod].X, rtol=0, atol=0.005)
        np.testing.assert_allclose(
            mdata[mod].var[["lon", "lat"]], expected[mod].var[["lon", "lat"]], atol=0.001
        )
    assert mdata["rain"].var["state"].tolist() == expected["rain"].var["state"].tolist()
    mdata.write_h5mu(tmp_path / "climate.h5mu")


@pytest.mark.usefixtures("offline")
def test_the_tumours_equal_their_prepared_copy(shared, tmp_path):
    mdata, expected = downloaded_and_prepared("breast_cancer", shared / "data/tcga")
    assert list(mdata.mod) == list(expected.mod)
    for mod in expected.mod:
        pd.testing.assert_frame_equal(mdata[mod].to_df(), expected[mod].to_df(), rtol=0, atol=1e-12)
    assert mdata.obs.to_csv() == expected.obs.to_csv()
    mdata.write_h5mu(tmp_path / "tumours.h5mu")


@pytest.mark.usefixtures("offline")
def test_the_gwas_equals_its_prepared_copy(shared):
    gwas, expected = downloaded_and_prepared("type1_diabetes", shared / "data/gwas/t1d_chr22.tsv.gz")
    pd.testing.assert_frame_equal(gwas, expected, check_dtype=False, rtol=0, atol=1e-4)


def test_a_winter_is_named_by_its_january_and_must_be_whole():
    months = pd.date_range("2000-01", "2002-12", freq="MS")
    winters = _seasonal(pd.DataFrame({"count": range(36)}, months), (11, 12, 1, 2, 3))
    assert winters["count"].to_dict() == {2001: 12, 2002: 24}


def test_an_unknown_season_is_refused():
    with pytest.raises(ValueError, match="'winter' or 'summer', not 'spring'"):
        bm.datasets.climate("spring")


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize(
    ("load", "name"),
    [
        (bm.datasets.yeast, "yeast.rda"),
        (bm.datasets.pbmc_citeseq, "pbmc_10k_protein_v3.h5ad"),
        (bm.datasets.mouse_cortex, "mouse_cortex/RxC1.npz"),
        (partial(bm.datasets.climate, "winter"), "climate/sst.rda"),
        (bm.datasets.breast_cancer, "breast_cancer/breast.TCGA.rda"),
        (bm.datasets.type1_diabetes, "type1_diabetes/t1d.DT.rda"),
    ],
)
def test_the_error_says_which_file_to_put_where(load, name, monkeypatch, tmp_path):
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(tmp_path))
    with pytest.raises(OSError, match=f"raw.githubusercontent.com.*save it as {tmp_path / name}"):
        load()
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("half a file")
    with pytest.raises(OSError, match="damaged or another file"):
        load()


def test_a_download_is_checked_and_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(tmp_path / "cache"))
    (tmp_path / "file").write_bytes(b"data")
    sha256 = hashlib.sha256(b"data").hexdigest()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/file"
        with pytest.raises(OSError, match="Could not download"):
            fetch(url, "file", "0" * 64)
        assert not list((tmp_path / "cache").iterdir())
        fetch(url, "file", sha256)
        server.shutdown()
    assert fetch(url, "file", sha256).read_bytes() == b"data"
