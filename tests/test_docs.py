"""The commands, queries and snippets of the docs run as printed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    found = [(page, text) for page in PAGES for text in pattern.findall(page.read_text())]
    return [
        pytest.param(text, id=f"{page.stem}-{place}") for place, (page, text) in enumerate(found)
    ]


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ended = subprocess.run(
        command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert ended.returncode == 0, ended.stderr.decode()
    return ended.stdout.decode()


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    # Two runs, of which the newest is the example as it ships.
    shell(
        "relcore init && cp data/fans.csv all && head -50 all > data/fans.csv && relcore run",
        folder,
    )
    shell("mv all data/fans.csv && relcore run", folder)
    return folder


@pytest.mark.parametrize("session", blocks("console"))
def test_commands_run_and_print_what_is_shown(example, session):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        assert shown in shell(command, example)


def test_the_readme_shows_the_examples_own_output(example):
    shown = re.search(r"```text\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1]
    assert shown in (example / "results/summary/headline.txt").read_text()


@pytest.mark.parametrize("query", blocks("sql"))
def test_queries_find_rows(example, relcore_command, query):
    ended = relcore_command("query", query, "--out", example / "results")
    assert len(ended.out.splitlines()) > 1, ended.err


@pytest.mark.parametrize("snippet", blocks("python"))
def test_python_snippets_print_a_result(example, tmp_path, snippet):
    (tmp_path / "snippet.py").write_text(snippet)
    assert shell(f"python '{tmp_path}/snippet.py'", example)


@pytest.mark.parametrize("config", blocks("yaml"))
def test_configs_run(example, project, config):
    shutil.copytree(example / "data", project.folder / "data", dirs_exist_ok=True)
    ended = project.command("run", project.write("config/config.yaml", config))
    assert ended.code == 0, ended.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / target if target else page).read_text(), re.MULTILINE
        )
        assert anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
