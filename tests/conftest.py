import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from broker import Broker, missing_tools
from browser import chromium, launched
from streamcp_connectors.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"no test may be skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    if missing_tools():
        pytest.skip(f"a real Kafka broker needs Java 17 and Maven; not found: {missing_tools()}")
    with Broker(tmp_path_factory.mktemp("broker"), secure=True) as running:
        yield running.start()


@pytest.fixture(scope="module")
def browser():
    if not chromium():
        pytest.skip("the page is tested in Chromium, which is not on PATH")
    with launched() as running:
        yield running


@pytest.fixture
def run(tmp_path, capfd, monkeypatch):
    """`streamcp run` in this process, in an empty folder, on a file with the given content."""
    monkeypatch.chdir(tmp_path)

    def call(content, *flags, name="in.csv"):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["run", name, *map(str, flags)])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call
