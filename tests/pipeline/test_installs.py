"""relcore runs in each of its three ways.

The installs borrow this environment's libraries, so they need no network.
"""

import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import yaml

pytestmark = pytest.mark.long

OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def call(*command, cwd):
    ended = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.fixture
def checkout(root, tmp_path):
    """A copy with the compiled modules, which each new process would else compile again."""
    ignored = shutil.ignore_patterns(".venv*", ".git", ".*_cache", ".snakemake", "results")
    return shutil.copytree(root, tmp_path / "checkout", ignore=ignored)


def wheel_of(checkout):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=checkout)
    return next((checkout / "dist").glob("*.whl"))


def test_an_install_runs_the_example_outside_the_checkout_in_two_screens(checkout, tmp_path):
    wheel = wheel_of(checkout)
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    (next(environment.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    options = [*OFFLINE, "--ignore-installed"]
    call(environment / "bin/python", "-m", "pip", "install", *options, wheel, cwd=tmp_path)
    shutil.rmtree(checkout)
    home = call(
        environment / "bin/python", "-c", "import relcore; print(relcore.__file__)", cwd=tmp_path
    )
    assert Path(home.strip()).is_relative_to(environment)
    call(environment / "bin/relcore", "init", "demo", cwd=tmp_path)
    printed = call(environment / "bin/relcore", "run", cwd=tmp_path / "demo")
    assert "Published run 1" in printed
    assert len(printed.splitlines()) <= 100


def test_pip_makes_the_same_wheel_from_a_git_repository(checkout, tmp_path):
    def contents(wheel):
        with zipfile.ZipFile(wheel) as file:
            return {name: file.read(name) for name in file.namelist()}

    git = ["git", "-c", "user.name=t", "-c", "user.email=t@t"]
    for command in (["init"], ["add", "."], ["commit", "-m", "t"]):
        call(*git, *command, cwd=checkout)
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, f"git+{checkout.as_uri()}", cwd=tmp_path)
    (from_git,) = tmp_path.glob("*.whl")
    assert contents(from_git) == contents(wheel_of(checkout))


def test_plain_snakemake_does_what_relcore_run_does(checkout):
    config = yaml.safe_load((checkout / "config/every_method.yaml").read_text())
    config["datasets"] = {name: config["datasets"][name] for name in ("fans", "wheels")}
    config["analyses"] = {name: config["analyses"][name] for name in ("fan_life", "young_wheels")}
    (checkout / "config/config.yaml").write_text(yaml.safe_dump(config))
    snakemake = [sys.executable, "-m", "snakemake", "--cores", 2]
    assert "Published run 1" in call(*snakemake, cwd=checkout)
    fans = (checkout / "data/fans.csv").read_text()
    (checkout / "data/fans.csv").write_text(fans + "-5,1\n")
    for options, message in (([], '"-5" is negative'), (["--config", "outt=x"], "outt")):
        ended = subprocess.run(
            [*map(str, snakemake), *options], cwd=checkout, capture_output=True, text=True
        )
        assert (ended.returncode, message in ended.stderr, 'File "' in ended.stderr) == (
            2,
            True,
            False,
        )
    (checkout / "data/fans.csv").write_text(fans)
    assert "up to date" in call(sys.executable, "-m", "relcore", "run", cwd=checkout)
    with (checkout / "data/turbine_wheels.csv").open("a") as file:
        file.write("400,1,0\n")
    for options in (["--dry-run"], ["--until", "ingest"]):
        assert "Published" not in call(*snakemake, *options, cwd=checkout)
    # Without the profile, each job is a process of its own.
    assert "40 trials" in call(*snakemake, "--workflow-profile", "none", cwd=checkout)
    for options in (["--dry-run"], []):
        call(*snakemake, *options, cwd=checkout)
    outcomes = call(
        sys.executable, "-m", "relcore", "query", "SELECT outcome FROM attempts", cwd=checkout
    ).splitlines()
    assert outcomes[1:] == [
        "published",
        "failed",
        "up to date",
        "failed",
        "published",
        "up to date",
    ]
    assert "Verified" in call(sys.executable, "-m", "relcore", "verify", cwd=checkout)
