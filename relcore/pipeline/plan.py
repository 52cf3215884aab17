"""The steps of a run.

Each step has a key: the digest of the bytes, settings and code that decide its result. A step runs
again only if its key has changed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from relcore.config.project import Config
from relcore.files import bytes_digest, digest, file_stem
from relcore.methods import registry
from relcore.methods.analysis import Scope
from relcore.methods.runner import WHOLE, Shard
from relcore.pipeline.code import code_behind, source_document
from relcore.pipeline.inputs import InputFile
from relcore.store.attempts import Attempt

SHARDS_PER_SLOT = 8
MOST_SHARDS = 64
LEAST_MEGABYTES = 1500
PART_NAME_LENGTH = 20

# Reading a file takes about this many times its size in memory.
TEXT_EXPANSION = 4
COMPRESSED_EXPANSION = 20

# These settings act on a data set's rows together, so no file is parsed again for them.
_DATASET_WIDE = {"as_of", "observed_from", "duplicates", "shipped_at", "warranty", "max_bad_share"}

# This code only shows results, so nothing is fitted again when it changes.
PRESENTATION = ("relcore.charts", "relcore.fitted.display", "relcore.methods.charting")


@dataclass(frozen=True)
class Step:
    """One job of the workflow: a rule, and the data set or analysis that it works on, if any."""

    rule: str
    key: str
    name: str = ""
    shard: Shard = WHOLE

    @property
    def stem(self) -> str:
        """Return the name that the step's receipt, log and folder share."""
        stem = file_stem(self.name) if self.name else ""
        if self.shard != WHOLE:
            stem += f".{self.shard.place + 1}"
        return stem

    @property
    def receipt(self) -> str:
        """Return the path of the step's receipt, relative to the results folder."""
        return f"work/{self.rule}/{self.stem}.json" if self.name else f"work/{self.rule}.json"

    def __str__(self) -> str:
        text = f"{self.rule} {self.name}"
        if self.shard != WHOLE:
            text += f" {self.shard.place + 1}/{self.shard.count}"
        return text.strip()


