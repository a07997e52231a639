"""scripts/server-lab.sh builds what these need, and runs them."""
import contextlib
import os
from pathlib import Path

import pytest

from lab.server import MODELS, Server


@pytest.fixture(scope="session")
def lab():
    return Path(os.environ["MLDSNOOP_SERVER"])


@pytest.fixture(scope="session")
def package():
    return Path(os.environ["MLDSNOOP_PACKAGE"])


@pytest.fixture(scope="session")
def installed(lab, package):
    """One server for most tests, with two cards of each model."""
    with contextlib.ExitStack() as cleanup:
        server = Server(cleanup, lab, [model for model in MODELS for _ in range(2)])
        server.install(package)
        yield server


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack
