rule ingest:
    """One data set's files, each to the archive and to typed Parquet."""
    output:
        "work/ingest/{dataset}.json",
    log:
        "logs/ingest/{dataset}.log",
    run:
        run_step(plan, "ingest", wildcards.dataset, log[0])
