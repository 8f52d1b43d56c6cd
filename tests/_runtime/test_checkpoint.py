"""Going on after a kill."""

import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.helpers import assert_same_tables, planted, run

import bimodules as bm
from bimodules._engine.backends.local import LocalBackend

# Dies at the so-manieth write to the checkpoint, with that file on disk but not yet under its name.
KILLED_RUN = """
import os, signal, sys, itertools
import bimodules as bm
writes = itertools.count(1)
os.fsync = lambda _: next(writes) == int(sys.argv[2]) and os.kill(os.getpid(), signal.SIGKILL)
bm.tl.bsp(bm.datasets.simulate(80, 600, 200, 8), checkpoint=sys.argv[1])
"""


@pytest.fixture
def products(monkeypatch):
    calls, score = [], LocalBackend.score
    monkeypatch.setattr(LocalBackend, "score", lambda *arguments: calls.append(1) or score(*arguments))
    return calls


def test_killed_again_and_again_it_ends_with_the_same_tables(tmp_path, products):
    mdata = bm.datasets.simulate(80, 600, 200, 8)
    expected, n_products = run(mdata), len(products)
    for write in (1, 4, 3):
        killed = subprocess.run([sys.executable, "-c", KILLED_RUN, tmp_path, str(write)], capture_output=True)
        assert killed.returncode == -signal.SIGKILL, killed.stderr
    products.clear()
    assert_same_tables(run(mdata, checkpoint=tmp_path, n_jobs=1), expected)
    assert len(products) == n_products - 3
    assert not list(tmp_path.rglob("*.partial"))


def test_more_memory_than_before_finds_the_same_pieces(tmp_path, products):
    mdata = bm.datasets.simulate(400, 1200, 1200, 20)
    expected = run(mdata, checkpoint=tmp_path, max_memory="40MB", n_jobs=1)
    products.clear()
    assert_same_tables(run(mdata, checkpoint=tmp_path), expected)
    assert not products


def test_tuning_and_permutations_are_kept_too(tmp_path, products):
    mdata, results = planted(), []
    for _ in range(2):
        products.clear()
        bm.tl.bsp(mdata, alpha="auto", checkpoint=tmp_path)
        bm.tl.permutation_null(mdata, 2, checkpoint=tmp_path)
        results.append((bm.get.bimodules(mdata), bm.get.alpha_tuning(mdata)))
    assert not products
    for first, second in zip(*results, strict=True):
        pd.testing.assert_frame_equal(first, second)


@pytest.fixture
def folder(tmp_path):
    bm.tl.bsp(planted(), checkpoint=tmp_path)
    return tmp_path


def test_other_data_or_settings_are_refused(folder):
    changed, reordered = planted(), planted()
    changed["y"].X[3, 3] += 1e-9
    reordered.mod["x"] = reordered["x"][:, ::-1].copy()
    covariate = pd.DataFrame({"c": np.arange(60)}, index=changed.obs_names)
    for mdata, options, cause in (
        (changed, {}, "data"),
        (reordered, {}, "data"),
        (planted(), {"alpha": 0.01}, "alpha"),
        (planted(), {"seeds": 0.5}, "seeds"),
        (planted(), {"covariates": covariate}, "covariates"),
        (planted(), {"transform": {"y": "rank"}}, "transform"),
    ):
        with pytest.raises(ValueError, match=f"made with other {cause}"):
            bm.tl.bsp(mdata, checkpoint=folder, **options)


@pytest.mark.parametrize("damage", ["cut", "empty", "flipped", "swapped", "pickle"])
def test_a_damaged_file_is_named_and_the_rest_is_kept(folder, damage):
    file, other, *_ = sorted(folder.rglob("*.npz"))
    content = file.read_bytes()
    flipped = content[:200] + bytes([content[200] ^ 1]) + content[201:]
    file.write_bytes(
        {"cut": content[:-40], "flipped": flipped, "swapped": other.read_bytes()}.get(damage, b"")
    )
    if damage == "pickle":
        np.savez(file, np.array([{}], dtype=object))
    with pytest.raises(ValueError, match=f"{file.name} is damaged"):
        bm.tl.bsp(planted(), checkpoint=folder)
    file.unlink()
    assert_same_tables(run(planted(), checkpoint=folder), run(planted()))


def test_a_damaged_newer_or_foreign_folder_is_refused(folder):
    (manifest,) = folder.rglob("checkpoint.json")
    manifest.write_text(json.dumps({"format": 2}))
    with pytest.raises(RuntimeError, match="from a newer bimodules"):
        bm.tl.bsp(planted(), checkpoint=folder)
    manifest.write_text("{")
    with pytest.raises(ValueError, match="is damaged"):
        bm.tl.bsp(planted(), checkpoint=folder)
    manifest.unlink()
    with pytest.raises(ValueError, match="not empty and is not a checkpoint"):
        bm.tl.bsp(planted(), checkpoint=folder)
