"""What a run consists of. Each step has a key: the digest of the bytes, settings and code that decide its result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from relcore.config.document import parse
from relcore.config.project import Config, checked
from relcore.files import digest, file_stem, write_text
from relcore.methods import registry
from relcore.pipeline.code import code_behind, whole_code
from relcore.pipeline.inputs import InputFile, input_files
from relcore.samples.records import WHOLE, Shard
from relcore.store.attempts import Attempt
from relcore.store.database import has_store, reading
from relcore.store.history import newest_run

ARCHIVE = "archive"
SHARDS_PER_SLOT = 8
MOST_SHARDS = 64
LEAST_MEGABYTES = 1500
PLAN_FILE = "work/plan.json"

# These act on a data set's rows together, so no file is parsed again for them.
_OF_THE_WHOLE = {"as_of", "observed_from", "duplicates", "shipped_at", "max_bad_share"}


@dataclass(frozen=True)
class Step:
    rule: str
    key: str
    name: str = ""
    shard: Shard = WHOLE

    @property
    def stem(self) -> str:
        return (file_stem(self.name) if self.name else "") + f".{self.shard.place + 1}" * (
            self.shard != WHOLE
        )

    @property
    def receipt(self) -> str:
        """Relative to the results folder."""
        return f"work/{self.rule}/{self.stem}.json" if self.name else f"work/{self.rule}.json"

    def __str__(self) -> str:
        part = f" {self.shard.place + 1}/{self.shard.count}" * (self.shard != WHOLE)
        return f"{self.rule} {self.name}{part}".strip()


@dataclass(frozen=True)
class Plan:
    config: Config
    out: Path
    files: Mapping[str, Sequence[InputFile]]
    """By data set."""
    attempt: Attempt | None = None
    """None for a plan that is only to be looked at."""
    label: str | None = None
    newest_key: str | None = None
    newest_id: int = 0
    newest_digest: str | None = None
    slots: int = 1
    """How many jobs can run at once."""

    @cached_property
    def code_sha256(self) -> str:
        return whole_code()

    @cached_property
    def key(self) -> str:
        contents = {name: [file.sha256 for file in files] for name, files in self.files.items()}
        return digest([contents, self.config.resolved(), self.code_sha256])

    @property
    def published(self) -> bool:
        """Whether the store's newest run is this one."""
        return self.newest_key == self.key

    @property
    def run_id(self) -> int:
        return self.newest_id + (not self.published)

    def part_key(self, dataset: str, file: InputFile) -> str:
        reading = (
            self.config.datasets[dataset]
            .reading_of(file.path)
            .model_dump(mode="json", exclude=_OF_THE_WHOLE)
        )
        return digest([file.sha256, reading, code_behind("relcore.ingest.parts")])

    def part(self, dataset: str, file: InputFile) -> Path:
        return (
            self.out
            / "parquet"
            / file_stem(dataset)
            / f"{self.part_key(dataset, file)[:20]}.parquet"
        )

    @cached_property
    def ingests(self) -> dict[str, Step]:
        return {
            name: Step(
                "ingest", digest([self._data_key(name), [file.path for file in files]]), name
            )
            for name, files in self.files.items()
        }

    @cached_property
    def analyses(self) -> dict[str, Step]:
        return {
            name: Step("analyse", self._analysis_key(name), name) for name in self.config.analyses
        }

    @property
    def publish(self) -> Step:
        return Step("publish", self.key)

    @property
    def summarise(self) -> Step:
        return Step("summarise", digest([self.key, self.run_id, self.config.report]))

    @property
    def render(self) -> Step:
        return Step("render", self.summarise.key)

    @property
    def steps(self) -> list[Step]:
        """Those that must have a receipt. A published run has no more need of its analyses' files."""
        computing = [] if self.published else [*self.analyses.values(), self.publish]
        return [
            *self.ingests.values(),
            *computing,
            self.summarise,
            *[self.render] * self.config.report,
        ]

    @cached_property
    def every_step(self) -> list[Step]:
        """With the shards, which are needed only while their analysis has no receipt."""
        shards = [shard for name in self.analyses for shard in self.shards(name)]
        return list(
            dict.fromkeys([*self.ingests.values(), *shards, *self.analyses.values(), *self.steps])
        )

    def shards(self, analysis: str) -> list[Step]:
        """None for an analysis that is one job. More shards than slots even out their lengths."""
        settings = self.config.analyses[analysis]
        grouped = self.config.analyses[settings.builds_on() or analysis].group_by
        usual = (
            min(SHARDS_PER_SLOT * self.slots, MOST_SHARDS)
            if settings.is_heavy() and self.slots > 1
            else 1
        )
        count, key = (
            (settings.shards or usual) if grouped and settings.SPLITS else 1,
            self.analyses[analysis].key,
        )
        return [
            Step("shard", digest([key, place, count]), analysis, Shard(place, count))
            for place in range(count)
            if count > 1
        ]

    def needs(self, step: Step) -> list[Step]:
        """What a shard or an analysis waits for."""
        if step.rule == "analyse" and (shards := self.shards(step.name)):
            return shards
        basis = self.config.analyses[step.name].builds_on()
        data = [self.ingests[dataset] for dataset in self.config.datasets_of(step.name).values()]
        return [*data, self.analyses[basis]] if basis else data

    def megabytes(self, step: Step) -> int:
        """What to ask of a cluster: the libraries, and several times the files, more so if they are packed."""
        datasets = (
            [step.name] if step.rule == "ingest" else self.config.datasets_of(step.name).values()
        )
        files = [Path(file.location) for dataset in datasets for file in self.files[dataset]]
        size = sum(
            path.stat().st_size * (4 if path.suffix in (".csv", ".tsv") else 20)
            for path in files
            if path.is_file()
        )
        return LEAST_MEGABYTES + size // 10**6

    def _data_key(self, dataset: str) -> str:
        whole = self.config.datasets[dataset].model_dump(mode="json", include=_OF_THE_WHOLE)
        parts = [self.part_key(dataset, file) for file in self.files[dataset]]
        return digest(
            [parts, whole, str(self.config.as_of), code_behind("relcore.ingest.records.assembly")]
        )

    def _analysis_key(self, name: str) -> str:
        settings = self.config.analyses[name]
        data = {
            key: self._data_key(dataset) for key, dataset in self.config.datasets_of(name).items()
        }
        code = code_behind(registry.__name__, registry.MODULES[settings.method])
        basis = (other := settings.builds_on()) and self._analysis_key(other)
        return digest([settings.model_dump(mode="json", exclude=set(data)), data, code, basis])

    def save(self) -> None:
        """For jobs in other processes, which must see the config and files as this one saw them."""
        saved = {
            "attempt": self.attempt and asdict(self.attempt),
            "name": self.config.document.name,
            "data": self.config.document.data,
            "text": self.config.document.text,
            "folder": str(self.config.folder),
            "files": {name: [asdict(file) for file in files] for name, files in self.files.items()},
            "state": [self.label, self.newest_key, self.newest_id, self.newest_digest, self.slots],
        }
        write_text(self.out / PLAN_FILE, json.dumps(saved))


def make_plan(
    config: Config,
    out: Path,
    scratch: Path,
    attempt: Attempt | None = None,
    label: str | None = None,
) -> Plan:
    newest = None
    if has_store(out):
        with reading(out) as connection:
            newest = newest_run(connection)
    plan = Plan(
        config,
        out,
        {name: input_files(config, name, scratch) for name in config.datasets},
        attempt,
        label,
    )
    return (
        replace(
            plan,
            newest_key=newest["run_key"],
            newest_id=newest["run_id"],
            newest_digest=newest["digest"],
        )
        if newest
        else plan
    )


def saved_plan(out: Path) -> Plan:
    saved: dict[str, Any] = json.loads((out / PLAN_FILE).read_text(encoding="utf-8"))
    # The data may differ from the text, as when a replay restores the defaults of its day.
    config = checked(
        replace(parse(saved["text"], saved["name"]), data=saved["data"]), Path(saved["folder"])
    )
    files = {name: [InputFile(**file) for file in files] for name, files in saved["files"].items()}
    return Plan(config, out, files, Attempt(**saved["attempt"]), *saved["state"])
