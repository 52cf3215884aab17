"""From records to a published run. Plain `snakemake` takes `--config config=FILE out=DIR label=TEXT`."""

from relcore.pipeline.snakefile import abandon, conclude, open_plan, run_step

plan = open_plan(config, workflow)


workdir: plan.out


include: "workflow/rules/ingest.smk"
include: "workflow/rules/analyse.smk"
include: "workflow/rules/publish.smk"


rule all:
    default_target: True
    input:
        [step.receipt for step in plan.steps],


onsuccess:
    conclude(plan)


onerror:
    abandon()
