import gzip
import os
import stat
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

import pytest

from bimodules.datasets import _download

DATA = gzip.compress(b"!gaf-version: 2.2\n" * 50)
PAGE = b"\n<!DOCTYPE html><title>Sign in to the guest network</title>"
ANSWERS = {
    "/data": (200, DATA),
    "/empty": (200, b""),
    "/page": (200, PAGE),
    "/half": (200, DATA[:30]),
    "/gone": (404, b""),
    "/busy": (503, b""),
}


@pytest.fixture(scope="module")
def address():
    done = Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/silent":
                done.wait(3)
                return
            status, body = ANSWERS[self.path]
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        done.set()
        server.shutdown()


@pytest.fixture
def fetch(address, tmp_path, monkeypatch):
    monkeypatch.setenv("BIMODULES_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda page: _download.fetch(f"{address}/{page}", "genes.gaf.gz", None)


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ("empty", "an empty file"),
        ("page", "a web page"),
        ("half", "cut short"),
        ("gone", "status 404"),
        ("busy", "status 503"),
    ],
)
def test_a_bad_answer_is_named_and_not_kept(fetch, tmp_path, page, cause):
    with pytest.raises(OSError, match=f"Could not download .*{cause}"):
        fetch(page)
    assert not list(tmp_path.iterdir())


def test_a_silent_server_is_given_up(fetch, monkeypatch):
    monkeypatch.setattr(_download, "_TIMEOUT_SECONDS", 0.05, raising=False)
    with pytest.raises(OSError, match=r"no answer for 0\.05 seconds"):
        fetch("silent")


@pytest.mark.parametrize("kept", [b"", PAGE])
def test_a_bad_answer_that_was_kept_earlier_is_replaced(fetch, tmp_path, kept):
    (tmp_path / "genes.gaf.gz").write_bytes(kept)
    assert fetch("data").read_bytes() == DATA
    assert fetch("gone").read_bytes() == DATA


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no umask")
def test_the_file_follows_the_umask(fetch):
    before = os.umask(0o027)
    try:
        assert stat.S_IMODE(fetch("data").stat().st_mode) == 0o640
    finally:
        os.umask(before)
