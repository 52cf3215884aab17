"""What Windows, macOS and an account with no home would meet, as far as Linux can show it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from relcore import files
from relcore.report.workbook import write_workbook

STRICT_PYTHON = [sys.executable, "-X", "warn_default_encoding"]


def relcore(project, environment, *arguments):
    command = [*STRICT_PYTHON, "-m", "relcore", *arguments]
    ended = subprocess.run(command, cwd=project.folder, env=environment, capture_output=True)
    said = ended.stderr.decode(errors="replace")
    assert ended.returncode == 0, said
    assert not [line for line in said.splitlines() if "/relcore/" in line and "Warning" in line]
    return ended.stdout.decode("utf-8"), said


@pytest.mark.long
def test_everything_works_without_what_windows_lacks(project, root, tmp_path_factory):
    shim = tmp_path_factory.mktemp("shim")
    shutil.copyfile(root / "tests/reference/like_windows.py", shim / "sitecustomize.py")
    legacy_encoding = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    environment = os.environ | legacy_encoding | {"PYTHONPATH": str(shim)}
    environment.pop("PYTHONIOENCODING", None)

    lives = pd.DataFrame({"time": range(1, 9), "status": 1, "site": ["Łódź", "nul"] * 4})
    lives.to_excel(project.folder / "data/lives.xlsx", index=False)
    lives.to_parquet(project.folder / "data/lives.parquet")
    project.config["report"] = True
    project.config["datasets"] |= {
        "aux": {"kind": "lifetimes", "path": "../data/lives.xlsx"},
        "typed": {"kind": "lifetimes", "path": "../data/lives.parquet"},
        "queried": {"kind": "lifetimes", "tables": {"t": "../data/lives.xlsx"}, "query": "FROM t"},
    }
    life = {"method": "life_fit", "dataset": "aux", "group_by": "site", "models": "weibull"}
    project.config["analyses"]["CON"] = life | {"shards": 2}
    project.save()
    printed, said = relcore(project, environment, "run", "--cores", "2")
    assert ("Łódź" in printed, "shard CON 2/2" in said) == (True, True)
    project.write("data/valves.csv", "trials,failures\n60,0\n")
    for command in ("run", "compact", "export 1 run.zip", "verify run.zip", "replay 1"):
        relcore(project, environment, *command.split())
    assert not [path for path in project.out.rglob("*") if files.is_device(path.name.split(".")[0])]


def test_a_file_that_stays_open_elsewhere_is_named(tmp_path, monkeypatch):
    def held_twice(source, target):
        tries.append(target)
        if len(tries) < 3 or target.name == "held":
            raise PermissionError(13, "Access is denied")
        source.rename(target)

    tries = []
    monkeypatch.setattr(Path, "replace", held_twice)
    monkeypatch.setattr(files, "RENAMING_PAUSES", (0, 0, 0))
    files.write_text(tmp_path / "scanned", "new")
    with pytest.raises(files.RelcoreError, match=r"held cannot be replaced.*Excel"):
        files.write_text(tmp_path / "held", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["scanned"]


def test_an_account_with_no_writable_home_can_run(project):
    project.config["report"] = True
    project.save()
    home = project.write("a file", "") / "home"
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPLCONFIG"))}
    printed, said = relcore(project, kept | {"HOME": str(home)}, "run")
    assert ("Published run 1" in printed, "MPLCONFIGDIR" in said) == (True, False)


def test_a_heading_is_never_a_formula(tmp_path):
    write_workbook(tmp_path / "a.xlsx", [("sheet", (["{=1+1}", "=1"], [["{=1+1}", "=1"]]))])
    rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["sheet"].iter_rows()
    assert {cell.data_type for row in rows for cell in row} == {"s"}
