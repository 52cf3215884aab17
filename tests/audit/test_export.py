import hashlib
import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import output_of

METADATA = "ro-crate-metadata.json"
SUMS = "SHA256SUMS"


@pytest.fixture(scope="module")
def export(history_folder, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "run.zip"
    output_of(history_folder, "export", 2, path)
    return path


@pytest.fixture
def members(history, export):
    shutil.copyfile(export, "run.zip")
    with zipfile.ZipFile("run.zip") as file:
        return {name: file.read(name) for name in file.namelist()}


def packed(members):
    with zipfile.ZipFile("forged.zip", "w") as file:
        for name, content in members.items():
            file.writestr(name, content)
    return "forged.zip"


def resummed(members):
    lines = (
        f"{hashlib.sha256(content).hexdigest()}  {name}\n"
        for name, content in sorted(members.items())
        if name != SUMS
    )
    return members | {SUMS: "".join(lines).encode()}


def test_an_export_is_an_ro_crate_that_stands_alone(history, members):
    digest = history.sql("SELECT digest FROM runs")[1][0]
    graph = {entity["@id"]: entity for entity in json.loads(members[METADATA])["@graph"]}
    assert graph[METADATA]["about"] == {"@id": "./"}
    assert {"name", "description", "datePublished", "license"} <= set(graph["./"])
    assert {part["@id"] for part in graph["./"]["hasPart"]} == set(members) - {METADATA}
    assert hashlib.sha256(members["run.json"]).hexdigest() == digest
    assert (history.folder / "data/pumps/feb.csv").read_bytes() in members.values()
    assert members["config/config.yaml"] == (history.folder / "config/config.yaml").read_bytes()
    assert (
        b"\nnumpy==" in members["requirements.txt"],
        digest.encode() in members["README.md"],
    ) == (True, True)
    assert "already there" in history.command("export", 1, "run.zip").err
    for folder in ("data", "config", "results"):
        shutil.rmtree(folder)
    assert history.command("verify", "run.zip", "--digest", digest).code == 0
    assert history.command("verify", "--out", "run.zip", "--digest", "0" * 64).code == 1
    assert "identical" in history.command("replay", 2, "--out", "run.zip").out
    assert "feb.csv" in history.command("explain", "pump_life", "--out", "run.zip").out


def test_the_exports_own_code_replays_it(members, tmp_path):
    shutil.unpack_archive("run.zip", "unpacked")
    python, how = (
        [sys.executable, "-P"],
        {"env": os.environ | {"PYTHONPATH": "unpacked/software"}, "text": True},
    )
    assert "unpacked" in subprocess.check_output(
        [*python, "-c", "import relcore; print(relcore.__file__)"], **how
    )
    assert subprocess.check_output([*python, "-m", "relcore", "replay", "run.zip"], **how).endswith(
        "archive.\n"
    )


@pytest.mark.long
def test_any_changed_or_missing_member_is_found_even_if_the_listing_is_forged_to_match(
    history, members
):
    names = [name for name in members if not name.startswith(("software/", METADATA, SUMS))]
    for name in [*names, "software/relcore/api.py", "software/Snakefile"]:
        changed = members | {name: members[name] + b"\n"}
        old, new = (hashlib.sha256(each[name]).hexdigest().encode() for each in (members, changed))
        relisted = changed | {METADATA: members[METADATA].replace(b'"' + old, b'"' + new)}
        missing = {other: content for other, content in members.items() if other != name}
        for forged in (changed, missing, resummed(relisted)):
            ended = history.command("verify", packed(forged))
            assert (ended.code, name.split("/")[0] in ended.out + ended.err) == (1, True), name
    redated = members | {METADATA: members[METADATA].replace(b'Published": "2', b'Published": "1')}
    assert f"{METADATA} was changed" in history.command("verify", packed(resummed(redated))).out
    assert history.command("verify", packed(members | {SUMS: members[SUMS][65:]})).code == 1
    assert (
        "extra.txt was added" in history.command("verify", packed(members | {"extra.txt": b""})).out
    )
    assert history.command("verify", packed(members | {"run.json": b"[]"})).code == 1


@pytest.mark.parametrize(
    "path", ["../escaped", "data/../../escaped", "/escaped", "..\\escaped", "C:escaped"]
)
def test_a_path_that_points_outside_is_refused(history, members, path):
    listed = members[METADATA].replace(b'"README.md"', json.dumps(path).encode())
    for forged in (members | {path: b"x"}, members | {METADATA: listed}):
        for command in ("verify", "replay"):
            ended = history.command(command, packed(forged))
            assert (ended.code, "points outside" in ended.err) == (2, True)
    assert not (history.folder.parent / "escaped").exists()


def test_links_and_files_that_are_no_export_are_refused(history, members):
    link = zipfile.ZipInfo("data/link")
    link.external_attr = 0o120777 << 16
    assert "points outside" in history.command("verify", packed(members | {link: b"../x"})).err
    twice_named = zipfile.ZipInfo("notes")
    twice_named.extra = b"\x75\x70\x09\x00\x01\x00\x00\x00\x00../x"
    assert "is refused" in history.command("verify", packed(members | {twice_named: b""})).err
    assert "is not an export" in history.command("verify", "config/config.yaml").err
    assert "is not an export" in history.command("verify", "absent.zip").err
    assert "is missing" in history.command("verify", packed({"a": b""})).err


def test_a_damaged_run_is_not_exported(history):
    next((history.out / "archive").iterdir()).unlink()
    assert history.command("export", "latest", "run.zip").code == 1
    assert not (history.folder / "run.zip").exists()
