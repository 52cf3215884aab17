INGESTS = {step.stem: step for step in plan.ingests.values()}


rule ingest:
    """One data set's files, each to the archive and to typed Parquet."""
    output:
        "work/ingest/{stem}.json",
    log:
        "logs/ingest/{stem}.log",
    threads: 1
    resources:
        mem_mb=lambda wildcards: plan.megabytes(INGESTS[wildcards.stem]),
    run:
        run_step(plan, "ingest", wildcards.stem, log[0])
