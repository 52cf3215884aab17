import subprocess
import sys

import pytest

from tests.report.known_truth import ANALYSES, DOUBTED_ANALYSES, write_project
from tests.report.published import PublishedRun


def publish(folder, analyses):
    """Run these analyses of the data of known truth, and return what was published."""
    write_project(folder, analyses)
    command = [sys.executable, "-m", "relcore", "run", "--cores", "1"]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return PublishedRun(folder / "results", ended.stdout)


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Return a run of every method, which all the tests of a report's meaning share."""
    return publish(tmp_path_factory.mktemp("known_truth"), ANALYSES)


@pytest.fixture(scope="session")
def doubted_run(tmp_path_factory):
    """Return a run of models that the data reject, and of the decisions that rest on them."""
    return publish(tmp_path_factory.mktemp("doubted"), DOUBTED_ANALYSES)
