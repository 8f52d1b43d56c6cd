"""The docstring examples of `bm.io` read and write files, so they run in the folder of a small study."""

import pytest


@pytest.fixture(autouse=True)
def _in_a_study_folder(request: pytest.FixtureRequest) -> None:
    if isinstance(request.node, pytest.DoctestItem) and request.node.name.startswith("bimodules.io."):
        from support.manual_files import write_files

        write_files(folder := request.getfixturevalue("tmp_path"))
        request.getfixturevalue("monkeypatch").chdir(folder)
