import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside data, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared/data is absent")
    return folder


@pytest.fixture
def long_step():
    """A mark would not do, since a module's filters win over those of its tests."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dt = .* is long")
        yield


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long statistical tests")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a long statistical run, which needs --slow")


def pytest_sessionstart(session):
    """Before the workers start, which would each compile all kernels, and spin in BLAS on all cores."""
    if getattr(session.config.option, "numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        script = Path(__file__).with_name("warm_up.py")
        halves = [subprocess.Popen([sys.executable, script, half]) for half in ("alone", "pairs")]
        for half in halves:
            half.wait()  # if one fails, so do the tests, which say more


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if "slow" in item.keywords])
        items[:] = [item for item in items if "slow" not in item.keywords]
