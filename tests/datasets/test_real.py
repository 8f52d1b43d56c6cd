import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import mudata
import numpy as np
import pooch
import pytest
from support import real_data

import bimodules as bm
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


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize(
    ("load", "name"),
    [(bm.datasets.yeast, "yeast.rda"), (bm.datasets.pbmc_citeseq, "pbmc_10k_protein_v3.h5ad")],
)
def test_the_error_says_which_file_to_put_where(load, name, monkeypatch, tmp_path):
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(tmp_path))
    with pytest.raises(OSError, match=f"raw.githubusercontent.com.*save it as {tmp_path / name}"):
        load()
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
