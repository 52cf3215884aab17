import io
import sqlite3
import subprocess
import sys
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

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


@pytest.fixture
def relcore_command(monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["relcore", *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
            main()
        return Ended(ended.value.code, out.getvalue(), err.getvalue())

    return command


class Project:
    """Two small data sets with an analysis each."""

    def __init__(self, folder, command):
        self.folder, self.command, self.out = folder, command, folder / "results"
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
def project(tmp_path, relcore_command):
    return Project(tmp_path, relcore_command)


@pytest.fixture
def history(project):
    """Two runs, which share one result, and then an invocation that had nothing to do."""
    project.run()
    project.write("data/pumps/feb.csv", "time,status,site\n5,1,Lyon\n15,1,Metz\n")
    project.run("--label", "février")
    project.run()
    return project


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
