"""Fails a test which runs for too long, whatever it is waiting for, and lets it clean up."""
from __future__ import annotations

import signal

import pytest

# For each of a test's set-up, call and tear-down. Building the package and booting a server take the longest.
SECONDS = 1800


def _restart() -> None:
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"still running after {SECONDS} s"))
    signal.alarm(SECONDS)


def pytest_runtest_logfinish() -> None:
    signal.alarm(0)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup() -> None:
    _restart()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call() -> None:
    _restart()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_teardown() -> None:
    _restart()
