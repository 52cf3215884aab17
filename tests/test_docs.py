"""The commands, queries and snippets of the docs run as printed, and print what is shown.

A command's output follows it in its `console` block. That of a query or a snippet is a `text` block
directly below it. What is shown must be whole, consecutive lines of the real output, except that a
line of "..." stands for any lines, and that times, durations and hashes may differ.

The tutorial is followed from top to bottom in an empty folder. The other pages start from a project
that has run config/every_method.yaml.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.conftest import ROOT, output_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
REFERENCE_PAGES = [page for page in PAGES if page != TUTORIAL]

VOLATILE = {
    "<time>": r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z| UTC)?",
    "<duration>": r"\(\d+(\.\d+)? s\)",
    # The decimals of a long number are not a hash.
    "<hash>": r"(?<![\w.])[0-9a-f]{12,64}(?![\w.])",
}
FENCED_LINES = r"((?:(?!```).*\n)*)```\n"

in_the_example = pytest.mark.xdist_group("example")


def code_blocks(language):
    """Yield a name for each block of this language, its text, and the output shown below it."""
    pattern = rf"^```{language}\n{FENCED_LINES}(?:\n*```text\n{FENCED_LINES})?"
    for page in REFERENCE_PAGES:
        for place, (text, shown) in enumerate(re.findall(pattern, page.read_text(), re.MULTILINE)):
            yield f"{page.stem}-{place}", text, shown


def blocks(language):
    return [pytest.param(text, id=name) for name, text, _ in code_blocks(language)]


def blocks_with_output(language):
    return [pytest.param(text, shown, id=name) for name, text, shown in code_blocks(language)]


def masked_lines(text):
    """Return the lines of a text, with a placeholder for whatever differs from run to run."""
    for placeholder, pattern in VOLATILE.items():
        text = re.sub(pattern, placeholder, text)
    return [line.rstrip() for line in text.splitlines()]


def is_excerpt(shown, printed):
    """Say whether the lines that the docs show are among those that were printed."""
    pattern = "".join(
        r"(?:.*\n)*?" if line.strip() in ("...", "…") else re.escape(line) + r"\n"
        for line in masked_lines(shown)
    )
    output = "".join(f"{line}\n" for line in masked_lines(printed))
    return re.search(f"^{pattern}", output, re.MULTILINE) is not None


def assert_shown(shown, printed):
    assert is_excerpt(shown, printed), f"The docs show:\n{shown}\nThe real output is:\n{printed}"


def commands(session):
    """Return each command of a `console` block, with the output shown below it."""
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE)


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ended = subprocess.run(
        command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert ended.returncode == 0, ended.stderr.decode()
    return ended.stdout.decode()


def typed(command, folder):
    """Run a line as `shell` does, but in this process if it is nothing but a call of relcore."""
    is_plain = re.fullmatch(r"relcore ([\w ./=:,-]|'[^']*')+", command)
    return output_of(folder, *shlex.split(command)[1:]) if is_plain else shell(command, folder)


@pytest.mark.parametrize(
    ("shown", "matches"),
    [
        ("Run 1, 2031-01-01T09:00:00Z\nrate 0.25\n", True),
        ("rate 0.25\n...\nDigest: 0123456789abcdef\n", True),
        ("rate 0.2\n", False),
        ("ate 0.25\n", False),
        ("p 0.999999999999991\n", False),
        ("rate 0.25\nDigest: 0123456789abcdef\n", False),
    ],
)
def test_only_times_and_hashes_may_differ_from_what_is_shown(shown, matches):
    printed = "Run 1, 2026-12-22T03:48:04Z\nrate 0.25\np 0.999999999999992\nDigest: 27e1d2c9b95c\n"
    assert is_excerpt(shown, printed) == matches


@pytest.mark.parametrize("session", blocks("console"))
@in_the_example
@pytest.mark.long
def test_commands_run_and_print_what_is_shown(example, session):
    for command, shown in commands(session):
        assert_shown(shown, typed(command, example))


@pytest.mark.long
def test_the_tutorial_can_be_followed_from_an_empty_folder(tmp_path):
    folder = tmp_path
    steps = re.findall(rf"^```(\w+)\n{FENCED_LINES}", TUTORIAL.read_text(), re.MULTILINE)
    for language, text in steps:
        config = folder / "config/config.yaml"
        if language == "yaml":
            is_addition = text.startswith(" ")
            config.write_text(config.read_text() + text if is_addition else text)
        elif language == "cron":
            config.write_text(re.sub(r" *as_of:.*\n", "", config.read_text()))
            job = text.split(maxsplit=5)[-1].replace("/srv/relcore/.venv/bin/", "")
            shell(job.replace("/srv/gearboxes", f"'{folder}'"), tmp_path)
        else:
            for command, shown in commands(text):
                if command.startswith("cd "):
                    folder /= command.removeprefix("cd ")
                else:
                    assert_shown(shown, shell(command, folder))
    assert "Published run 3" in (folder / "nightly.log").read_text()


def test_the_short_example_is_a_part_of_the_one_with_every_method():
    short = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    full = yaml.safe_load((ROOT / "config/every_method.yaml").read_text())
    for section in ("datasets", "analyses"):
        assert short[section] == {name: full[section][name] for name in short[section]}


@in_the_example
@pytest.mark.long
def test_summaries_that_are_shown_are_those_of_the_example(example):
    # The summary of an analysis opens with its name and its method, as in "fan_life (life_fit)".
    texts = [text for _, text, _ in code_blocks("text")]
    summaries = [text for text in texts if re.match(r"\w+ \(\w+\)\n", text)]
    assert summaries
    for shown in summaries:
        assert_shown(shown, (example / "results/summary/headline.txt").read_text())


@pytest.mark.parametrize(("query", "shown"), blocks_with_output("sql"))
@in_the_example
@pytest.mark.long
def test_queries_find_the_rows_that_are_shown(example, relcore_command, query, shown):
    ended = relcore_command("query", query, "--out", example / "results")
    assert len(ended.out.splitlines()) > 1, ended.err
    assert_shown(shown, ended.out)


@pytest.mark.parametrize(("snippet", "shown"), blocks_with_output("python"))
@in_the_example
@pytest.mark.long
def test_python_snippets_print_what_is_shown(example, tmp_path, snippet, shown):
    (tmp_path / "snippet.py").write_text(snippet)
    printed = shell(f"python '{tmp_path}/snippet.py'", example)
    assert printed
    assert_shown(shown, printed)


@pytest.mark.parametrize("config", blocks("yaml"))
@pytest.mark.long
def test_configs_run(project, config):
    shutil.copytree(ROOT / "data", project.folder / "data", dirs_exist_ok=True)
    ended = project.command("run", project.write("config/config.yaml", config), "--cores", 1)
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
