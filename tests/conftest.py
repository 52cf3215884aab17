"""Fixtures that many tests share.

A costly folder is built once, and copied for each test that may write to it. Tests that share one
bear the same `xdist_group`, so that a single worker builds it.
"""

import io
import shutil
import sqlite3
import subprocess
import sys
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import yaml
from hypothesis import HealthCheck, settings

from relcore.cli.main import main

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Ended:
    code: int
    out: str
    err: str


def command_here(*arguments):
    """Runs the command line in this process. A traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["relcore", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())


def output_of(folder, *arguments):
    """Returns what a command prints in a folder. It must succeed."""
    with chdir(folder):
        ended = command_here(*arguments)
    assert ended.code == 0, ended.out + ended.err
    return ended.out


@pytest.fixture
def relcore_command(monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return command_here


class Project:
    """Two small data sets with an analysis each."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "results"
        self.config = {
            "report": False,
            "datasets": {
                "pumps": {"kind": "lifetimes", "path": "../data/pumps/*.csv", "time_unit": "hours"},
                "valves": {"kind": "counts", "path": "../data/valves.csv"},
            },
            "analyses": {
                "pump_life": {
                    "method": "life_fit",
                    "dataset": "pumps",
                    "models": ["exponential"],
                    "times": [10],
                },
                "valve_risk": {"method": "zero_failure", "dataset": "valves"},
            },
        }
        self.write("data/pumps/jan.csv", "time,status,site\n10,1,Lyon\n30,1,Lyon\n60,0,Metz\n")
        self.write("data/valves.csv", "trials,failures\n59,0\n")

    def command(self, *arguments):
        return command_here(*arguments)

    def start_from(self, folder):
        """Take a copy of the files and the results of another project."""
        shutil.copytree(folder, self.folder, dirs_exist_ok=True)
        return self

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def save(self):
        self.write(
            "config/config.yaml", yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True)
        )

    def run(self, *options, expect=0):
        self.save()
        ended = self.command("run", *options)
        assert ended.code == expect, ended.err
        return ended

    def start(self, *options, **how):
        """`relcore run` as a process of its own."""
        self.save()
        command = [sys.executable, "-m", "relcore", "run", *options]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, start_new_session=True, **pipes, **how)

    def sql(self, query):
        with closing(sqlite3.connect(self.out / "relcore.sqlite")) as store:
            return store.execute(query).fetchall()


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


@pytest.fixture(scope="session")
def first_run_folder(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first_run"))
    project.save()
    output_of(project.folder, "run")
    return project.folder


@pytest.fixture
def first_run(project, first_run_folder):
    """The project has been run once."""
    return project.start_from(first_run_folder)


@pytest.fixture(scope="session")
def history_folder(tmp_path_factory, first_run_folder):
    project = Project(tmp_path_factory.mktemp("history")).start_from(first_run_folder)
    project.write("data/pumps/feb.csv", "time,status,site\n5,1,Lyon\n15,1,Metz\n")
    output_of(project.folder, "run", "--label", "février")
    output_of(project.folder, "run")
    return project.folder


@pytest.fixture
def history(project, history_folder):
    """Two runs, which share one result, and then an invocation that had nothing to do."""
    return project.start_from(history_folder)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """Two runs of config/every_method.yaml, of which the newest has the data as they ship."""
    folder = tmp_path_factory.mktemp("example")
    output_of(folder, "init")
    shutil.copyfile(folder / "config/every_method.yaml", folder / "config/config.yaml")
    fans = folder / "data/fans.csv"
    lines = fans.read_bytes().splitlines(keepends=True)
    for kept in (lines[:50], lines):
        fans.write_bytes(b"".join(kept))
        output_of(folder, "run", "--cores", 1)
    return folder


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def fans():
    return pd.read_csv(ROOT / "data/fans.csv")


@pytest.fixture
def cracks():
    return pd.read_csv(ROOT / "data/turbine_cracks.csv")


@pytest.fixture
def motors():
    return pd.read_csv(ROOT / "data/motor_insulation.csv")
