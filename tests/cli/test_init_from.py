"""`relcore init --from` drafts a config for a user's own files."""

from pathlib import Path

import numpy as np
import pytest
import yaml

CONFIG = Path("config/config.yaml")


@pytest.fixture
def drafted(relcore_command):
    def draft(files):
        for name, text in files.items():
            Path(name).write_text(text)
        ended = relcore_command("init", "--from", *files)
        assert ended.code == 0, ended.err
        return yaml.safe_load(CONFIG.read_text())

    return draft


def answer(*answers):
    text = CONFIG.read_text().replace("place of ANSWER_HERE", "")
    for reply in answers:
        text = text.replace("ANSWER_HERE", reply, 1)
    CONFIG.write_text(text)


@pytest.mark.parametrize(
    ("files", "settings", "account"),
    [
        (
            {"a: #b.csv": "Hours;Result;no: [x]\n10;Fail;A\n20;Pass;B\n"},
            {"kind": "lifetimes", "time_unit": "hours"},
            "2 units, 1 failure, 1 survivor; exposure 30 hours",
        ),
        (
            {"log.csv": "system,time,event\n1,5,failure\n1,9,failure\n1,10,censored\n"},
            {"kind": "events"},
            "1 system, 2 failures",
        ),
        (
            {
                f"2024-01-0{day}.csv": f"date,id,failed,hours\n2024-01-0{day},a,{day // 3},{day}\n"
                for day in (1, 2, 3)
            },
            {"layout": "snapshots", "path": "../*.csv"},
            "1 unit, 1 failure, 0 survivors; exposure 2 hours",
        ),
        ({"valves.csv": "demands,failures\n59,0\n"}, {"kind": "counts"}, "0 failures; 59 trials"),
    ],
)
def test_clear_files_give_a_config_that_needs_no_answer(
    drafted, relcore_command, files, settings, account
):
    (dataset,) = drafted(files)["datasets"].values()
    assert settings.items() <= dataset.items()
    assert "QUESTION" not in CONFIG.read_text()
    assert account in relcore_command("check").out


def test_a_register_is_found_by_its_values_and_the_rest_is_asked(drafted, relcore_command):
    rng, start = np.random.default_rng(1), np.datetime64("1980-01-01")
    installed = rng.integers(0, 9000, 200)
    assets = [f"P{number},{start + day}" for number, day in enumerate(installed)]
    orders = [
        f"P{rng.integers(200)},{start + 10_000 + day},{'void' if day % 10 == 0 else 'closed'}"
        for day in range(0, 3000, 3)
    ]
    files = {
        "pipes.csv": "\n".join(["PIPE,Installed", *assets]),
        "orders.csv": "\n".join(["ON_WHAT,RAISED,STATE", *orders]),
    }
    (dataset,) = drafted(files)["datasets"].values()
    assert dataset["register"] == {"path": "../pipes.csv", "columns": {"system": "PIPE"}}
    refused = relcore_command("run")
    assert (refused.code, "question above is still open" in refused.err) == (2, True)
    answer("STATE", "closed", str(start + 10_000))
    CONFIG.write_text(CONFIG.read_text().replace("ignore: []", "ignore: [void]"))
    assert relcore_command("run").code == 0
    rate = relcore_command("query", "SELECT value FROM latest_estimates WHERE quantity = 'rate'")
    assert float(rate.out.split()[1]) == pytest.approx(900 / (200 * 2997), rel=1e-4)


def test_files_of_one_unit_each_and_a_threshold_that_only_the_user_knows(drafted, relcore_command):
    config = drafted({f"cell_{n}.csv": f"time,value\n0,0\n1,{n}\n2,{3 * n}\n" for n in (1, 2)})
    assert config["datasets"]["cell"]["constants"] == {"unit": "$file"}
    answer("10")
    assert "2 units, 6 readings" in relcore_command("check").out


def test_bare_lists_are_not_all_taken_for_failures(drafted, relcore_command):
    drafted({"x.csv": "120\n139\n", "y.csv": "250\n"})
    answer("1", "0")
    assert "3 units, 2 failures, 1 survivor" in relcore_command("check").out


def test_an_existing_config_and_a_missing_file_are_refused(drafted, relcore_command):
    assert "cannot be read" in relcore_command("init", "--from", "absent.csv").err
    drafted({"a.csv": "time,status\n1,1\n"})
    assert "already there" in relcore_command("init", "--from", "a.csv").err
