"""The two promises, against what each release froze."""

import json
import tarfile
from io import StringIO
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest
from releases import freeze

import bimodules as bm

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/signatures.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name, scope="module")
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_gives_frozen_tables(mdata, stored, getters):
    """Columns may have been added since."""
    for name in getters:
        then = pd.read_csv(stored / f"{name}.csv")
        now = pd.read_csv(StringIO(getattr(bm.get, name)(mdata).to_csv()))
        assert len(then) or name == "null_bimodules"
        shared = then.columns if getters is freeze.GETTERS else then.columns.intersection(now.columns)
        pd.testing.assert_frame_equal(now[shared], then[shared], rtol=1e-5, obj=name)


def test_the_first_release_is_among_them():
    assert "a0631d0" in [folder.name for folder in RELEASES]


def test_every_call_still_binds(release):
    today = freeze.signatures()
    for function, then in json.loads((release / "signatures.json").read_text()).items():
        now = today[function]
        assert [own for own in then if own not in now] == [], f"{function} lost or changed a parameter"
        positional = [own for own in then if own[1] in POSITIONAL]
        assert now[: len(positional)] == positional, f"{function} moved a parameter"
        required = [own for own in now if own not in then and own[2] is None and "VAR" not in own[1]]
        assert not required, f"{function} gained a required parameter"


def test_every_flag_and_setting_is_still_there(release):
    today = freeze.flags()
    for flag, then in json.loads((release / "flags.json").read_text()).items():
        assert today[flag]["nargs"] == then["nargs"], flag
        assert not today[flag]["choices"] or set(then["choices"]) <= set(today[flag]["choices"]), flag
    assert set(json.loads((release / "settings.json").read_text())) <= set(freeze.settings())


@pytest.mark.parametrize("file", ["run.h5mu", "run.zarr"])
def test_a_stored_run_opens_whole(stored, file):
    mdata = (mudata.read_h5mu if file.endswith("h5mu") else mudata.read_zarr)(stored / file)
    assert_gives_frozen_tables(mdata, stored, freeze.GETTERS)
    assert abs(bm.get.adjacency(mdata) - mdata.varp["bsp_edges"]).max() == 0
    assert "bimodule" in bm.get.summary(mdata)


def test_tools_go_on_from_a_stored_run(stored):
    mdata = mudata.read_h5mu(stored / "run.h5mu")
    scores = mdata.obsm["bsp_scores"].copy()
    bm.tl.score(mdata)
    np.testing.assert_allclose(mdata.obsm["bsp_scores"], scores, atol=1e-5)
    bm.tl.permutation_null(mdata, 2)
    bm.tl.pairwise_eqtl(mdata)
    assert_gives_frozen_tables(mdata, stored, freeze.GETTERS)


def test_the_same_calls_give_the_same_tables(stored, tmp_path):
    mdata = mudata.read_h5mu(stored / "run.h5mu")
    freeze.run_every_tool(mdata, tmp_path)
    assert_gives_frozen_tables(mdata, stored, freeze.GETTERS)


def test_a_checkpoint_resumes_and_all_of_it_is_used(stored, monkeypatch):
    mdata, folder = mudata.read_h5mu(stored / "run.h5mu"), stored / "checkpoint"
    before, read, load = {file.name for file in folder.rglob("*.npz")}, set(), np.load
    monkeypatch.setattr(np, "load", lambda file, **how: read.add(Path(file.name).name) or load(file, **how))
    bm.tl.bsp(mdata, checkpoint=folder, **freeze.SEARCH)
    assert read == before
    assert 2 < len(before) < len(list(folder.rglob("*.npz")))
    assert_gives_frozen_tables(mdata, stored, ("bimodules", "members", "edges"))
