import json

import pytest
from pytest import approx

import relcore
from relcore.cli.main import app


def test_version(relcore_command):
    assert relcore_command("--version").out == f"relcore {relcore.__version__}\n"


@pytest.mark.parametrize(
    "command", app.registered_commands, ids=lambda command: command.callback.__name__
)
def test_each_command_explains_itself(relcore_command, command):
    ended = relcore_command(command.callback.__name__, "--help")
    assert ended.code == 0
    assert command.callback.__doc__.split()[0] in ended.out


def test_init_overwrites_nothing(relcore_command, tmp_path):
    assert relcore_command("init", "demo").code == 0
    (tmp_path / "demo/config/config.yaml").write_text("mine")
    assert relcore_command("init", "demo").code == 2
    assert (tmp_path / "demo/config/config.yaml").read_text() == "mine"


def test_check_shows_how_files_were_understood_and_writes_nothing(project):
    project.save()
    ended = project.command("check")
    assert '"0" = working (1 row), "1" = failed (2 rows)' in ended.out
    project.write("data/valves.csv", "trials,failures\n5,6\n")
    assert project.command("check").code == 2
    assert not project.out.exists()


def test_fit_needs_no_config(project):
    path = project.write("f.csv", "Hours,State\n10,out\n30,out\n60,in\n")
    options = [
        "fit",
        path,
        "--model",
        "exponential",
        "--column",
        "time=Hours",
        "--column",
        "status=State",
        "--interval=wald",
    ]
    assert "--failed, --working" in project.command(*options).err
    ended = project.command(*options, "--failed", "out", "--working", "in", "--format", "json")
    assert json.loads(ended.out)[0]["value"] == approx(0.02)
    assert "Fewer than 30" in ended.err
    assert not project.out.exists()


def test_a_missing_file_or_config_exits_2(relcore_command):
    assert [
        relcore_command(*words).code for words in (["fit", "no.csv"], ["run"], ["check"], ["runs"])
    ] == [2] * 4
