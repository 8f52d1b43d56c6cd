from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import pytest

import bimodules as bm
from bimodules.datasets import _gene_ontology


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The files of a local server that stands in for the GO Consortium's."""
    files = [tmp_path / "site/ontology/go-basic.obo", tmp_path / "site/annotations/gaf/YEAST-mod.gaf.gz"]
    for file in files:
        file.parent.mkdir(parents=True)
        file.write_text(file.name)
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        monkeypatch.setattr(_gene_ontology, "_SERVER", f"http://127.0.0.1:{server.server_port}")
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield files
        server.shutdown()


def test_files_are_fetched_once(served, tmp_path):
    paths = bm.datasets.gene_ontology("Yeast")
    assert [path.read_text() for path in paths] == ["go-basic.obo", "YEAST-mod.gaf.gz"]
    assert all(path.is_relative_to(tmp_path / "cache") for path in paths)
    for file in served:
        file.unlink()
    assert bm.datasets.gene_ontology("YEAST-mod") == paths


def test_a_failed_download_names_the_address_and_leaves_no_file(served, tmp_path):
    with pytest.raises(OSError, match=r"annotations/gaf/HUMAN-uniprot.gaf.gz.*save it as"):
        bm.datasets.gene_ontology("human")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize("species", ["unicorn", "../YEAST-mod", None])
def test_an_unknown_species_lists_the_known(served, species):
    with pytest.raises(ValueError, match="'human', 'mouse'"):
        bm.datasets.gene_ontology(species)
