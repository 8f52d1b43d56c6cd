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
WITH_FORMAT_2 = [folder for folder in RELEASES if folder.name != "a0631d0"]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name, scope="module")
def release(request):
    return request.param


def unpacked(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return unpacked(release, tmp_path_factory)


@pytest.fixture(params=WITH_FORMAT_2, ids=lambda folder: folder.name, scope="module")
def later(request, tmp_path_factory):
    return unpacked(request.param, tmp_path_factory)


def assert_gives_frozen_tables(mdata, stored, getters, key="bsp", prefix="", but=()):
    """Columns may have been added since."""
    for name in getters:
        then = pd.read_csv(stored / f"{prefix}{name}.csv").drop(columns=list(but), errors="ignore")
        now = pd.read_csv(StringIO(getattr(bm.get, name)(mdata, key=key).to_csv()))
        assert len(then) or name == "null_bimodules"
        is_whole = prefix or getters is freeze.GETTERS
        shared = then.columns if is_whole else then.columns.intersection(now.columns)
        pd.testing.assert_frame_equal(now[shared], then[shared], rtol=1e-5, obj=name)


def test_both_stored_formats_are_among_them():
    assert {"a0631d0", "180a818"} <= {folder.name for folder in RELEASES}


def broken_calls(then, now):
    """Say how a call written for the parameters `then` could fail or change under those of `now`."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if name not in today:
            # What **kwargs took may get names of its own.
            if kind != "VAR_KEYWORD" or len(now) < len(then):
                yield f"lost {name}"
        elif today[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"changed how {name} is passed"
        elif kind in POSITIONAL and today[name][0] != place:
            yield f"moved {name}"
        elif default not in (None, today[name][2]):
            yield f"changed the default of {name}"
    for name in today.keys() - {name for name, *_ in then}:
        if today[name][2] is None and "VAR" not in today[name][1]:
            yield f"requires {name}"


def test_every_call_still_binds(release):
    today = freeze.signatures()
    for function, then in json.loads((release / "signatures.json").read_text()).items():
        assert list(broken_calls(then, today[function])) == [], function


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        (lambda a, b=2, *, c=1, d=0: 0, False),
        (lambda a, b, c=1: 0, False),
        (lambda b, a, *, c=1: 0, True),
        (lambda a, *, b, c=1: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, b, *, c=1, d: 0, True),
        (lambda a, b: 0, True),
    ],
)
def test_only_a_change_that_breaks_a_call_counts(now, is_broken):
    assert any(broken_calls(freeze.parameters(lambda a, b, *, c=1: 0), freeze.parameters(now))) == is_broken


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


def resume(mdata, folder, arguments, monkeypatch):
    before, read, load = {file.name for file in folder.rglob("*.npz")}, set(), np.load
    monkeypatch.setattr(np, "load", lambda file, **how: read.add(Path(file.name).name) or load(file, **how))
    bm.tl.bsp(mdata, checkpoint=folder, **arguments)
    assert read == before
    assert 2 < len(before) < len(list(folder.rglob("*.npz")))


def test_a_checkpoint_resumes_and_all_of_it_is_used(stored, monkeypatch):
    mdata = mudata.read_h5mu(stored / "run.h5mu")
    resume(mdata, stored / "checkpoint", freeze.SEARCH, monkeypatch)
    assert_gives_frozen_tables(mdata, stored, ("bimodules", "members", "edges"))


def test_a_checkpoint_of_related_samples_resumes(later, monkeypatch):
    mdata = mudata.read_h5mu(later / "related.h5mu")
    resume(mdata, later / "donors_checkpoint", freeze.LATER_RUNS["related"]["donors"], monkeypatch)
    assert_gives_frozen_tables(mdata, later, freeze.LATER_GETTERS, "bsp", "related.donors.", ["q_value"])


@pytest.mark.parametrize("suffix", ["h5mu", "zarr"])
@pytest.mark.parametrize("name", freeze.LATER_RUNS)
def test_a_run_of_format_2_opens_whole_and_tools_go_on_from_it(later, name, suffix):
    mdata = (mudata.read_h5mu if suffix == "h5mu" else mudata.read_zarr)(later / f"{name}.{suffix}")
    for key in freeze.LATER_RUNS[name]:
        assert mdata.uns[key]["format"] == 2
        assert_gives_frozen_tables(mdata, later, freeze.LATER_GETTERS, key, f"{name}.{key}.")
        scores = mdata.obsm[f"{key}_scores"].copy()
        bm.tl.score(mdata, key=key)
        np.testing.assert_allclose(mdata.obsm[f"{key}_scores"], scores, atol=1e-5)
        bm.tl.rerun(mdata, key=key)
        assert_gives_frozen_tables(mdata, later, freeze.LATER_GETTERS, key, f"{name}.{key}.", ["q_value"])


@pytest.mark.parametrize("name", freeze.LATER_RUNS)
def test_the_same_calls_give_the_same_tables_of_format_2(later, name):
    mdata = mudata.read_h5mu(later / f"{name}.h5mu")
    freeze.run_later(mdata, name)
    for key in freeze.LATER_RUNS[name]:
        assert_gives_frozen_tables(mdata, later, freeze.LATER_GETTERS, key, f"{name}.{key}.")