@dataclass(frozen=True)
class Plan:
    """A run's config and files, the store's newest run, and the steps that follow from them."""

    config: Config
    out: Path
    files: Mapping[str, Sequence[InputFile]]
    """The input files, by data set."""
    attempt: Attempt | None = None
    """The invocation that carries the plan out, or None if it is only to be looked at."""
    label: str | None = None
    newest_key: str | None = None
    newest_id: int = 0
    newest_digest: str | None = None
    slots: int = 1
    """How many jobs can run at once."""
    recompute: bool = False
    """Whether to compute and publish the run even if nothing has changed."""

    @cached_property
    def source(self) -> bytes:
        return source_document()

    @cached_property
    def code_sha256(self) -> str:
        return bytes_digest(self.source)

    @cached_property
    def key(self) -> str:
        """Return the run's identity: the digest of its input files, its settings and the code."""
        # A file's name is among its contents where a constant takes it up.
        contents = {
            name: [self.part_key(name, file) for file in files]
            for name, files in self.files.items()
        }
        return digest([contents, self.config.resolved(), self.code_sha256])

    @property
    def published(self) -> bool:
        """Return whether the store's newest run is this one."""
        return self.newest_key == self.key and not self.recompute

    @property
    def run_id(self) -> int:
        """Return the number that this run has, or will have once it is published."""
        return self.newest_id if self.published else self.newest_id + 1

    def part_key(self, dataset: str, file: InputFile) -> str:
        """Return the digest of all that decides how one file is parsed."""
        if (dataset, file) not in self._part_keys:
            settings = self.config.datasets[dataset].reading_of(file.path, file.table)
            reading = settings.model_dump(mode="json", exclude=_DATASET_WIDE)
            code = code_behind("relcore.ingest.parts")
            self._part_keys[dataset, file] = digest([file.sha256, file.table, reading, code])
        return self._part_keys[dataset, file]

    @cached_property
    def _part_keys(self) -> dict[tuple[str, InputFile], str]:
        return {}

    def part(self, dataset: str, file: InputFile) -> Path:
        """Return the path of the Parquet file that holds one input file's parsed rows."""
        name = self.part_key(dataset, file)[:PART_NAME_LENGTH]
        return self.out / "parquet" / file_stem(dataset) / f"{name}.parquet"

    @cached_property
    def ingests(self) -> dict[str, Step]:
        """Return the step that reads each data set."""
        steps = {}
        for name, files in self.files.items():
            paths = [file.path for file in files]
            steps[name] = Step("ingest", digest([self._data_key(name), paths]), name)
        return steps

    @cached_property
    def analyses(self) -> dict[str, Step]:
        """Return the step that gives each analysis its result, with its charts."""
        steps = {}
        for name, settings in self.config.analyses.items():
            plots = registry.module_name(settings.method, "plots")
            chart_code = code_behind("relcore.methods.charting", plots)
            steps[name] = Step("analyse", digest([self.fits[name].key, chart_code]), name)
        return steps

    @cached_property
    def fits(self) -> dict[str, Step]:
        """Return the part of each analysis's step that computes. It is no job of its own."""
        steps: dict[str, Step] = {}
        for name in self.config.in_order():
            upstream = self.config.analyses[name].builds_on()
            upstream_keys = {key: steps[other].key for key, other in upstream.items()}
            steps[name] = Step("fit", digest([self._fit_key(name), upstream_keys]), name)
        return steps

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
        """Return the steps that must have a receipt for the run to be complete."""
        steps = list(self.ingests.values())
        if not self.published:  # A published run has no more need of its analyses' files.
            steps += [*self.analyses.values(), self.publish]
        steps.append(self.summarise)
        if self.config.report:
            steps.append(self.render)
        return steps

    @cached_property
    def every_step(self) -> list[Step]:
        """Return all steps, with the shards, which are needed until their analysis is done."""
        shards = [shard for name in self.analyses for shard in self.shards(name)]
        return list(
            dict.fromkeys([*self.ingests.values(), *shards, *self.analyses.values(), *self.steps])
        )

    def shards(self, analysis: str) -> list[Step]:
        """Return the steps among which an analysis's groups are shared, if it is not one job."""
        count = self._shard_count(analysis)
        if count <= 1:
            return []
        key = self.fits[analysis].key
        return [
            Step("shard", digest([key, place, count]), analysis, Shard(place, count))
            for place in range(count)
        ]

    def _shard_count(self, analysis: str) -> int:
        """Return the number of jobs that an analysis is split into."""
        settings = self.config.analyses[analysis]
        is_grouped = any(self.config.analyses[n].group_by for n in self.config.lineage(analysis))
        if not is_grouped or registry.method(settings.method).SCOPE is Scope.POOLED:
            return 1
        if settings.shards:
            return settings.shards
        if settings.is_heavy() and self.slots > 1:
            # With more shards than slots, long and short ones even out.
            return min(SHARDS_PER_SLOT * self.slots, MOST_SHARDS)
        return 1

    def needs(self, step: Step) -> list[Step]:
        """Return the steps that a shard or an analysis waits for."""
        if step.rule == "analyse" and (shards := self.shards(step.name)):
            return shards
        data = [self.ingests[dataset] for dataset in self.config.datasets_behind(step.name)]
        upstream = self.config.analyses[step.name].builds_on().values()
        return [*data, *(self.analyses[name] for name in upstream)]

    def megabytes(self, step: Step) -> int:
        """Return the memory to ask of a cluster, for the libraries and the step's input files."""
        datasets = [step.name] if step.rule == "ingest" else self.config.datasets_behind(step.name)
        paths = [Path(file.location) for dataset in datasets for file in self.files[dataset]]
        size = 0
        for path in filter(Path.is_file, paths):
            expansion = TEXT_EXPANSION if path.suffix in (".csv", ".tsv") else COMPRESSED_EXPANSION
            size += expansion * path.stat().st_size
        return LEAST_MEGABYTES + size // 10**6

    def _data_key(self, dataset: str) -> str:
        """Return the digest of all that decides a data set's records."""
        settings = self.config.datasets[dataset].model_dump(mode="json", include=_DATASET_WIDE)
        parts = [self.part_key(dataset, file) for file in self.files[dataset]]
        code = code_behind("relcore.ingest.records.assembly")
        return digest([parts, settings, str(self.config.as_of), code])

    def _fit_key(self, name: str) -> str:
        """Return the digest of the settings, data and code that decide an analysis's figures."""
        settings = self.config.analyses[name]
        data = {
            key: self._data_key(dataset) for key, dataset in self.config.datasets_of(name).items()
        }
        method = registry.module_name(settings.method, "run")
        code = code_behind("relcore.methods.runner", method, without=PRESENTATION)
        # The names of the data sets are left out, so that renaming one refits nothing.
        method_settings = settings.model_dump(mode="json", exclude=set(data))
        return digest([method_settings, data, code])
