import os
import signal
import subprocess
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import psutil
import pytest

from relcore.methods.life_fit.run import LifeFitAnalysis

pytestmark = pytest.mark.long

RESULTS = "SELECT analysis, sha256 FROM analyses ORDER BY analysis"


@pytest.fixture
def fleet(project):
    """Set up groups of different spans, so that each shard's default times would differ.

    One group has no failure.
    """
    rng, lot = np.random.default_rng(0), np.arange(210) % 7
    times = ((1 + lot) ** 2 * rng.weibull(2, 210) + 0.01).round(2)
    frame = pd.DataFrame(
        {
            "time": times,
            "status": (lot > 0) & (rng.random(210) < 0.8),
            "lot": lot,
            "volts": 1 + np.arange(210) % 3,
        }
    )
    project.write("data/pumps/jan.csv", frame.to_csv(index=False))
    project.write(
        "data/events.csv",
        frame.assign(system=frame.volts + 10 * lot, event="cm").to_csv(index=False),
    )
    project.config["datasets"]["events"] = {"kind": "events", "path": "../data/events.csv"}
    grouped = {"dataset": "pumps", "group_by": "lot"}
    project.config["analyses"] = {
        "life": {"method": "life_fit", "models": ["weibull", "lognormal", "weibull3"], **grouped},
        "spares": {"method": "forecast", "fit": "life", "horizons": 1},
        "resampled": {
            "method": "life_fit",
            "models": "weibull",
            "interval": "bootstrap",
            "resamples": 100,
            **grouped,
        },
        "stressed": {
            "method": "accelerated_life",
            "models": "weibull",
            "stresses": {"volts": "cox"},
            **grouped,
        },
        "repair": {"method": "repair_fit", "models": "power_law", **grouped, "dataset": "events"},
    }
    return project


def test_results_are_the_same_to_the_last_bit_for_any_number_of_shards(fleet):
    found = []
    for shards, cores in ((None, 1), (3, 1), (None, 2)):
        for settings in fleet.config["analyses"].values():
            settings["shards"] = shards
        fleet.out = fleet.folder / f"results{len(found)}"
        said = fleet.run("--out", fleet.out, "--cores", cores).err
        assert ("shard life 3/" in said) == bool(found)
        found.append(fleet.sql(RESULTS))
    assert found[0] == found[1] == found[2]
    assert "up to date" in fleet.run("--out", fleet.out, "--cores", 1).out


def test_an_error_in_a_shard_reaches_the_user(fleet):
    stressed = fleet.config["analyses"]["stressed"] | {"stresses": {"lot": "inverse_power"}}
    fleet.config["analyses"] = {"stressed": stressed | {"shards": 2}}
    assert "is not positive" in fleet.run("--cores", 2, expect=2).err


def test_workers_do_not_outlive_a_killed_run_and_finished_shards_are_kept(fleet):
    fleet.config["analyses"] = {
        "resampled": fleet.config["analyses"]["resampled"] | {"resamples": 4000, "shards": 8}
    }
    with fleet.start("--cores", "2") as process:
        assert any("shard" in line for line in process.stderr)
        workers = psutil.Process(process.pid).children()
        os.kill(process.pid, signal.SIGKILL)
        # This returns once the workers have closed their copies of its pipes.
        process.communicate()
    assert len(workers) == 2
    assert 0 < fleet.run("--cores", 1).err.count("shard") < 8


@pytest.mark.parametrize("is_relentless", [False, True])
def test_a_killed_worker_is_replaced_and_the_cause_is_named(fleet, is_relentless):
    resampled = fleet.config["analyses"]["resampled"] | {"resamples": 2000, "shards": 4}
    fleet.config["analyses"] = {"resampled": resampled}
    with fleet.start("--cores", "2") as process:
        n_killed = 0
        while process.poll() is None and (is_relentless or not n_killed):
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children()[: None if is_relentless else 1]:
                    if "relcore.pipeline.worker" in child.cmdline():
                        child.kill()
                        n_killed += 1
            time.sleep(0.02)
        printed, said = process.communicate()
    assert "was killed by SIGKILL" in said
    assert "disk" not in said
    if is_relentless:
        assert (process.returncode, "fewer --cores" in said) == (1, True), said
    else:
        assert "Published run 1" in printed, said
        with_a_kill, fleet.out = fleet.sql(RESULTS), fleet.folder / "calm"
        fleet.run("--out", "calm", "--cores", 1)
        assert fleet.sql(RESULTS) == with_a_kill


def test_an_unknown_profile_is_refused(project):
    assert 'Did you mean "slurm"' in project.run("--profile", "slurn", expect=2).err


needs_slurm = pytest.mark.skipif(
    not os.environ.get("RELCORE_TEST_SLURM"), reason="needs SLURM: run `.ci/services make test`"
)


def queue(project, *options):
    lines = subprocess.check_output(
        ["squeue", "--noheader", "--format=%Z %k %T %m", *options], text=True
    ).splitlines()
    return [line.split()[1:] for line in lines if line.startswith(f"{project.folder}")]


@needs_slurm
def test_slurm_runs_the_shards_and_gives_the_same_results(fleet):
    fleet.config["analyses"] = {"life": fleet.config["analyses"]["life"] | {"shards": 2}}
    del fleet.config["datasets"]["events"], fleet.config["datasets"]["valves"]
    with fleet.start("--profile", "slurm") as process:
        printed, said = process.communicate()
    assert "Published run 1" in printed, said
    assert [job[1:] for job in queue(fleet, "--states=all") if "shard" in job[0]] == [
        ["COMPLETED", "1500M"]
    ] * 2
    on_cluster, fleet.out = fleet.sql(RESULTS), fleet.folder / "here"
    fleet.run("--out", "here", "--cores", 1)
    assert fleet.sql(RESULTS) == on_cluster


@needs_slurm
def test_a_stopped_run_cancels_its_jobs(project):
    with project.start("--profile", "slurm") as process:
        assert any("has been submitted" in line for line in process.stderr)
        time.sleep(0.5)
        process.terminate()
        process.communicate()
    assert {job[1] for job in queue(project, "--states=all")} & {"CANCELLED", "COMPLETING"}


def test_a_large_fleet_is_fitted_a_stretch_at_a_time_with_the_same_results(fleet, monkeypatch):
    fleet.config["analyses"] = {"life": fleet.config["analyses"]["life"] | {"models": "weibull"}}
    fleet.run("--cores", 1)
    at_once, fleet.out = fleet.sql(RESULTS), fleet.folder / "stretches"
    sizes, run = [], LifeFitAnalysis.run
    monkeypatch.setattr(
        LifeFitAnalysis, "run", lambda *given: sizes.append(len(given[1])) or run(*given)
    )
    monkeypatch.setattr("relcore.methods.runner.ROWS_PER_STRETCH", 70)
    monkeypatch.setattr("relcore.samples.groups._BLOCK_ROWS", 16)
    monkeypatch.setattr("relcore.ingest.formats.delimited.BLOCK_BYTES", 256)
    fleet.run("--cores", 1, "--out", "stretches")
    assert (fleet.sql(RESULTS), sizes) == (at_once, [2, 2, 3])
