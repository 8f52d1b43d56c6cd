import os
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

# Before numpy loads. On matrices this small, more threads only spin, and take the cores of other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import bimodules as bm

hypothesis_settings.register_profile(
    "quick",
    max_examples=20,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
hypothesis_settings.load_profile("quick")
bm.settings.progress = False


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Compile what every worker would compile for itself, in processes that coverage does not slow down."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("COV")}
    jobs = [
        subprocess.Popen([sys.executable, *arguments], env=environment, stdout=DEVNULL, stderr=DEVNULL)
        for arguments in (["-c", "import muon"], ["-m", "bimodules", "demo"])
    ]
    for job in jobs:
        job.wait()


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test ids. Packed ones hold the time, and workers whose ids differ refuse to run."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is no part of the project."""
    folder = Path(os.environ.get("BIMODULES_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(
            "needs the folder of real data: put it beside the clone as 'shared', or set BIMODULES_SHARED"
        )
    return folder
