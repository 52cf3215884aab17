DATA_OF = {
    step.stem: [plan.ingests[dataset].receipt for dataset in plan.config.datasets_of(name).values()]
    for name, step in plan.analyses.items()
}


rule analyse:
    """One analysis, for all its groups, to result Parquet."""
    input:
        lambda wildcards: ancient(DATA_OF[wildcards.analysis]),
    output:
        "work/analyse/{analysis}.json",
    log:
        "logs/analyse/{analysis}.log",
    run:
        perform(plan, "analyse", wildcards.analysis, log[0])
